// One run of the user's program, and the bytes that pass through its pipes.

#ifndef GRAALOPT_CLIENT_CLI_PROGRAM_CONVERSATION_H_
#define GRAALOPT_CLIENT_CLI_PROGRAM_CONVERSATION_H_

#include <cstddef>
#include <memory>
#include <optional>
#include <string>

#include "absl/strings/string_view.h"
#include "absl/time/time.h"
#include "client/cpp/internal/subprocess.h"

namespace graalopt::cli {

// Writes and reads at once and never blocks, so that no program can deadlock it with a full pipe.
class Conversation {
 public:
  explicit Conversation(std::unique_ptr<internal::Subprocess> process);

  internal::Subprocess& process() { return *process_; }

  // Queues `line` for Pump. With `is_last`, the program's input ends after it.
  void Send(std::string line, bool is_last);

  // Moves what bytes it can, waiting at most `timeout` for the first. Returns whether any moved.
  bool Pump(absl::Duration timeout);

  // Whether the whole line has left, and whether the program has also taken it from the pipe.
  bool has_sent() const { return sent_ == outgoing_.size(); }
  bool has_been_read();

  // What the program has printed and no one has taken.
  const std::string& received() const { return incoming_; }
  std::string TakeAll();

  // The next whole line that is neither blank nor a comment.
  std::optional<std::string> TakeLine();

 private:
  bool Write();
  bool Read();

  std::unique_ptr<internal::Subprocess> process_;
  std::string outgoing_;
  size_t sent_ = 0;
  bool is_last_ = false;
  std::string incoming_;

  // No newline comes before this position in incoming_.
  size_t searched_ = 0;
};

}  // namespace graalopt::cli

#endif  // GRAALOPT_CLIENT_CLI_PROGRAM_CONVERSATION_H_

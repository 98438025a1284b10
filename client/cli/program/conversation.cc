#include "client/cli/program/conversation.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <utility>

#include "client/cli/vectors/reader.h"

namespace graalopt::cli {

Conversation::Conversation(std::unique_ptr<internal::Subprocess> process)
    : process_(std::move(process)) {
  fcntl(process_->input().number(), F_SETFL, O_NONBLOCK);
}

void Conversation::Send(std::string line, bool is_last) {
  outgoing_ = std::move(line);
  sent_ = 0;
  is_last_ = is_last;
}

bool Conversation::Pump(absl::Duration timeout) {
  std::array<pollfd, 2> pipes = {{
      {.fd = has_sent() ? -1 : process_->input().number(), .events = POLLOUT, .revents = 0},
      {.fd = process_->output().number(), .events = POLLIN, .revents = 0},
  }};
  const auto milliseconds = static_cast<int>(absl::ToInt64Milliseconds(timeout));
  if (poll(pipes.data(), pipes.size(), milliseconds) <= 0) return false;
  const bool wrote = pipes[0].revents != 0 && Write();
  const bool read = pipes[1].revents != 0 && Read();
  return wrote || read;
}

bool Conversation::Write() {
  internal::Descriptor& input = process_->input();
  const ssize_t count = write(input.number(), outgoing_.data() + sent_, outgoing_.size() - sent_);
  if (count > 0) sent_ += count;
  if ((count < 0 && errno == EPIPE) || (has_sent() && is_last_)) input.Close();
  return count > 0;
}

bool Conversation::Read() {
  std::array<char, 1 << 16> block;
  const ssize_t count = read(process_->output().number(), block.data(), block.size());
  if (count == 0) process_->output().Close();
  if (count > 0) incoming_.append(block.data(), count);
  return count > 0;
}

bool Conversation::has_been_read() {
  int unread = 0;
  ioctl(process_->input().number(), FIONREAD, &unread);
  return has_sent() && unread == 0;
}

std::string Conversation::TakeAll() {
  searched_ = 0;
  return std::exchange(incoming_, "");
}

std::optional<std::string> Conversation::TakeLine() {
  while (true) {
    const size_t end = incoming_.find('\n', searched_);
    if (end == std::string::npos) {
      searched_ = incoming_.size();
      return std::nullopt;
    }
    std::string line = incoming_.substr(0, end);
    incoming_.erase(0, end + 1);
    searched_ = 0;
    if (!HoldsNoData(line)) return line;
  }
}

}  // namespace graalopt::cli

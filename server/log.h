// Structured logs: one JSON object a line, on standard error. Values are escaped, so that a user's
// text can never pose as a line or a field. A reader that falls behind loses old lines, and never
// holds up the server.
//
//   Log(LogLevel::kInfo, "session created", {{"session", id}, {"dimension", 31}});

#ifndef GRAALOPT_SERVER_LOG_H_
#define GRAALOPT_SERVER_LOG_H_

#include <cstdint>
#include <initializer_list>
#include <variant>

#include "absl/strings/string_view.h"

namespace graalopt::server {

enum class LogLevel : uint8_t { kDebug, kInfo, kWarning, kError, kOff };

struct LogField {
  absl::string_view key;
  std::variant<absl::string_view, int64_t> value;
};

// Lines below `level` are dropped. It starts as kWarning.
void SetLogLevel(LogLevel level);

void Log(LogLevel level, absl::string_view message, std::initializer_list<LogField> fields = {});

// Waits, for at most two seconds, until all lines so far are written.
void FlushLog();

}  // namespace graalopt::server

#endif  // GRAALOPT_SERVER_LOG_H_

// Errors that several parts of the server give, worded once.

#ifndef GRAALOPT_SERVER_ERRORS_H_
#define GRAALOPT_SERVER_ERRORS_H_

#include <optional>
#include <string>

#include "absl/status/status.h"
#include "absl/strings/string_view.h"

namespace graalopt::server {

// A user's text for a message: in quotes, escaped, and cut short if it is long.
std::string Quoted(absl::string_view text);

// RESOURCE_EXHAUSTED with the message "<complaint> (the server's --<flag>)".
absl::Status OverLimit(absl::string_view flag, absl::string_view complaint);

// The flag that OverLimit was given, or nothing for any other status.
std::optional<std::string> LimitOf(const absl::Status& status);

absl::Status SessionNotFound(absl::string_view id);

// Rewords a store's NOT_FOUND and DATA_LOSS to name the session. Other statuses pass unchanged.
absl::Status AboutSession(absl::string_view id, const absl::Status& status);

absl::Status ShuttingDown();

}  // namespace graalopt::server

#endif  // GRAALOPT_SERVER_ERRORS_H_

// Early returns for absl::Status and absl::StatusOr, which this release of Abseil does not provide.

#ifndef GRAALOPT_SERVER_STORE_STATUS_MACROS_H_
#define GRAALOPT_SERVER_STORE_STATUS_MACROS_H_

#include <utility>

#include "absl/status/status.h"

#define GRAALOPT_RETURN_IF_ERROR(...)                                                    \
  do {                                                                                   \
    if (absl::Status early_error = (__VA_ARGS__); !early_error.ok()) return early_error; \
  } while (false)

// Expands to several statements: GRAALOPT_ASSIGN_OR_RETURN(const int count, Count());
#define GRAALOPT_ASSIGN_OR_RETURN(target, ...) \
  GRAALOPT_ASSIGN_THROUGH(GRAALOPT_JOIN(status_or_, __LINE__), target, __VA_ARGS__)

// NOLINTBEGIN(bugprone-macro-parentheses): `target` may be a declaration.
#define GRAALOPT_ASSIGN_THROUGH(holder, target, ...) \
  auto holder = (__VA_ARGS__);                       \
  if (!holder.ok()) return holder.status();          \
  target = *std::move(holder)
// NOLINTEND(bugprone-macro-parentheses)

#define GRAALOPT_JOIN(a, b) GRAALOPT_JOIN_EXPANDED(a, b)
#define GRAALOPT_JOIN_EXPANDED(a, b) a##b

#endif  // GRAALOPT_SERVER_STORE_STATUS_MACROS_H_

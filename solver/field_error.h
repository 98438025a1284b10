// Errors that blame one field of a request, so that a server can report it as a structured detail.
//
//   absl::Status status = InvalidField("problem.l1_weights[3]", "is -1, but must be at least 0");
//   FieldOf(status);  // "problem.l1_weights[3]"

#ifndef GRAALOPT_SOLVER_FIELD_ERROR_H_
#define GRAALOPT_SOLVER_FIELD_ERROR_H_

#include <optional>
#include <string>

#include "absl/status/status.h"
#include "absl/strings/string_view.h"

namespace graalopt {

// INVALID_ARGUMENT with the message "<field> <complaint>".
absl::Status InvalidField(absl::string_view field, absl::string_view complaint);

// The field that InvalidField was given, or nothing for any other status.
std::optional<std::string> FieldOf(const absl::Status& status);

}  // namespace graalopt

#endif  // GRAALOPT_SOLVER_FIELD_ERROR_H_

// One step of a one-call minimization, shared by Minimize and the command.

#ifndef GRAALOPT_CLIENT_CPP_INTERNAL_EVALUATE_H_
#define GRAALOPT_CLIENT_CPP_INTERNAL_EVALUATE_H_

#include "absl/status/status.h"
#include "graalopt/minimize.h"
#include "graalopt/session.h"

namespace graalopt::internal {

// Evaluates the open query and tells the outcome. If another worker answered first, asks again.
absl::Status EvaluateAndTell(const Objective& objective, Session& session);

}  // namespace graalopt::internal

#endif  // GRAALOPT_CLIENT_CPP_INTERNAL_EVALUATE_H_

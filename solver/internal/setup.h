// Checks what a user states, and turns it into the solver's own terms.

#ifndef GRAALOPT_SOLVER_INTERNAL_SETUP_H_
#define GRAALOPT_SOLVER_INTERNAL_SETUP_H_

#include <cstddef>
#include <cstdint>

#include "absl/status/status.h"
#include "graalopt/v1/problem.pb.h"
#include "solver/internal/domain.h"
#include "solver/internal/epoch.h"

namespace graalopt::internal {

inline constexpr int64_t kDefaultMaxEvaluations = 100'000;
inline constexpr double kDefaultPointTolerance = 1e-6;
inline constexpr double kPaperInitialStep = 1e-10;

// Each names the field, the index and the allowed range.
absl::Status ValidateProblem(const v1::Problem& problem);
absl::Status ValidateOptions(const v1::Options& options);
absl::Status ValidateRules(const v1::StoppingRules& rules, bool certifiable);

// These take what has been validated.
Domain MakeDomain(const v1::Problem& problem, VectorPool& pool);
Constants PaperConstants(const v1::Options& options);

}  // namespace graalopt::internal

#endif  // GRAALOPT_SOLVER_INTERNAL_SETUP_H_

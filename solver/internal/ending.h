// The ways in which a run ends, and the words for each.

#ifndef GRAALOPT_SOLVER_INTERNAL_ENDING_H_
#define GRAALOPT_SOLVER_INTERNAL_ENDING_H_

#include <cstdint>
#include <string>

#include "graalopt/v1/problem.pb.h"
#include "graalopt/v1/result.pb.h"
#include "solver/internal/audit.h"
#include "solver/internal/method.h"

namespace graalopt::internal {

// Finer than TerminationReason. The values are stored.
enum class Ending : uint8_t {
  kNone = 0,
  kPointTolerance = 1,
  kGradientTolerance = 2,
  kGapTolerance = 3,
  kTarget = 4,
  kEvaluationBudget = 5,
  kIterationBudget = 6,
  kStopped = 7,
  kStalled = 8,
  kGradientMismatch = 9,
  kUnbounded = 10,
  kBadStart = 11,
  kFailingStreak = 12,
  kEdgeOfDomain = 13,
};

v1::TerminationReason ReasonFor(Ending ending);

// What a message may quote.
struct EndingFacts {
  const Context& context;
  const v1::Progress& progress;
  const AuditFindings& findings;
  v1::Method method;
  double estimated_error;
  int failing_streak;
  const std::string& last_failure;
};

// What happened, and what to try.
std::string Describe(Ending ending, const EndingFacts& facts);

}  // namespace graalopt::internal

#endif  // GRAALOPT_SOLVER_INTERNAL_ENDING_H_

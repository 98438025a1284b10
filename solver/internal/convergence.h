// The default stopping rule, and the tests for a run that has stalled or is running off. None
// depends on the scale or the offset of f.

#ifndef GRAALOPT_SOLVER_INTERNAL_CONVERGENCE_H_
#define GRAALOPT_SOLVER_INTERNAL_CONVERGENCE_H_

#include <cstdint>

#include "solver/internal/audit.h"
#include "solver/internal/method.h"

namespace graalopt::internal {

// The scaled distance from the best point to the minimizer, as reach * residual. What probes found
// near the best point can only raise it.
double EstimateError(const Context& context, const MethodReport& report,
                     const AuditFindings& findings);

// Whether the error is within the tolerance, relative to the largest entry of x or to the typical
// size. Enough only where no more can be had.
bool IsRoughlyConverged(const Context& context, double error, double tolerance);

// Whether the error is within the tolerance for each entry of x, and would be even if a direction
// that the run has not met yet were a million times flatter than the stiffest.
bool IsConverged(const Context& context, double error, double tolerance);

// Whether x, the step or -F has grown beyond anything that a minimizer explains. The threshold for
// x is lower once the run has `stalled`, as it does when x is too large to resolve its other terms.
bool IsRunningOff(const Context& context, const MethodReport& report, bool stalled);

// Notes the last evaluation at which the value fell by enough, the residual halved, or
// the method lengthened its reach to good effect.
class StallWatch {
 public:
  void Observe(int64_t evaluation, const Context& context, const MethodReport& report);

  // Starts the wait anew.
  void Reset(int64_t evaluation) { last_progress_ = evaluation; }

  // The wait grows with the length of the run, and is shorter for one that is `nearly_done`.
  bool Stalled(int64_t evaluation, bool nearly_done) const;

  // The least fall of the value that counts.
  double LeastProgress(const Context& context) const;

  int64_t last_progress() const { return last_progress_; }

  void Visit(Archive& archive);

 private:
  int64_t Wait() const;

  int64_t last_progress_ = 0;
  int64_t last_best_ = 0;
  int64_t last_steady_ = 0;  // The last gain late in a long epoch.
  int64_t last_restart_ = 0;
  int64_t restarts_ = 0;
  double value_ = kInfinity;
  double residual_ = kInfinity;
  double least_residual_ = kInfinity;
  double reach_ = 0;
};

}  // namespace graalopt::internal

#endif  // GRAALOPT_SOLVER_INTERNAL_CONVERGENCE_H_

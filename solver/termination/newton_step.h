// What a measured Hessian says of a point near where it was measured.

#ifndef GRAALOPT_SOLVER_TERMINATION_NEWTON_STEP_H_
#define GRAALOPT_SOLVER_TERMINATION_NEWTON_STEP_H_

#include <cstddef>
#include <vector>

#include "solver/core/context.h"
#include "solver/termination/hessian_measurement.h"

namespace graalopt::internal {

struct NewtonStep {
  Reals target;       // The model's minimizer, in the free variables. Bounds and zeros are exact.
  Reals uncertainty;  // How far noise in the gradient may have moved it.
};

// Minimizes the model around `from`, with no variable changing sign under an L1 weight. The slope
// along axes without curvature is left out.
NewtonStep FindNewtonStep(const Domain& domain, const MeasuredHessian& hessian, const Point& from);

// The way down along the axes without curvature whose slope stands above its noise, and above
// Oracle::gradient_error. Empty if there is none.
Reals FindLevelDescent(const Domain& domain, const MeasuredHessian& hessian, const Point& from,
                       absl::Span<const double> gradient_error);

// The variables that take part in axes without curvature.
std::vector<size_t> FindUndetermined(const Context& context, const LocalModel& model);

// The variables of which each, by itself, has no effect.
std::vector<size_t> FindWithoutEffect(const Context& context, const MeasuredHessian& hessian);

// Result.inverse_hessian.
Reals InverseHessianEntries(const LocalModel& model, size_t dimension,
                            const std::vector<size_t>& undetermined);

}  // namespace graalopt::internal

#endif  // GRAALOPT_SOLVER_TERMINATION_NEWTON_STEP_H_

// The vector work of a step, fused so that an evaluation costs two passes over memory: Absorb and
// AcceleratedStep. Each gives the same bits on every instruction set.

#ifndef GRAALOPT_SOLVER_INTERNAL_KERNELS_H_
#define GRAALOPT_SOLVER_INTERNAL_KERNELS_H_

#include "solver/internal/domain.h"
#include "solver/internal/point.h"
#include "solver/internal/vector.h"

namespace graalopt::internal {

// Completes `point`, whose x and value are set: copies `gradient` (unpadded) into its gradient and
// fills in its measures. Returns the pair from `anchor` to it. If the gradient is not finite,
// neither is the pair's end_slope.
Pair Absorb(const Domain& domain, const Point& anchor, const double* gradient, Point& point);

// The pair from a to b.
Pair Compare(const Domain& domain, const Point& a, const Point& b);

// One iteration's updates of Algorithm 1, in its proximal form.
struct StepArguments {
  double step_size;      // eta_k
  double extrapolation;  // theta
  double momentum;       // alpha_k+1
  double coupling;       // beta_k
  const double* origin;  // x_0
  const double* lookahead;
  const double* lookahead_gradient;
  const double* averaged;  // Not read when coupling is 1.
  double* iterate;         // Updated in place.
  double* next_averaged;   // Not written when coupling is 1: it is `lookahead`.
  double* next_lookahead;
};

struct StepSums {
  // At the origin: the plane under F that this step used, less f(lookahead) and the origin's L1
  // term.
  double plane_at_origin;
  // |x_k+1 - x_0|^2, scaled. Not finite if any output is not.
  double squared_travel;
};

StepSums AcceleratedStep(const Domain& domain, const StepArguments& arguments);

// Writes the proximal gradient step p = prox(x - step_size * grad) from a point. Returns the
// decrease of F that it promises, |p - x|^2 / (2 step_size) or more; not finite if p is not.
double ProximalStep(const Domain& domain, const Point& from, double step_size, Vector& result);

// Writes a + weight * (b - a), clamped to the bounds.
void Interpolate(const Domain& domain, const Vector& a, const Vector& b, double weight,
                 Vector& result);

}  // namespace graalopt::internal

#endif  // GRAALOPT_SOLVER_INTERNAL_KERNELS_H_

// From a batch of gradient differences to principal axes of the Hessian B, each with its error.

#ifndef GRAALOPT_SOLVER_TERMINATION_PRINCIPAL_AXES_H_
#define GRAALOPT_SOLVER_TERMINATION_PRINCIPAL_AXES_H_

#include <vector>

#include "absl/types/span.h"
#include "solver/linear_algebra/dense.h"
#include "solver/termination/probe_batch.h"

namespace graalopt::internal {

// All but `direction` are in units of f.
struct PrincipalAxis {
  Reals direction;     // v
  double curvature;    // <v, B v>
  double noise;        // The error of `curvature` from noise, kinks and third derivatives along v.
  double coupling;     // Its error because a straight step along v climbs the walls of a valley.
  double drift;        // How much it may change between here and the floor of that valley.
  double slope_noise;  // The error of <v, gradient>.
  double share;        // `curvature` in the batch's matrix, scaled to a unit diagonal.

  double error() const { return noise + coupling; }
};

// The axes that span the batch's steps and are conjugate to the columns u of `known`, for which
// <u, B u> = 1. `diagonal` is that of B. The least curved come first.
std::vector<PrincipalAxis> FindPrincipalAxes(const GradientDifferences& batch, const Matrix& known,
                                             absl::Span<const double> diagonal);

}  // namespace graalopt::internal

#endif  // GRAALOPT_SOLVER_TERMINATION_PRINCIPAL_AXES_H_

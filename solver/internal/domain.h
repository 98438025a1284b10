// The part of a problem that the solver knows in closed form: bounds, L1 weights and scale.
//
// "Scaled" means in the variables x[i] / scale[i], where a gradient is g[i] * scale[i]. Vectors
// stay in the user's units, so that bounds and zeros are exact; only norms and steps are scaled.

#ifndef GRAALOPT_SOLVER_INTERNAL_DOMAIN_H_
#define GRAALOPT_SOLVER_INTERNAL_DOMAIN_H_

#include <algorithm>
#include <cstddef>

#include "solver/internal/vector.h"

namespace graalopt::internal {

struct Domain {
  size_t dimension = 0;

  // All three are empty unless some bound is finite or some weight is positive.
  Vector lower;
  Vector upper;
  Vector l1;

  // Empty unless the user gave a scale.
  Vector scale;
  Vector inverse_scale;

  bool composite() const { return !lower.empty(); }
  bool scaled() const { return !scale.empty(); }

  double Scale(size_t i) const { return scaled() ? scale[i] : 1; }
  double Clamp(size_t i, double x) const {
    return composite() ? std::clamp(x, lower[i], upper[i]) : x;
  }

  // Entry i of the least subgradient of F at a point where that entry is x and f has this slope.
  double LeastSubgradient(size_t i, double x, double slope) const {
    if (!composite()) return slope;
    const double rightward = slope + (x >= 0 ? l1[i] : -l1[i]);
    const double leftward = slope + (x > 0 ? l1[i] : -l1[i]);
    if (rightward < 0 && x < upper[i]) return rightward;
    if (leftward > 0 && x > lower[i]) return leftward;
    return 0;
  }
};

}  // namespace graalopt::internal

#endif  // GRAALOPT_SOLVER_INTERNAL_DOMAIN_H_

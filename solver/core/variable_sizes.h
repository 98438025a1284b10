// The size against which each variable is judged and probed. Never that of another variable.

#ifndef GRAALOPT_SOLVER_CORE_VARIABLE_SIZES_H_
#define GRAALOPT_SOLVER_CORE_VARIABLE_SIZES_H_

#include <algorithm>
#include <cmath>
#include <cstddef>

#include "solver/core/archive.h"
#include "solver/core/domain.h"
#include "solver/linear_algebra/vector.h"

namespace graalopt::internal {

class VariableSizes {
 public:
  explicit VariableSizes(const Domain& domain) : domain_(domain) {}

  // Notes where the run has been: at the start, and now and then at the best point.
  void Observe(const Vector& x, VectorPool& pool);

  // Replaces where variable i has been by the size that probes have shown to suit it.
  void Set(size_t i, double size) { largest_[i] = size; }

  // Whether variable i has ever been anywhere but at 0.
  bool IsKnown(size_t i) const { return largest_[i] > 0; }

  // The size that variable i is lent where it is near 0: the largest that it has been, but no more
  // than its variable_scale, or 1. Above 0.
  double Floor(size_t i) const {
    if (largest_[i] == 0) return domain_.Scale(i);
    return std::min(domain_.Unit(i), largest_[i]);
  }

  // The same, or more at an x that has all but vanished beside where the variable has been.
  double Floor(size_t i, double x) const {
    const bool vanished = std::abs(x) < kVanished * largest_[i];
    return std::max(Floor(i), vanished ? kLentShare * largest_[i] : 0);
  }

  double Of(size_t i, double x) const { return std::max(std::abs(x), Floor(i, x)); }

  // The largest entry of a step from x, each relative to its variable.
  double RelativeLength(const Vector& step, const Vector& x) const;

  void Visit(Archive& archive) { archive("largest", largest_); }

 private:
  // With the default tolerance, a large variable that falls to 0 is settled to 1e-12 of where it
  // has been. Less would ask for more than rounding leaves, and more would let a far start excuse
  // an error.
  static constexpr double kVanished = 1e-9;
  static constexpr double kLentShare = 1e-6;

  const Domain& domain_;
  Vector largest_;
};

// A first guess of each variable's scale from the start and its gradient. Empty if nothing in them
// contradicts that all variables share one unit.
Vector ScaleFromStart(const Domain& domain, const Vector& x, const Vector& gradient,
                      VectorPool& pool);

}  // namespace graalopt::internal

#endif  // GRAALOPT_SOLVER_CORE_VARIABLE_SIZES_H_

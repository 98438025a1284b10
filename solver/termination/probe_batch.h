// One batch of gradient differences along given axes, all independent of each other, and a check:
// one more along a combination of them. For a quadratic without noise the check is predictable, so
// its misfit measures the error of the rest.

#ifndef GRAALOPT_SOLVER_TERMINATION_PROBE_BATCH_H_
#define GRAALOPT_SOLVER_TERMINATION_PROBE_BATCH_H_

#include <cstddef>
#include <vector>

#include "absl/types/span.h"
#include "solver/core/context.h"
#include "solver/linear_algebra/dense.h"

namespace graalopt::internal {

// Vectors here have one entry for each free variable.
struct GradientDifferences {
  Matrix steps;    // s, as they were after rounding.
  Matrix changes;  // y, the gradient's change over each.
  Reals misfit;
  Reals gradient;  // Where the steps start.
  Reals slopes;    // The same with the L1 term's.
};

class ProbeBatch {
 public:
  ProbeBatch(const Domain& domain, const Point& center, const std::vector<size_t>& variables)
      : domain_(domain), center_(center), variables_(variables) {}

  // Where the bounds leave no room for a step either way, all steps start from a point further in,
  // which takes one more probe.
  void Begin(const Matrix& axes);

  // Asks for the check too, now or once none is left. Without it the misfit is 0.
  void AskCheck();

  // How many probes are known. Those that fail are asked again after the last of them.
  size_t left() const { return asked_.size() - next_; }
  void Write(size_t index, absl::Span<double> point) const;

  // Takes the answer to the first probe left, or null if it failed.
  void Tell(const Point* point);

  // Once none is left.
  bool succeeded() const { return failed_.empty(); }
  GradientDifferences Collect() const { return Differences(0, count()); }

  // The check as a batch of its own. It steps against the axes.
  GradientDifferences Opposite() const { return Differences(count(), count() + 1); }

  void Release() { steps_ = gradients_ = {}; }

  void Visit(Archive& archive);

 private:
  size_t count() const { return weights_.rows(); }
  size_t unmoved() const { return steps_.columns() - 1; }
  double Entry(size_t row, size_t probe) const;
  double Change(size_t row, size_t probe) const;
  Reals Misfit() const;
  void Scale(size_t probe, double factor);
  GradientDifferences Differences(size_t first, size_t end) const;

  const Domain& domain_;
  const Point& center_;
  const std::vector<size_t>& variables_;

  Reals base_;
  Matrix steps_;    // The axes, the checks, and a step of 0.
  Matrix weights_;  // Of the axes in each check.
  Matrix gradients_;
  std::vector<size_t> asked_;  // Columns of steps_.
  std::vector<size_t> failed_;
  bool checked_ = false;
  size_t next_ = 0;
  int attempt_ = 0;
};

}  // namespace graalopt::internal

#endif  // GRAALOPT_SOLVER_TERMINATION_PROBE_BATCH_H_

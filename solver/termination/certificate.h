// A proven bound on F(best) - min F for a convex f.
//
// A tangent plane of f lies under f, and so does any average of such planes. The least value of
// plane + L1 term over a finite box, or over a ball that holds a minimizer, is therefore at most
// min F. So is F(x) - |least subgradient|^2 / (2 mu) when f is mu-strongly convex.

#ifndef GRAALOPT_SOLVER_TERMINATION_CERTIFICATE_H_
#define GRAALOPT_SOLVER_TERMINATION_CERTIFICATE_H_

#include <cstdint>
#include <optional>

#include "graalopt/v1/problem.pb.h"
#include "solver/core/method.h"

namespace graalopt::internal {

class Certificate {
 public:
  Certificate(Context& context, const v1::Problem& problem);

  // Whether the problem states enough for a bound.
  bool possible() const { return finite_box_ || radius_ > 0 || strong_convexity_ > 0; }

  // Takes each evaluated point, after the method has.
  void Observe(const Point& point, const MethodReport& report);

  // The same for a point whose gradient may be off by `error` in each entry.
  void ObserveInexact(const Point& point, absl::Span<const double> error);

  // Nothing before the first point, or once the evaluations contradict what the bound assumes.
  std::optional<double> gap() const;

  // Whether no gap will be given any more.
  bool refuted() const { return contradicted_ || context_.statistics.not_convex(); }

  double& mutable_lower_bound() { return lower_bound_; }

  void Visit(Archive& archive);

 private:
  // How far plane + L1 term can fall below its value at x, for the worst slope that `error` allows.
  // `tangent` says that the plane touches f at x.
  double Fall(const Vector& x, const Vector& slope, absl::Span<const double> error,
              bool tangent) const;
  void Raise(double value, double penalty, double fall);
  void CheckAgainstBest();
  void AddToAverage(const Point& point, double weight);

  Context& context_;
  bool finite_box_ = false;
  double radius_ = 0;
  Vector center_;
  double strong_convexity_ = 0;

  double lower_bound_ = -kInfinity;
  bool contradicted_ = false;

  // The average plane since the last restart, by its slope and its height at `base_`.
  int64_t restarts_ = 0;
  Vector base_;
  double base_value_ = 0;
  double base_penalty_ = 0;
  Vector slope_;
  double height_ = 0;  // Above base_value_, less what rounding may have added.
  double weight_ = 0;
};

}  // namespace graalopt::internal

#endif  // GRAALOPT_SOLVER_TERMINATION_CERTIFICATE_H_

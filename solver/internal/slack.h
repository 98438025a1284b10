// Keeps the default method moving on an objective with kinks.
//
// Across a kink the gradient jumps however short the step, so the curvature estimate grows without
// end and the run freezes far from the minimum. Once that shows, each Bregman divergence is granted
// some slack, as in Nesterov's universal method, and the slack shrinks whenever it stops paying.

#ifndef GRAALOPT_SOLVER_INTERNAL_SLACK_H_
#define GRAALOPT_SOLVER_INTERNAL_SLACK_H_

#include <cstdint>

#include "solver/internal/method.h"

namespace graalopt::internal {

class Slack {
 public:
  // Takes each iteration's estimate. Returns whether the slack changed, which calls for a restart.
  bool Observe(const Context& context, double inverse_curvature);

  // Whether the slack still blurs x by an amount that matters.
  bool IsCoarse(const Context& context) const;

  // In units of F; 0 while the objective looks smooth.
  double value() const { return slack_; }

  void Visit(Archive& archive);

 private:
  bool Adapt(const Context& context);
  void Set(double slack, const Point& best);

  double slack_ = 0;

  // Sharp falls of the inverse curvature since the residual last fell tenfold.
  double residual_ = kInfinity;
  double inverse_curvature_ = kInfinity;
  int falls_ = 0;
  bool kinked_ = false;

  // Iterations since F last fell by a fair share of the slack.
  double total_ = 0;
  int64_t idle_ = 0;
};

}  // namespace graalopt::internal

#endif  // GRAALOPT_SOLVER_INTERNAL_SLACK_H_

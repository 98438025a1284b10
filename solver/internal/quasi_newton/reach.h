// What the quasi-Newton steps say about the distance to the minimizer, as MethodReport::reach.

#ifndef GRAALOPT_SOLVER_INTERNAL_QUASI_NEWTON_REACH_H_
#define GRAALOPT_SOLVER_INTERNAL_QUASI_NEWTON_REACH_H_

#include "solver/internal/archive.h"
#include "solver/internal/evidence.h"
#include "solver/internal/method.h"
#include "solver/internal/point.h"

namespace graalopt::internal::quasi_newton {

class Reach {
 public:
  explicit Reach(const Context& context) : context_(context) {}

  // A step of this length from `base` has led to the best point.
  void NoteStep(const Point& base, double distance, double inverse_curvature);

  // An evaluation has gained nothing.
  void NoteMiss() { unsettled_ = false; }

  // The default method, which reports this reach, has moved the best point this far.
  void NoteFallback(double reach, double distance);

  // The model has been emptied, so short steps no longer mean a near minimizer.
  void NoteReset() { far_residual_ = 0; }

  // For the present best point.
  double value() const;

  void Visit(Archive& archive);

 private:
  const Context& context_;
  double largest_ = 0;
  bool unsettled_ = false;

  RecentMaximum<2> recent_steps_;
  double far_residual_ = 0;           // After the last long step.
  double far_largest_ = 0;            // The same.
  double remaining_way_ = kInfinity;  // To the minimizer, once the steps vouch for it.
};

}  // namespace graalopt::internal::quasi_newton

#endif  // GRAALOPT_SOLVER_INTERNAL_QUASI_NEWTON_REACH_H_

// Learns a diagonal scale for variables whose sizes differ hugely.
//
// The gradient's change over a few short random probes estimates the norm of each row of the scaled
// Hessian. Dividing each scale by the square root of its row's norm, round after round, evens the
// rows out (Ruiz's equilibration). A scale learned from noise does harm, so nothing changes unless
// the rows differ by orders of magnitude.

#ifndef GRAALOPT_SOLVER_GRAAL_EQUILIBRATION_H_
#define GRAALOPT_SOLVER_GRAAL_EQUILIBRATION_H_

#include <cstdint>

#include "solver/core/method.h"

namespace graalopt::internal {

// The condition number, and the ratio of the largest row to the least, that is worth a new scale:
// below it the probes cost more than they save. Its square root is worth another round, and one
// round corrects no more than its square, since probes hide the rest.
inline constexpr double kHugeSpread = 1e3;

class Equilibration {
 public:
  explicit Equilibration(Context& context) : context_(context) {}

  // The problem's domain with the learned scale, if there is one.
  const Domain& domain() const { return learned() ? domain_ : context_.domain; }
  bool learned() const { return domain_.scaled(); }

  // Takes the scale that the start suggests, unless the problem has one.
  void AdoptStart();

  // Starts probing at the best point.
  void Begin();

  bool running() const { return !query_.empty(); }
  const Vector& query() const { return query_; }
  const Point& anchor() const { return center_; }
  void Tell(const Point& point);
  void Fail() { Finish(); }

  // Whether the latest probes changed the scale.
  bool changed() const { return rounds_ > 0; }

  void Visit(Archive& archive);

 private:
  void Ask();
  bool Rescale(double least_spread);
  void Finish();

  Context& context_;
  Domain domain_;
  Point center_;
  Vector query_;
  Vector rows_;  // The largest change of each entry of the scaled gradient, in this round.
  int64_t probes_ = 0;
  int rounds_ = 0;
};

}  // namespace graalopt::internal

#endif  // GRAALOPT_SOLVER_GRAAL_EQUILIBRATION_H_

// In a narrow, curved valley a straight step runs up the wall long before it has passed the lowest
// point. The gradient on the wall points back at the floor, so a short step down it keeps what the
// long one has covered. This is the second-order correction of constrained optimization, with the
// floor in the place of the constraint.

#ifndef GRAALOPT_SOLVER_QUASI_NEWTON_VALLEY_CORRECTOR_H_
#define GRAALOPT_SOLVER_QUASI_NEWTON_VALLEY_CORRECTOR_H_

#include "solver/core/archive.h"
#include "solver/core/context.h"
#include "solver/quasi_newton/inverse_hessian.h"

namespace graalopt::internal::quasi_newton {

// A correction is at most this share of the step that it corrects. A longer one means that the step
// simply went too far, and a lower limit passes up wide valleys. It leaves about the square of this
// share of the wall's height, and the step after it may be longer by the reciprocal.
inline constexpr double kLargestCorrection = 0.25;

class ValleyCorrector {
 public:
  explicit ValleyCorrector(Context& context) : context_(context) {}

  // A step of this length, along which F had this slope at `base`, has ended uphill at `wall`.
  // Returns whether there is a correction to try.
  bool Begin(const Point& base, const Point& wall, double slope, double distance);

  bool running() const { return !query_.empty(); }
  const Vector& query() const { return query_; }

  // Whether a correction that left F at `total`, still uphill, did well enough to be repeated.
  bool IsWorthRepeating(double total) const;

  // Corrects again from the end of the last correction. Returns whether it does.
  bool Repeat(const Point& wall, double distance);

  // Teaches the model what a correction that gained has shown. The step had gone to `straight`.
  void Teach(const Point& base, const Vector& straight, double slope, const Point& floor,
             InverseHessian& model) const;

  void End();
  void Visit(Archive& archive);

 private:
  bool Correct(const Point& wall, double distance);

  Context& context_;
  Point wall_;
  Vector query_;
  double floor_total_ = 0;  // What the model foresaw for F at the end of the step.
};

}  // namespace graalopt::internal::quasi_newton

#endif  // GRAALOPT_SOLVER_QUASI_NEWTON_VALLEY_CORRECTOR_H_

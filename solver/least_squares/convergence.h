// Judges how far the best point is from a minimizer, and whether the Gauss-Newton model can vouch
// for that. Where it cannot, the driver measures the true Hessian.

#ifndef GRAALOPT_SOLVER_LEAST_SQUARES_CONVERGENCE_H_
#define GRAALOPT_SOLVER_LEAST_SQUARES_CONVERGENCE_H_

#include <array>

#include "solver/core/archive.h"
#include "solver/core/context.h"
#include "solver/core/method.h"
#include "solver/least_squares/factorization.h"
#include "solver/least_squares/linearization.h"
#include "solver/least_squares/segment.h"
#include "solver/linear_algebra/dense.h"

namespace graalopt::internal::least_squares {

// What the models say of the best point. A move is infinite if the model's minimum is far away.
struct Outlook {
  Reals moves;           // Of each variable, to the minimum of the model that takes the steps.
  Reals largest_moves;   // The same, by whichever model asks for more.
  double gain = 0;       // The largest fall of F that a model promises at its minimum.
  double flatter = 1;    // That fall over the one that Gauss-Newton promises.
  double step_gain = 0;  // The fall that the next step promises.
  size_t rank = 0;       // Of the columns of all variables that are not fixed.
  size_t certain_rank = 0;
  bool lengthening = false;  // That step is clearly longer than the one before.
};

class Convergence {
 public:
  explicit Convergence(const Context& context) : context_(context) {}

  // The size of each variable at x, with a floor where it is near 0.
  Reals Sizes(const Vector& x) const;

  // Notes the start, or a point that other steps have found.
  void Start(const Linearization& at);

  // Takes each step for which there are derivatives at both ends. `explains` says that whatever the
  // Jacobians do not account for is known to be noise.
  void ObserveStep(const Segment& segment, const Linearization& center, bool explains);

  // Notes a step from `origin` with a part in each variable that has a column there, along which a
  // saddle would have pushed it away.
  void NoteExploration(const Linearization& origin) { explored_ = origin.CountNonzeroColumns(); }
  bool Explored(const Linearization& at) const { return explored_ >= at.CountNonzeroColumns(); }

  // Notes that the variables whose columns are 0 have moved far without changing any residual.
  void NoteUnusedVariables(const Linearization& at) { used_ = at.CountNonzeroColumns(); }

  // Takes the best point after each evaluation. `factor` is that of the free variables.
  void Observe(const Linearization& at, const PivotedFactor& factor, const Outlook& outlook,
               bool moved);

  // Notes that no step is left to try.
  void NoteStall() { stalled_ = true; }
  bool stalled() const { return stalled_; }

  // Whether the run is within about three digits of its end.
  bool closing() const;

  // Whether the errors of forward differences are about to matter.
  bool needs_accuracy() const { return needs_accuracy_; }

  Assessment Assess(double tolerance) const;

  void Visit(Archive& archive);

 private:
  void EstimateErrors(const Linearization& at, const PivotedFactor& factor, const Outlook& outlook);
  bool HasOnlyTrueSymmetries(const Linearization& at, const PivotedFactor& factor) const;
  double Error() const;
  bool FitsExactly(const Linearization& at) const;

  const Context& context_;
  Reals floors_;  // They never fall.

  // Relative errors, each the largest of any variable.
  double step_error_ = kInfinity;     // By the undamped step, against the variables' own sizes.
  double bias_over_uncertainty_ = 0;  // The bias in standard errors.
  double bias_ = 0;                   // From the errors of the Jacobian.
  // By the undamped step, against Sizes: now, and one and two evaluations ago.
  std::array<double, 3> distances_ = {kInfinity, kInfinity, kInfinity};

  double rate_ = 1;                 // The share of step_error_ that the latest step has left.
  bool hidden_ = false;             // Noise hides the gain of the next step.
  bool started_ = false;            // There has been no evaluation since Start.
  double noise_ = 0;                // The norm of the noise in the residuals that steps have shown.
  double least_error_ = kInfinity;  // Since noise began to hide the steps.
  size_t largest_rank_ = 0;
  int slow_steps_ = 0;
  int idle_evaluations_ = 0;

  bool consistent_ = false;  // The Jacobian foretold the residuals of the latest step.
  size_t explored_ = 0;
  size_t used_ = context_.domain.dimension;  // The other variables are known to change nothing.
  bool regular_ = false;                     // The rank hides nothing.
  bool vouched_ = false;
  bool worth_a_step_ = false;
  bool negligible_ = false;
  bool noise_limited_ = false;
  bool needs_accuracy_ = false;
  bool stalled_ = false;
};

}  // namespace graalopt::internal::least_squares

#endif  // GRAALOPT_SOLVER_LEAST_SQUARES_CONVERGENCE_H_

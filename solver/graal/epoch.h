// algorithm1.h from one starting point, as a state machine, with bounds and L1 by a proximal step.
//
//   member              paper
//   origin_             x_0
//   iterate_            x_k
//   averaged_           x bar_k
//   lookahead_          x tilde_k
//   step_size_          eta_k
//   step_size_sum_      H_k
//   momentum_           alpha_k
//   inverse_curvature_  lambda_k
//   extrapolation       theta
//   growth              gamma
//   curvature_weight    nu

#ifndef GRAALOPT_SOLVER_GRAAL_EPOCH_H_
#define GRAALOPT_SOLVER_GRAAL_EPOCH_H_

#include <cstdint>

#include "solver/core/method.h"
#include "solver/graal/algorithm1.h"

namespace graalopt::internal {

// Whether a gradient step of this size from the best point, in the scale of `domain` and as far as
// bounds and zeros allow, moves no variable by more than the tolerance.
bool IsShortGradientStep(const Context& context, const Domain& domain, double step_size,
                         double tolerance);

// Estimates 1/L from a pair and one of its two Bregman divergences: 2 D / |gradient change|^2.
// Where rounding or noise in f may have eaten D, half the pair's s_dot_y stands in for it. With
// `distrust_values` it also does where D is more than a convex f allows.
double InverseCurvature(const SecantPair& pair, double divergence, double value_noise,
                        bool distrust_values);

class Epoch {
 public:
  Epoch(Context& context, bool distrust_values)
      : context_(context), distrust_values_(distrust_values) {}

  // Starts at `origin` and takes the first step, shorter than asked if that would overflow.
  // Every step of an epoch must be given the same domain.
  void Begin(const Domain& domain, const Point& origin, const Constants& constants,
             double step_size);

  // Releases the vectors.
  void End();

  const Vector& query() const { return asking_averaged_ ? next_averaged_ : next_lookahead_; }
  const Point& anchor() const { return asking_averaged_ ? lookahead_ : averaged_; }

  // Takes the answer to query(), and the pair that leads to it in the epoch's scale. Returns true
  // if that completes an iteration, after which the next query needs Step().
  // `slack`, times the momentum, is added to each Bregman divergence.
  bool Tell(const Point& point, const SecantPair& pair, double slack = 0);

  // Returns false, and spoils the epoch, if the step overflows.
  bool Step(const Domain& domain);

  // Whether H F(best) <= M - |x_k - x_0|^2 / 4 within rounding, M being the step-weighted sum of
  // the planes under F, taken at x_0. For a convex f that proves F(best) - F* <= |x_0 - x*|^2 / H.
  // `slack` is taken off F(best), and so adds to the bound.
  bool GuaranteeHolds(double slack) const;

  // The largest A for which the same planes prove F(best) - F* <= |x_0 - x*|^2 / A.
  double GuaranteeWeight() const;

  bool running() const { return !origin_.empty(); }
  int64_t iterations() const { return iterations_; }
  double step_size() const { return step_size_; }
  double step_size_sum() const { return step_size_sum_; }
  double inverse_curvature() const { return inverse_curvature_; }
  double coupling() const { return coupling_; }
  const Vector& origin() const { return origin_; }
  const Vector& iterate() const { return iterate_; }
  const Point& averaged() const { return averaged_; }
  const Point& lookahead() const { return lookahead_; }

  void Visit(Archive& archive);

 private:
  double ValueError() const;
  double TravelError() const;
  double BestChange() const;

  Context& context_;

  const bool distrust_values_;
  Constants constants_ = kProvenConstants;

  Vector origin_;
  double origin_value_ = 0;
  double origin_penalty_ = 0;
  Vector iterate_;
  Point averaged_;
  Point lookahead_;
  Vector next_averaged_;
  Vector next_lookahead_;
  bool asking_averaged_ = false;

  int64_t iterations_ = 0;
  double step_size_ = 0;
  double step_size_sum_ = 0;
  double previous_ratio_ = 1;  // H_k-1 / eta_k-1
  double momentum_ = 1;
  double coupling_ = 1;  // beta_k
  double inverse_curvature_ = kInfinity;

  double plane_sum_ = 0;  // M - H F(x_0)
  double squared_travel_ = 0;
};

}  // namespace graalopt::internal

#endif  // GRAALOPT_SOLVER_GRAAL_EPOCH_H_

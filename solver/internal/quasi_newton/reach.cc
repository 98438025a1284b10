#include "solver/internal/quasi_newton/reach.h"

#include <algorithm>

#include "solver/internal/epoch.h"

namespace graalopt::internal::quasi_newton {
namespace {

// The flattest direction met is seldom the flattest there is.
constexpr double kMargin = 10;

// A flat direction shows only when the stiff ones are solved, and then over several steps. So while
// the residual plunges or the steps lengthen, which is soon over, the reach is taken as unknown.
constexpr double kUnsettledMargin = 1e8;

// Where the Hessian is singular at the minimizer, as for x^4 + y^2, the largest inverse curvature
// times the residual never gets small. The steps do. They are believed once, since the last that
// was long beside x, both the residual and the least curvature have fallen by these factors. At a
// kink the first never does, and on a merely ill-conditioned problem the second.
constexpr double kResidualFall = 1e-5;
constexpr double kCurvatureFall = 1e-3;
constexpr double kLongStep = 1e-3;
constexpr double kStepsToGo = 20;

}  // namespace

void Reach::NoteStep(const Point& base, double distance, double inverse_curvature) {
  const Point& best = context_.best;
  const double reach = std::min(kMargin * inverse_curvature, kLargestStep);
  unsettled_ = reach > 2 * largest_ || 4 * best.scaled_residual < base.scaled_residual;
  largest_ = std::max(largest_, reach);

  recent_steps_.Add(distance);
  if (distance > kLongStep * std::max(best.size, context_.evidence.typical_size())) {
    far_residual_ = best.scaled_residual;
    far_largest_ = largest_;
  }
  const bool convincing = best.scaled_residual < kResidualFall * far_residual_ &&
                          far_largest_ < kCurvatureFall * largest_;
  remaining_way_ = convincing ? kStepsToGo * recent_steps_.value() : remaining_way_ + distance;
}

void Reach::NoteFallback(double reach, double distance) {
  unsettled_ = false;
  largest_ = std::max(largest_, reach);
  remaining_way_ += distance;
}

double Reach::value() const {
  if (unsettled_) return kUnsettledMargin * largest_;
  const double residual = context_.best.scaled_residual;
  return residual > 0 ? std::min(largest_, remaining_way_ / residual) : largest_;
}

void Reach::Visit(Archive& archive) {
  archive("largest", largest_);
  archive("unsettled", unsettled_);
  archive("recent_steps", recent_steps_);
  archive("far_residual", far_residual_);
  archive("far_largest", far_largest_);
  archive("remaining_way", remaining_way_);
}

}  // namespace graalopt::internal::quasi_newton

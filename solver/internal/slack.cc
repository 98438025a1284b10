#include "solver/internal/slack.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace graalopt::internal {
namespace {

// One sharp fall may be a stiff direction coming into view.
constexpr int kFallsAtKink = 2;
constexpr double kSharpFall = 0.03;
constexpr double kFrozenStep = 1e-5;  // Relative to x.

// The slack grows if F falls by a quarter of it this quickly, and shrinks if it takes this long.
constexpr int64_t kQuickIterations = 15;
constexpr int64_t kSlowIterations = 30;

double Size(const Context& context) {
  return std::max(context.best.size, context.evidence.typical_size());
}

}  // namespace

bool Slack::Observe(const Context& context, double inverse_curvature) {
  const Point& best = context.best;
  if (best.scaled_residual < 0.1 * residual_) {
    residual_ = best.scaled_residual;
    inverse_curvature_ = inverse_curvature;
    falls_ = 0;
    kinked_ = false;
    return std::exchange(slack_, 0) > 0;
  }
  if (slack_ > 0) return Adapt(context);
  if (inverse_curvature < kSharpFall * inverse_curvature_) {
    if (std::isfinite(inverse_curvature_)) ++falls_;
    inverse_curvature_ = inverse_curvature;
  }
  const bool frozen = inverse_curvature * best.scaled_residual < kFrozenStep * Size(context);
  if (kinked_ || falls_ < kFallsAtKink || !frozen) return false;
  kinked_ = true;
  Set(std::min(0.3 * best.scaled_residual * Size(context), 1e290), best);
  return true;
}

bool Slack::IsCoarse(const Context& context) const {
  return slack_ > 1e-8 * context.best.scaled_residual * Size(context);
}

bool Slack::Adapt(const Context& context) {
  const Point& best = context.best;
  if (best.total() < total_ - 0.25 * slack_) {
    Set(idle_ < kQuickIterations ? 1.5 * slack_ : slack_, best);
    return false;
  }
  if (++idle_ < kSlowIterations) return false;
  Set(slack_ > context.evidence.value_noise() ? 0.25 * slack_ : 0, best);
  return true;
}

void Slack::Set(double slack, const Point& best) {
  slack_ = slack;
  total_ = best.total();
  idle_ = 0;
}

void Slack::Visit(Archive& archive) {
  archive("slack", slack_);
  archive("residual", residual_);
  archive("inverse_curvature", inverse_curvature_);
  archive("falls", falls_);
  archive("kinked", kinked_);
  archive("total", total_);
  archive("idle", idle_);
}

}  // namespace graalopt::internal

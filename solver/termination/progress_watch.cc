#include "solver/termination/progress_watch.h"

#include <algorithm>
#include <cmath>

namespace graalopt::internal {
namespace {

// At a kink F creeps down for ever, so it is x that must move: by this share of its size.
constexpr double kLeastMove = 1e-6;

// In points. A stall costs a measurement, and only a second one ends the run. A shorter wait gives
// up before an accelerated method has gathered speed.
constexpr int64_t kWait = 30;

// A patient wait adds this share of the run, since ill-conditioning slows each halving of the
// gradient as much as it has slowed the run.
constexpr int64_t kRunPerWait = 8;

constexpr double kStageGrowth = 100;
constexpr int kLeastFallingStages = 3;  // Two may fall alike by chance.

// Growth of x: beyond any change of units, and enough to explain a stall by rounding.
constexpr double kRunOffGrowth = 1e30;
constexpr double kStalledGrowth = 1e8;

}  // namespace

void ProgressWatch::Observe(int64_t points, double moved, bool closing_in) {
  const Point& best = context_.best;
  path_ += moved;
  if (closing_in ||
      path_ > kLeastMove * (best.size + kLeastMove * context_.statistics.start_size()) ||
      2 * best.scaled_optimality_norm < optimality_norm_) {
    last_progress_ = waiting_since_ = points;
    path_ = 0;
    optimality_norm_ = best.scaled_optimality_norm;
  }
  if (best.number != observed_) ObserveGrowth();
}

void ProgressWatch::ObserveGrowth() {
  const Point& best = context_.best;
  observed_ = best.number;
  // A scale that was found may be far too small, so it has no say here.
  double size = best.size;
  if (context_.domain.scaled() && !context_.domain.scale_is_given) {
    size = 0;
    for (const double entry : best.x.span()) size = std::max(size, std::abs(entry));
  }
  growing_ = size > (1 + kLeastMove) * size_;
  size_ = size;
  if (first_size_ == 0) {
    first_size_ = stage_size_ = std::max(size, 1.0);
    stage_total_ = best.total();
  }
  if (size < kStageGrowth * stage_size_) return;
  const double fall = stage_total_ - best.total();
  falling_stages_ = 2 * fall > stage_fall_ ? falling_stages_ + 1 : 0;
  stage_fall_ = fall;
  stage_total_ = best.total();
  stage_size_ = size;
}

bool ProgressWatch::Stalled(int64_t points, bool patient) const {
  return points - waiting_since_ > kWait + (patient ? last_progress_ / kRunPerWait : 0);
}

bool ProgressWatch::HasRunOff(bool stalled) const {
  return stage_size_ > (stalled ? kStalledGrowth : kRunOffGrowth) * first_size_;
}

bool ProgressWatch::HasLevelledOut() const {
  const double fall = context_.statistics.start_total() - context_.best.total();
  return HasRunOff(/*stalled=*/true) && kStageGrowth * kStageGrowth * stage_fall_ < fall;
}

bool ProgressWatch::IsOnEndlessTail() const {
  const Point& best = context_.best;
  const double fall = context_.statistics.start_total() - best.total();
  return growing_ && size_ >= first_size_ &&
         best.scaled_optimality_norm * best.size < kEpsilon * kEpsilon * kEpsilon * fall;
}

bool ProgressWatch::FallsWithoutLimit() const { return falling_stages_ >= kLeastFallingStages; }

bool ProgressWatch::HasOverflowed() const {
  const double start = std::max(1.0, std::abs(context_.statistics.start_total()));
  return context_.best.total() < -kLargestScale * start;
}

void ProgressWatch::Visit(Archive& archive) {
  archive("last_progress", last_progress_);
  archive("waiting_since", waiting_since_);
  archive("path", path_);
  archive("optimality_norm", optimality_norm_);
  archive("observed", observed_);
  archive("size", size_);
  archive("growing", growing_);
  archive("first_size", first_size_);
  archive("stage_size", stage_size_);
  archive("stage_total", stage_total_);
  archive("stage_fall", stage_fall_);
  archive("falling_stages", falling_stages_);
}

}  // namespace graalopt::internal

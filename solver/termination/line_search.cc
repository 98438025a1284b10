#include "solver/termination/line_search.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "solver/core/kernels.h"

namespace graalopt::internal {
namespace {

// The most that one step lengthens the last, and the root of the most that it shortens it. More
// overshoots the far side of a saddle, and less takes too many steps to cross decades.
constexpr double kStride = 10;

}  // namespace

void LineSearch::Begin(Kind kind, Vector target) {
  kind_ = kind;
  target_ = std::move(target);
  center_ = context_.best;
  query_ = center_.x;
  misses_ = 0;
  gained_ = false;
  Ask(1);
}

void LineSearch::Ask(double length) {
  length_ = length;
  Vector next = context_.pool.Take();
  // A whole step ends on the target exactly, which may be a bound or a zero.
  Interpolate(context_.domain, length == 1 ? target_ : center_.x, target_, length, next);
  const absl::Span<const double> entries = next.span();
  if (entries == center_.x.span() && kind_ == Kind::kExplore && length == 1) return Ask(-1);
  if (entries == query_.span() || entries == center_.x.span() ||
      !std::all_of(entries.begin(), entries.end(), [](double x) { return std::isfinite(x); })) {
    return End();
  }
  query_ = std::move(next);
}

void LineSearch::Tell(const Outcome& outcome) {
  const SecantPair& pair = outcome.pair;
  const double end_slope = pair.end_slope + pair.penalty_change;
  // Where the slope is 0 by the secant rule, as a multiple of this step.
  const double root = pair.s_dot_y() > 0 ? 1 - end_slope / pair.s_dot_y() : kInfinity;
  if (!outcome.improved) return Shorten(std::clamp(root, 1 / (kStride * kStride), 0.5));
  gained_ = true;
  if (kind_ != Kind::kExplore || std::abs(length_) < 1 || end_slope >= 0 || root < 2) return End();
  Ask(length_ * std::min(root, kStride));
}

void LineSearch::Fail() { Shorten(1 / kStride); }

void LineSearch::Shorten(double share) {
  if (gained_ || kind_ == Kind::kSingle || ++misses_ == kMostProbeAttempts) return End();
  if (kind_ == Kind::kExplore) share = length_ > 0 ? -1 : -share;
  Ask(share * length_);
}

void LineSearch::End() {
  target_ = {};
  Finish();
}

void LineSearch::Visit(Archive& archive) {
  VisitQuery(archive);
  archive("kind", kind_);
  archive("target", target_);
  archive("length", length_);
  archive("misses", misses_);
  archive("gained", gained_);
}

}  // namespace graalopt::internal

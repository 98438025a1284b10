#include "solver/internal/failures.h"

#include <algorithm>
#include <cmath>

namespace graalopt::internal {
namespace {

constexpr int kMostRetries = 8;
constexpr int kBackoffsPerTest = 3;

bool IsZero(const Vector& vector) {
  const absl::Span<const double> entries = vector.span();
  return std::all_of(entries.begin(), entries.end(), [](double entry) { return entry == 0; });
}

}  // namespace

Plausibility JudgePlausibility(const Point& point, const Pair& pair, const Context& context) {
  const Point& best = context.best;
  const double rise = point.value - best.value;
  if (rise <= 100 * context.evidence.value_noise()) return Plausibility::kPlausible;
  if (pair.end_slope == 0 && pair.start_slope != 0 && IsZero(point.gradient)) {
    return Plausibility::kStandIn;
  }
  const double usual = std::abs(context.evidence.start_total()) + std::abs(best.total());
  if (rise < 1e3 * usual || point.value < 1) return Plausibility::kPlausible;
  if (pair.value_change > 100 * pair.largest_slope()) return Plausibility::kStandIn;
  return pair.value_change > 1e6 * std::abs(pair.start_slope) ? Plausibility::kWild
                                                              : Plausibility::kPlausible;
}

bool FailureRecord::NoteFailure(int64_t evaluation, bool may_retry) {
  ++count_;
  ++streak_;
  latest_ = evaluation;
  if (!may_retry) return false;
  const bool test_due = streak_ == 1 && backoffs_ % kBackoffsPerTest == kBackoffsPerTest - 1;
  if (retries_ < std::max(allowed_retries_, test_due ? 1 : 0)) {
    ++retries_;
    return true;
  }
  retries_ = 0;
  allowed_retries_ /= 2;
  if (streak_ <= 2) ++backoffs_;
  return false;
}

void FailureRecord::NoteSuccess() {
  if (retries_ > 0) allowed_retries_ = std::min(allowed_retries_ + 2, kMostRetries);
  retries_ = streak_ = 0;
}

void FailureRecord::Visit(Archive& archive) {
  archive("count", count_);
  archive("latest", latest_);
  archive("streak", streak_);
  archive("retries", retries_);
  archive("allowed_retries", allowed_retries_);
  archive("backoffs", backoffs_);
}

}  // namespace graalopt::internal

#include "solver/session/failures.h"

#include <algorithm>
#include <cmath>

namespace graalopt::internal {
namespace {

// Retries of one query, at most, and how many back-offs pass between tests of whether they help.
constexpr int kMostRetries = 8;
constexpr int kBackoffsPerTest = 3;

// A value is real unless it exceeds by this factor the usual values, and what its slopes explain.
constexpr double kImplausible = 100;

bool IsZero(const Vector& vector) {
  const absl::Span<const double> entries = vector.span();
  return std::all_of(entries.begin(), entries.end(), [](double entry) { return entry == 0; });
}

}  // namespace

bool IsSentinel(const Point& point, const SecantPair& pair, const Context& context) {
  const Point& best = context.best;
  const double rise = point.value - best.value;
  if (rise <= kClearOfNoise * context.statistics.value_noise()) return false;
  if (pair.end_slope == 0 && pair.start_slope != 0 && IsZero(point.gradient)) return true;
  const double usual = std::abs(context.statistics.start_total()) + std::abs(best.total());
  return rise >= kImplausible * usual && point.value >= 1 &&
         pair.value_change > kImplausible * pair.largest_slope();
}

bool FailureRecord::ShouldRetry() {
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
  retries_ = 0;
}

void FailureRecord::Visit(Archive& archive) {
  archive("count", count_);
  archive("streak", streak_);
  archive("retries", retries_);
  archive("allowed_retries", allowed_retries_);
  archive("backoffs", backoffs_);
}

}  // namespace graalopt::internal

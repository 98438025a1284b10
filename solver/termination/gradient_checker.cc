#include "solver/termination/gradient_checker.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "solver/core/scatter.h"

namespace graalopt::internal {
namespace {

// Between rungs that show a fault. A longer stride would soon meet the objective's own shape.
constexpr double kShortStride = 6;

// A mismatch takes this many faulty rungs in a row whose errors are in proportion to their lengths,
// to within this share. Noise arranges that for two rungs now and then, but hardly for three.
constexpr int kSteadyRungs = 3;
constexpr double kSteadiness = 0.2;

// The share of the slope by which a gradient may be off, as one in single precision or by finite
// differences is. A strict check allows a tenth of that, and of what a kink can cause.
constexpr double kAllowedError = 1e-3;
constexpr double kStrictness = 0.1;

constexpr size_t kMostCoordinatesOneByOne = 16;

double TrapezoidError(const SecantPair& pair) {
  return pair.value_change - pair.predicted_change();
}

}  // namespace

void GradientChecker::Begin(bool strict) {
  center_ = context_.best;
  strict_ = strict;
  failures_ = steady_rungs_ = faulty_rungs_ = 0;
  found_ = {};
  length_ = kShortStep;
  Ask();
}

size_t GradientChecker::batch_size() const { return found_.mismatch ? parts_.size() - part_ : 1; }

void GradientChecker::WriteQuery(size_t index, absl::Span<double> point) const {
  std::copy_n(center_.x.data(), point.size(), point.data());
  const size_t begin = found_.mismatch ? parts_[part_ + index] : 0;
  const size_t end = found_.mismatch ? std::min(begin + PartSize(), end_) : point.size();
  for (size_t i = begin; i < end; ++i) {
    const double direction = std::copysign(context_.sizes.Of(i, point[i]), length_) * Scatter(i);
    point[i] = MoveEntry(context_.domain, i, point[i], direction, std::abs(length_));
  }
}

void GradientChecker::Ask() {
  query_ = context_.pool.Take();
  WriteQuery(0, query_.mutable_span());
}

void GradientChecker::Tell(const Outcome& outcome) {
  if (!found_.mismatch) return TellRung(outcome.pair);
  const size_t first = parts_[part_];
  double error = TrapezoidError(outcome.pair);
  if (PartSize() == 1) {
    const double move = query_[first] - center_.x[first];
    error = move == 0 ? 0 : error / move;
  }
  if (std::abs(error) > std::abs(worst_error_)) {
    worst_error_ = error;
    worst_part_ = first;
  }
  EndPart();
}

void GradientChecker::Fail() {
  if (found_.mismatch) {
    failed_parts_.push_back(parts_[part_]);
    return EndPart();
  }
  // Once a rung has been evaluated, its side is kept: the errors' signs must be comparable.
  if (++failures_ > (found_.probes > 0 ? 2 : kMostProbeAttempts)) return Finish();
  length_ *= found_.probes > 0 ? kRetryFraction : RetryFactor(failures_);
  Ask();
}

void GradientChecker::TellRung(const SecantPair& pair) {
  failures_ = 0;
  ++found_.probes;
  const double rounding = RoundingNoise(pair.value_size);
  // The direction may by chance be level, so judge by the slope of a typical direction too.
  const double slope =
      std::max(pair.largest_slope(), center_.scaled_optimality_norm * pair.distance /
                                         std::sqrt(static_cast<double>(center_.x.size())));
  const double allowed =
      (strict_ ? kStrictness : 1) * (0.5 * std::abs(pair.s_dot_y()) + kAllowedError * slope);
  const double error = TrapezoidError(pair);
  const bool faulty = std::abs(error) > allowed + rounding;
  // Later faults may be the objective's shape.
  if (faulty && ++faulty_rungs_ <= kSteadyRungs) {
    found_.value_noise = std::max(found_.value_noise, pair.noise_sample());
  }
  // An unchanged value may only be rounded.
  if (pair.value_change == 0) return Climb(kProbeGrowth, pair);
  found_.flat = false;

  if (faulty) {
    const double rate = error / length_;
    const bool steady = std::abs(rate - error_rate_) < kSteadiness * std::abs(rate);
    steady_rungs_ = steady ? steady_rungs_ + 1 : 1;
    error_rate_ = rate;
    if (steady_rungs_ < kSteadyRungs) return Climb(kShortStride, pair);
    found_.mismatch = true;
    return strict_ ? Search(0, center_.x.size()) : Finish();
  }
  steady_rungs_ = 0;
  const double signal = std::max(std::abs(pair.value_change), pair.largest_slope());
  const double noise = std::max(strict_ ? rounding / kAllowedError : rounding, found_.value_noise);
  if (kStrictness * signal > noise && (!strict_ || found_.probes > 1)) return Finish();
  Climb(kProbeGrowth, pair);
}

void GradientChecker::Climb(double factor, const SecantPair& pair) {
  if (2 * std::abs(length_) < kLongestProbe) {
    length_ = std::clamp(factor * length_, -kLongestProbe, kLongestProbe);
    return Ask();
  }
  // No rounding hides a change as large as the gradient promised.
  found_.mismatch = found_.flat && pair.defect() > kStrictness * kAllowedError * pair.value_size;
  Finish();
}

size_t GradientChecker::PartSize() const {
  const size_t count = end_ - begin_;
  return count <= kMostCoordinatesOneByOne ? 1 : (count + 1) / 2;
}

void GradientChecker::Search(size_t begin, size_t end) {
  begin_ = worst_part_ = begin;
  end_ = end;
  worst_error_ = 0;
  failures_ = 0;
  part_ = 0;
  parts_.clear();
  for (size_t first = begin; first < end; first += PartSize()) parts_.push_back(first);
  Ask();
}

void GradientChecker::EndPart() {
  if (++part_ < parts_.size()) return Ask();
  if (!failed_parts_.empty()) {
    parts_ = std::exchange(failed_parts_, {});
    part_ = 0;
    length_ *= kRetryFraction;
    return ++failures_ < kMostProbeAttempts ? Ask() : Finish();
  }
  if (PartSize() > 1) return Search(worst_part_, std::min(worst_part_ + PartSize(), end_));
  found_.coordinate = static_cast<int64_t>(worst_part_);
  found_.told_derivative = center_.gradient[worst_part_];
  found_.measured_derivative = found_.told_derivative + worst_error_;
  Finish();
}

void GradientCheck::Visit(Archive& archive) {
  archive("probes", probes);
  archive("mismatch", mismatch);
  archive("flat", flat);
  archive("value_noise", value_noise);
  archive("coordinate", coordinate);
  archive("told_derivative", told_derivative);
  archive("measured_derivative", measured_derivative);
}

void GradientChecker::Visit(Archive& archive) {
  VisitQuery(archive);
  archive("strict", strict_);
  archive("failures", failures_);
  archive("found", found_);
  archive("length", length_);
  archive("error_rate", error_rate_);
  archive("steady_rungs", steady_rungs_);
  archive("faulty_rungs", faulty_rungs_);
  archive("begin", begin_);
  archive("end", end_);
  archive("part", part_);
  archive("worst_part", worst_part_);
  archive("worst_error", worst_error_);
  archive("parts", parts_);
  archive("failed_parts", failed_parts_);
}

}  // namespace graalopt::internal

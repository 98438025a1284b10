#include "solver/internal/audit.h"

#include <algorithm>
#include <cmath>

#include "solver/internal/probe.h"

namespace graalopt::internal {
namespace {

constexpr double kFirstLength = 1e-6;
constexpr double kLongestMove = 0.3;
constexpr double kLongStride = 30;
constexpr double kShortStride = 6;
constexpr size_t kMostCoordinatesOneByOne = 16;

double TrapezoidError(const Pair& pair) { return pair.value_change - pair.predicted_change(); }

}  // namespace

void Audit::Begin(bool strict) {
  center_ = context_.best;
  strict_ = strict;
  reversed_ = false;
  failures_ = steady_rungs_ = faulty_rungs_ = 0;
  noisy_change_ = 0;
  findings_ = {};
  findings_.center = center_.number;
  length_ = kFirstLength;
  Ask(0, center_.x.size());
}

// How far a probe of length 1 moves an entry that is 0, scaled.
double Audit::LeastMagnitude() const {
  return std::clamp(std::max(center_.size, context_.evidence.typical_size()), 1e-6, 1.0);
}

void Audit::Ask(size_t begin, size_t end) {
  const Domain& domain = context_.domain;
  const double least = LeastMagnitude();
  query_ = context_.pool.Copy(center_.x.span());
  for (size_t i = begin; i < end; ++i) {
    const double x = query_[i];
    const double magnitude = std::max(std::abs(x), (x == 0 ? 1 : 0.01) * least * domain.Scale(i));
    query_[i] = MoveEntry(domain, i, x, (reversed_ ? -magnitude : magnitude) * Scatter(i), length_);
  }
}

void Audit::Finish() {
  query_ = {};
  center_ = {};
}

void Audit::Tell(const Point& point, const Pair& pair) {
  failures_ = 0;
  if (findings_.mismatch) return TellPart(TrapezoidError(pair));
  findings_.least_error = LeastError(point, pair);
  TellRung(pair);
}

// |g_i| <= |row i of the Hessian| |x - x*|, and the probe changes g_i by about that row's norm
// times the move of a typical entry. It may by chance change it far less, hence the margin.
double Audit::LeastError(const Point& point, const Pair& pair) const {
  constexpr double kMargin = 0.01;
  const Domain& domain = context_.domain;
  double ratio = 0;
  for (size_t i = 0; i < domain.dimension; ++i) {
    const double slope = center_.gradient[i];
    const double least = std::abs(domain.LeastSubgradient(i, center_.x[i], slope));
    const double change = std::abs(point.gradient[i] - slope) + RoundingNoise(std::abs(slope));
    if (least > ratio * change) ratio = least / change;
  }
  return kMargin * ratio * pair.distance / static_cast<double>(domain.dimension);
}

// A failure may be chance, so the same side gets a second try before the other side gets two.
void Audit::Fail() {
  ++failures_;
  if (failures_ == (findings_.probes > 0 ? 3 : 4)) return Finish();
  length_ *= 0.99;
  if (findings_.mismatch) return Ask(part_, std::min(part_ + PartSize(), end_));
  if (failures_ == 2 && findings_.probes == 0) reversed_ = true;
  Ask(0, center_.x.size());
}

void Audit::TellRung(const Pair& pair) {
  if (findings_.probes++ == 0) {
    first_length_ = length_;
    first_gradient_change_ = pair.gradient_change;
  }
  const bool wide = length_ > 0.9 * kLongStride * first_length_;
  findings_.moved = pair.distance > 0;
  findings_.reach = pair.gradient_change > 0 ? pair.distance / pair.gradient_change : kInfinity;

  const double rounding = RoundingNoise(pair.value_size);
  // The direction may by chance be level, so judge by the slope of a typical direction too.
  const double slope =
      std::max(pair.largest_slope(), center_.scaled_residual * pair.distance /
                                         std::sqrt(static_cast<double>(center_.x.size())));
  // Half the bend is what a kink may cause; a strict audit treats a kink as a fault.
  const double allowed = strict_ ? 0.05 * std::abs(pair.bend()) + 1e-4 * slope
                                 : 0.5 * std::abs(pair.bend()) + 1e-3 * slope;
  const double error = TrapezoidError(pair);
  const bool faulty = std::abs(error) > allowed + rounding;
  // Later faults may be the objective's shape.
  if (faulty && ++faulty_rungs_ <= 3) {
    findings_.value_noise = std::max(findings_.value_noise, pair.defect());
    if (pair.gradient_change > noisy_change_) {
      noisy_change_ = pair.gradient_change;
      noisy_length_ = length_;
    }
  }
  NoteRoughness(pair, wide);
  // An unchanged value may only be rounded.
  if (pair.value_change == 0) return Climb(kLongStride, pair);
  findings_.flat = false;

  if (faulty) {
    const double rate = error / length_;
    const bool steady = steady_rungs_ > 0 && std::abs(rate - error_rate_) < 0.2 * std::abs(rate);
    steady_rungs_ = steady ? steady_rungs_ + 1 : 1;
    error_rate_ = rate;
    if (steady_rungs_ < 3) return Climb(kShortStride, pair);
    findings_.mismatch = true;
    return strict_ ? Search(0, center_.x.size()) : Finish();
  }
  steady_rungs_ = 0;
  const double signal = std::max(std::abs(pair.value_change), pair.largest_slope());
  const bool telling =
      signal > std::max((strict_ ? 1e4 : 10) * rounding, 10 * findings_.value_noise);
  if (telling && wide) return Finish();
  Climb(kLongStride, pair);
}

// A smooth gradient's change is in proportion to the length.
void Audit::NoteRoughness(const Pair& pair, bool wide) {
  if (wide && pair.gradient_change < 3 * first_gradient_change_) {
    findings_.roughness = std::max(findings_.roughness, first_gradient_change_);
  }
  if (noisy_change_ * length_ > 10 * pair.gradient_change * noisy_length_) {
    findings_.roughness = std::max(findings_.roughness, noisy_change_);
  }
}

void Audit::Climb(double factor, const Pair& pair) {
  const double longest = kLongestMove / LeastMagnitude();
  if (length_ < longest / 2) {
    length_ = std::min(factor * length_, longest);
    return Ask(0, center_.x.size());
  }
  // No rounding hides a change as large as the gradient promised.
  findings_.mismatch = findings_.flat && pair.defect() > 1e-4 * pair.value_size;
  Finish();
}

size_t Audit::PartSize() const {
  const size_t count = end_ - begin_;
  return count <= kMostCoordinatesOneByOne ? 1 : (count + 1) / 2;
}

void Audit::Search(size_t begin, size_t end) {
  begin_ = part_ = worst_part_ = begin;
  end_ = end;
  worst_error_ = 0;
  Ask(part_, part_ + PartSize());
}

void Audit::TellPart(double error) {
  const size_t size = PartSize();
  if (size == 1) {
    const double move = query_[part_] - center_.x[part_];
    error = move == 0 ? 0 : error / move;
  }
  if (std::abs(error) > std::abs(worst_error_)) {
    worst_error_ = error;
    worst_part_ = part_;
  }
  part_ += size;
  if (part_ < end_) return Ask(part_, std::min(part_ + size, end_));
  if (size > 1) return Search(worst_part_, std::min(worst_part_ + size, end_));
  findings_.coordinate = static_cast<int64_t>(worst_part_);
  findings_.told_derivative = center_.gradient[worst_part_];
  findings_.measured_derivative = findings_.told_derivative + worst_error_;
  Finish();
}

void AuditFindings::Visit(Archive& archive) {
  archive("center", center);
  archive("probes", probes);
  archive("mismatch", mismatch);
  archive("moved", moved);
  archive("flat", flat);
  archive("value_noise", value_noise);
  archive("roughness", roughness);
  archive("reach", reach);
  archive("least_error", least_error);
  archive("coordinate", coordinate);
  archive("told_derivative", told_derivative);
  archive("measured_derivative", measured_derivative);
}

void Audit::Visit(Archive& archive) {
  archive("center", center_);
  archive("query", query_);
  archive("strict", strict_);
  archive("reversed", reversed_);
  archive("failures", failures_);
  archive("findings", findings_);
  archive("length", length_);
  archive("first_length", first_length_);
  archive("first_gradient_change", first_gradient_change_);
  archive("noisy_length", noisy_length_);
  archive("noisy_change", noisy_change_);
  archive("error_rate", error_rate_);
  archive("steady_rungs", steady_rungs_);
  archive("faulty_rungs", faulty_rungs_);
  archive("begin", begin_);
  archive("end", end_);
  archive("part", part_);
  archive("worst_part", worst_part_);
  archive("worst_error", worst_error_);
}

}  // namespace graalopt::internal

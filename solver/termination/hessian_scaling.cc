// How a Hessian measurement finds the scale on which to probe each variable.

#include <algorithm>
#include <cmath>

#include "solver/termination/hessian_measurement.h"

namespace graalopt::internal {
namespace {

// A variable near 0 is first probed as if it had this share of the size that it is lent. Its true
// scale may be far below that size, and a probe that proves too short is lengthened anyway.
constexpr double kFirstShareOfFloor = 1e-3;

// A variable is probed on too small a scale if all that its probe shows is this far below
// another's.
constexpr double kNegligibleCurvature = 1e-6;

// A probe that shows this many times more than those of the others may be too long. A smaller
// factor repeats the round for variables that are merely stiff.
constexpr double kOutweighing = 1e3;

// The first round is repeated at most this often, which takes a variable across 36 decades.
constexpr int kMostRepeats = 6;

}  // namespace

double HessianMeasurement::ProbeSize(size_t row) const {
  const double share = std::min(1.0, kFirstShareOfFloor * length_ / first_length_);
  const size_t i = found_.model.variables[row];
  return std::max(sizes_[row], share * context_.sizes.Floor(i, center_.x[i]));
}

double HessianMeasurement::RelativeLength(absl::Span<const double> step) const {
  double length = 0;
  for (size_t row = 0; row < step.size(); ++row) {
    length = std::max(length, std::abs(step[row]) / ProbeSize(row));
  }
  return length;
}

// Frees the variables that a probe could release, and corrects the sizes that were lent to those
// near 0. Returns whether anything changed.
bool HessianMeasurement::RepeatFirstRound(const GradientDifferences& batch) {
  std::vector<size_t>& variables = found_.model.variables;
  const size_t count = variables.size();
  if (!released_.empty() && ++repeats_ <= kMostRepeats) {
    variables.insert(variables.end(), released_.begin(), released_.end());
    std::sort(variables.begin(), variables.end());
    sizes_.clear();
    return true;
  }
  Reals seen(count);
  double total = 0;
  diagonal_.assign(count, 0);
  for (size_t k = 0; k < count; ++k) {
    const double step = batch.steps(k, k);
    if (step != 0) diagonal_[k] = batch.changes(k, k) / step;
    seen[k] = std::abs(step) * (std::abs(batch.changes(k, k)) + std::abs(batch.misfit[k]));
    total += std::abs(step * batch.changes(k, k));
  }
  if (total > 0) found_.value_leeway = length_ * value_error_ / total;
  const bool changed = ShrinkSizes(batch, seen) || EnlargeSizes(batch, seen);
  repeats_ += changed ? 1 : 0;
  return changed;
}

// A variable may be small rather than near 0. Its probe then outweighs those of the variables that
// have sizes of their own, and is too long to be accurate.
bool HessianMeasurement::ShrinkSizes(const GradientDifferences& batch, const Reals& seen) {
  double usual = 0;
  for (size_t k = 0; k < seen.size(); ++k) {
    if (ProbeSize(k) == sizes_[k]) usual = std::max(usual, seen[k]);
  }
  bool shrunk = false;
  for (size_t k = 0; repeats_ < kMostRepeats && k < seen.size(); ++k) {
    const double misfit = std::abs(batch.misfit[k] / batch.changes(k, k));
    double share = 1;
    if (usual > 0 && seen[k] > kOutweighing * usual && misfit > kNegligibleCurvature) {
      share = std::sqrt(usual / seen[k]);
    } else if (usual == 0 && sizes_[k] == 0 && repeats_ < 2 && kSignificance * misfit > 1) {
      share = kNegligibleCurvature;  // A start at 0 has told nothing of the units.
    }
    if (share == 1 || ProbeSize(k) == sizes_[k]) continue;
    context_.sizes.Set(found_.model.variables[k], std::max(sizes_[k], share * ProbeSize(k)));
    shrunk = true;
  }
  return shrunk;
}

// The probe of a variable that has hardly left 0 may be lost in rounding.
bool HessianMeasurement::EnlargeSizes(const GradientDifferences& batch, const Reals& seen) {
  const double largest = *std::max_element(seen.begin(), seen.end());
  bool enlarged = false;
  for (size_t k = 0; k < seen.size(); ++k) {
    const size_t i = found_.model.variables[k];
    const double x = std::abs(center_.x[i]);
    const double noise = std::abs(batch.misfit[k]) + kEpsilon * std::abs(batch.gradient[k]);
    if (std::abs(batch.changes(k, k)) > kSignificance * noise) {
      if (sizes_[k] > context_.sizes.Of(i, x)) context_.sizes.Set(i, sizes_[k]);
      continue;
    }
    const double unit = context_.domain.Unit(i);
    const double limit = batch.gradient[k] == 0 ? kFirstShareOfFloor * unit : kLargestScale;
    if (repeats_ < kMostRepeats && seen[k] < kNegligibleCurvature * largest &&
        x < kFirstShareOfFloor * std::max(unit, sizes_[k]) && ProbeSize(k) < limit) {
      const double growth = kNegligibleCurvature * largest / seen[k];
      sizes_[k] = std::min(
          limit, ProbeSize(k) * std::clamp(growth, kProbeGrowth, 1 / kNegligibleCurvature));
      enlarged = true;
    }
  }
  return enlarged;
}

}  // namespace graalopt::internal

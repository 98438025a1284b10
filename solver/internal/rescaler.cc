#include "solver/internal/rescaler.h"

#include <algorithm>
#include <cmath>

#include "solver/internal/probe.h"

namespace graalopt::internal {
namespace {

constexpr int kProbesPerRound = 4;
constexpr int kMostRounds = 6;
constexpr double kProbeLength = 1e-5;

// Ratios of the largest row to the least: worth a new scale, worth another round, and the most that
// one round corrects.
constexpr double kHugeSpread = 1e3;
constexpr double kWideSpread = 20;
constexpr double kWidestSpread = 1e6;

// Of the learned scale to the user's.
constexpr double kLeastRatio = 1e-12;

}  // namespace

double Rescaler::ResidualShare(const Point& point) const {
  if (!learned() || point.scaled_residual == 0) return 1;
  double residual = 0;
  for (size_t i = 0; i < domain_.dimension; ++i) {
    const double least = domain_.LeastSubgradient(i, point.x[i], point.gradient[i]);
    residual = std::max(residual, std::abs(least) * domain_.scale[i]);
  }
  return residual / point.scaled_residual;
}

void Rescaler::Begin() {
  center_ = context_.best;
  rounds_ = 0;
  probes_ += (kProbesPerRound - probes_ % kProbesPerRound) % kProbesPerRound;
  rows_ = context_.pool.Filled(0);
  Ask();
}

void Rescaler::Ask() {
  const Domain& scaled = domain();
  // The longest probe that moves no entry by more than kProbeLength of its own size, or of the
  // typical size.
  const double typical = context_.evidence.typical_size();
  double length = kInfinity;
  for (size_t i = 0; i < scaled.dimension; ++i) {
    const double most =
        kProbeLength * std::max(std::abs(center_.x[i]), typical * context_.domain.Scale(i));
    length = std::min(length, scaled.scaled() ? most / scaled.scale[i] : most);
  }
  query_ = context_.pool.Take();
  const auto first_key = static_cast<uint64_t>(probes_ + 1) * scaled.dimension;
  for (size_t i = 0; i < scaled.dimension; ++i) {
    const double move = length * scaled.Scale(i) * Scatter(first_key + i);
    query_[i] = MoveEntry(scaled, i, center_.x[i], move, 1);
  }
}

void Rescaler::Tell(const Point& point) {
  const Domain& scaled = domain();
  for (size_t i = 0; i < scaled.dimension; ++i) {
    const double change = std::abs(point.gradient[i] - center_.gradient[i]) * scaled.Scale(i);
    rows_[i] = std::max(rows_[i], change);
  }
  if (++probes_ % kProbesPerRound != 0) return Ask();
  if (!Rescale() || ++rounds_ == kMostRounds) return Finish();
  std::fill_n(rows_.data(), rows_.size(), 0.0);
  Ask();
}

bool Rescaler::Rescale() {
  const Domain& given = context_.domain;
  double least = kInfinity;
  double most = 0;
  for (size_t i = 0; i < given.dimension; ++i) {
    // A variable at rest has no use for a longer step.
    if (given.LeastSubgradient(i, center_.x[i], center_.gradient[i]) == 0) continue;
    least = std::min(least, rows_[i]);
    most = std::max(most, rows_[i]);
  }
  if (!(most > (changed() ? kWideSpread : kHugeSpread) * least && std::isfinite(most)))
    return false;
  least = std::max(least, most / kWidestSpread);

  // A scale that was learned before is overwritten, or this would be the solver's peak of memory.
  Vector scale = learned() ? domain_.scale : context_.pool.Take();
  Vector inverse_scale = learned() ? domain_.inverse_scale : context_.pool.Take();
  double largest_ratio = 0;
  for (size_t i = 0; i < given.dimension; ++i) {
    scale[i] = domain().Scale(i) * std::sqrt(least / std::max(rows_[i], least));
    largest_ratio = std::max(largest_ratio, scale[i] / given.Scale(i));
  }
  domain_ = given;
  for (size_t i = 0; i < given.dimension; ++i) {
    scale[i] = std::max(scale[i] / largest_ratio, kLeastRatio * given.Scale(i));
    inverse_scale[i] = 1 / scale[i];
  }
  domain_.scale = std::move(scale);
  domain_.inverse_scale = std::move(inverse_scale);
  return true;
}

void Rescaler::Finish() {
  query_ = rows_ = {};
  center_ = {};
}

void Rescaler::Visit(Archive& archive) {
  Vector scale = domain_.scale;
  Vector inverse_scale = domain_.inverse_scale;
  archive("scale", scale);
  archive("inverse_scale", inverse_scale);
  if (archive.restoring() && !scale.empty()) {
    domain_ = context_.domain;
    domain_.scale = scale;
    domain_.inverse_scale = inverse_scale;
  }
  archive("center", center_);
  archive("query", query_);
  archive("rows", rows_);
  archive("probes", probes_);
  archive("rounds", rounds_);
}

}  // namespace graalopt::internal

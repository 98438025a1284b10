#include "solver/graal/equilibration.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "solver/core/scatter.h"

namespace graalopt::internal {
namespace {

// Fewer probes mistake chance for a small row.
constexpr int kProbesPerRound = 4;

// Enough for units that differ by 1e24.
constexpr int kMostRounds = 8;

}  // namespace

void Equilibration::AdoptStart() {
  const Domain& given = context_.domain;
  if (given.scaled() || given.scale_is_given) return;
  Vector scale = ScaleFromStart(given, context_.best.x, context_.best.gradient, context_.pool);
  if (scale.empty()) return;
  const double largest = *std::max_element(scale.span().begin(), scale.span().end());
  for (double& entry : scale.mutable_span()) entry = std::max(entry / largest, kLeastScale);
  domain_ = given;
  domain_.SetScale(std::move(scale), context_.pool);
}

void Equilibration::Begin() {
  center_ = context_.best;
  rounds_ = 0;
  probes_ += (kProbesPerRound - probes_ % kProbesPerRound) % kProbesPerRound;
  rows_ = context_.pool.Filled(0);
  Ask();
}

void Equilibration::Ask() {
  const Domain& scaled = domain();
  // The longest probe that moves no entry by more than kShortStep of its size.
  double length = kInfinity;
  for (size_t i = 0; i < scaled.dimension; ++i) {
    const double size = std::max(context_.sizes.Of(i, center_.x[i]),
                                 context_.statistics.typical_size() * context_.domain.Scale(i));
    length = std::min(length, kShortStep * size / scaled.Scale(i));
  }
  query_ = context_.pool.Take();
  const auto first_key = static_cast<uint64_t>(probes_ + 1) * scaled.dimension;
  for (size_t i = 0; i < scaled.dimension; ++i) {
    const double move = length * scaled.Scale(i) * Scatter(first_key + i);
    query_[i] = MoveEntry(scaled, i, center_.x[i], move, 1);
  }
}

void Equilibration::Tell(const Point& point) {
  const Domain& scaled = domain();
  for (size_t i = 0; i < scaled.dimension; ++i) {
    const double change = std::abs(point.gradient[i] - center_.gradient[i]) * scaled.Scale(i);
    rows_[i] = std::max(rows_[i], change);
  }
  if (++probes_ % kProbesPerRound != 0) return Ask();
  const double least_spread = changed() ? std::sqrt(kHugeSpread) : kHugeSpread;
  if (!Rescale(least_spread) || ++rounds_ == kMostRounds) return Finish();
  std::fill_n(rows_.data(), rows_.size(), 0.0);
  Ask();
}

bool Equilibration::Rescale(double least_spread) {
  const Domain& given = context_.domain;
  double least = kInfinity;
  double most = 0;
  for (size_t i = 0; i < given.dimension; ++i) {
    // A variable at rest has no use for a longer step.
    if (given.LeastSubgradient(i, center_.x[i], center_.gradient[i]) == 0) continue;
    least = std::min(least, rows_[i]);
    most = std::max(most, rows_[i]);
  }
  if (!(most > least_spread * least && std::isfinite(most))) return false;
  least = std::max(least, most / (kHugeSpread * kHugeSpread));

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
    scale[i] = std::max(scale[i] / largest_ratio, kLeastScale);
    inverse_scale[i] = 1 / scale[i];
  }
  domain_.scale = std::move(scale);
  domain_.inverse_scale = std::move(inverse_scale);
  return true;
}

void Equilibration::Finish() {
  query_ = rows_ = {};
  center_ = {};
}

void Equilibration::Visit(Archive& archive) {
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

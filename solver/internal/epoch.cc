#include "solver/internal/epoch.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "solver/internal/kernels.h"

namespace graalopt::internal {

double InverseCurvature(const Pair& pair, double divergence, double value_noise,
                        bool distrust_values) {
  const double bend = pair.bend();
  const bool lost = divergence < std::max(1e-13 * pair.value_size, 100 * value_noise);
  const bool implausible = distrust_values && (divergence < 0.1 * bend || divergence > bend);
  return pair.InverseCurvature(lost || implausible ? 0.5 * bend : divergence);
}

void Epoch::Begin(const Domain& domain, const Constants& constants, double step_size) {
  const Point& best = context_.best;
  constants_ = constants;
  for (step_size = std::min(step_size, kLargestStep);; step_size *= 1e-3) {
    End();
    origin_ = best.x;
    origin_value_ = best.value;
    origin_penalty_ = best.penalty;
    iterate_ = context_.pool.Copy(best.x.span());
    lookahead_ = best;
    iterations_ = 0;
    step_size_ = step_size_sum_ = std::max(step_size, kSmallestStep);
    previous_ratio_ = coupling_ = 1;
    plane_sum_ = 0;
    if (Step(domain)) return;
    if (step_size <= kSmallestStep) break;
  }
  next_lookahead_ = best.x;
}

void Epoch::End() {
  origin_ = iterate_ = next_averaged_ = next_lookahead_ = {};
  averaged_ = lookahead_ = {};
}

bool Epoch::Step(const Domain& domain) {
  const double grown = (1 + constants_.growth) * step_size_;
  momentum_ = grown / (step_size_sum_ + grown);
  asking_averaged_ = coupling_ != 1;
  if (asking_averaged_) {
    averaged_.gradient = {};
    next_averaged_ = context_.pool.Take();
  } else {
    averaged_ = lookahead_;
  }
  next_lookahead_ = context_.pool.Take();
  const StepSums sums = AcceleratedStep(domain, {.step_size = step_size_,
                                                 .extrapolation = constants_.extrapolation,
                                                 .momentum = momentum_,
                                                 .coupling = coupling_,
                                                 .origin = origin_.data(),
                                                 .lookahead = lookahead_.x.data(),
                                                 .lookahead_gradient = lookahead_.gradient.data(),
                                                 .averaged = averaged_.x.data(),
                                                 .iterate = iterate_.data(),
                                                 .next_averaged = next_averaged_.data(),
                                                 .next_lookahead = next_lookahead_.data()});
  const double excess = (lookahead_.value - origin_value_) + sums.plane_at_origin;
  if (excess > 0 && &domain == &context_.domain) {
    context_.evidence.ObserveTangent(excess, std::sqrt(squared_travel_), lookahead_);
  }
  plane_sum_ += step_size_ * excess;
  squared_travel_ = sums.squared_travel;
  return std::isfinite(squared_travel_);
}

bool Epoch::Tell(const Point& point, const Pair& pair, double slack) {
  const auto estimate = [&](double divergence) {
    const double measured =
        InverseCurvature(pair, divergence, context_.evidence.value_noise(), distrust_values_);
    return slack > 0 ? measured + pair.InverseCurvature(momentum_ * slack) : measured;
  };
  if (asking_averaged_) {
    inverse_curvature_ = estimate(pair.value_change - pair.start_slope);
    averaged_ = point;
    lookahead_ = {};
    next_averaged_ = {};
    asking_averaged_ = false;
    return false;
  }
  const double second = estimate(pair.end_slope - pair.value_change);
  // With beta = 1 the first pair is one point twice, whose Lambda is infinite.
  inverse_curvature_ = coupling_ == 1 ? second : std::min(inverse_curvature_, second);
  lookahead_ = point;

  const double grown = (1 + constants_.growth) * step_size_;
  const double allowed =
      std::clamp(constants_.curvature_weight * previous_ratio_ * inverse_curvature_, kSmallestStep,
                 kLargestStep);
  previous_ratio_ = step_size_sum_ / step_size_;
  step_size_ = std::min(grown, allowed);
  step_size_sum_ += step_size_;
  coupling_ = grown <= allowed ? 1 : std::min(1.0, step_size_ / (momentum_ * step_size_sum_));
  ++iterations_;
  return true;
}

bool Epoch::GuaranteeHolds(double slack) const {
  const Point& best = context_.best;
  const double change = (best.value - origin_value_) + (best.penalty - origin_penalty_);
  const double excess = step_size_sum_ * (change - slack) - plane_sum_ + 0.25 * squared_travel_;
  if (iterations_ < 2 || !(excess > 0)) return true;
  const double value_error = std::max(context_.evidence.value_noise(),
                                      RoundingNoise(std::abs(origin_value_) + origin_penalty_));
  const double travel_error = RoundingNoise(best.size) * static_cast<double>(iterations_) *
                              std::sqrt(static_cast<double>(iterate_.size()) * squared_travel_);
  return excess <= 4 * step_size_sum_ * value_error + travel_error;
}

void Epoch::Visit(Archive& archive) {
  archive("constants", constants_);
  archive("origin", origin_);
  archive("origin_value", origin_value_);
  archive("origin_penalty", origin_penalty_);
  archive("iterate", iterate_);
  archive("averaged", averaged_);
  archive("lookahead", lookahead_);
  archive("next_averaged", next_averaged_);
  archive("next_lookahead", next_lookahead_);
  archive("asking_averaged", asking_averaged_);
  archive("iterations", iterations_);
  archive("step_size", step_size_);
  archive("step_size_sum", step_size_sum_);
  archive("previous_ratio", previous_ratio_);
  archive("momentum", momentum_);
  archive("coupling", coupling_);
  archive("inverse_curvature", inverse_curvature_);
  archive("plane_sum", plane_sum_);
  archive("squared_travel", squared_travel_);
}

}  // namespace graalopt::internal

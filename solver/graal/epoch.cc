#include "solver/graal/epoch.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "solver/graal/step_kernel.h"

namespace graalopt::internal {

bool IsShortGradientStep(const Context& context, const Domain& domain, double step_size,
                         double tolerance) {
  const Point& best = context.best;
  for (size_t i = 0; i < domain.dimension; ++i) {
    const double x = best.x[i];
    const double slope = domain.LeastSubgradient(i, x, best.gradient[i]);
    double move = std::min(step_size * domain.Scale(i) * (domain.Scale(i) * std::abs(slope)),
                           domain.Room(i, x, -slope));
    if (x * slope > 0 && domain.IsEdge(i, 0)) move = std::min(move, std::abs(x));
    if (move > tolerance * context.sizes.Of(i, x)) return false;
  }
  return true;
}

double InverseCurvature(const SecantPair& pair, double divergence, double value_noise,
                        bool distrust_values) {
  const double s_dot_y = pair.s_dot_y();
  const bool lost =
      divergence < kClearOfNoise * std::max(0.5 * RoundingNoise(pair.value_size), value_noise);
  // No convex f has a divergence above <s, y>.
  const bool implausible = distrust_values && divergence > s_dot_y;
  return pair.InverseCurvature(lost || implausible ? 0.5 * s_dot_y : divergence);
}

void Epoch::Begin(const Domain& domain, const Point& origin, const Constants& constants,
                  double step_size) {
  constants_ = constants;
  for (step_size = std::min(step_size, kLargestStep);; step_size *= kBackOff * kBackOff) {
    End();
    origin_ = origin.x;
    origin_value_ = origin.value;
    origin_penalty_ = origin.penalty;
    iterate_ = context_.pool.Copy(origin.x.span());
    lookahead_ = origin;
    iterations_ = 0;
    step_size_ = step_size_sum_ = std::max(step_size, kSmallestStep);
    previous_ratio_ = coupling_ = 1;
    plane_sum_ = 0;
    if (Step(domain)) return;
    if (step_size <= kSmallestStep) break;
  }
  next_lookahead_ = origin.x;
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
    context_.statistics.ObserveTangent(excess, std::sqrt(squared_travel_), lookahead_);
  }
  plane_sum_ += step_size_ * excess;
  squared_travel_ = sums.squared_travel;
  return std::isfinite(squared_travel_);
}

bool Epoch::Tell(const Point& point, const SecantPair& pair, double slack) {
  const auto estimate = [&](double divergence) {
    const double measured =
        InverseCurvature(pair, divergence, context_.statistics.value_noise(), distrust_values_);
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

double Epoch::BestChange() const {
  return (context_.best.value - origin_value_) + (context_.best.penalty - origin_penalty_);
}

double Epoch::ValueError() const {
  return 2 * std::max(context_.statistics.value_noise(),
                      RoundingNoise(std::abs(origin_value_) + origin_penalty_));
}

double Epoch::TravelError() const {
  return RoundingNoise(lookahead_.size) * static_cast<double>(iterations_ + 1) *
         std::sqrt(static_cast<double>(iterate_.size()));
}

bool Epoch::GuaranteeHolds(double slack) const {
  const double excess = step_size_sum_ * (BestChange() - slack) - plane_sum_ + squared_travel_ / 4;
  if (iterations_ < 2 || !(excess > 0)) return true;
  return excess <= 2 * step_size_sum_ * ValueError() + TravelError() * std::sqrt(squared_travel_);
}

double Epoch::GuaranteeWeight() const {
  const double height = plane_sum_ / step_size_sum_ - BestChange() - ValueError();
  const double slope = (std::sqrt(squared_travel_) + TravelError()) / step_size_sum_;
  const double weight = 4 * height / slope / slope;
  return weight > 0 && std::isfinite(weight) ? weight : 0;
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

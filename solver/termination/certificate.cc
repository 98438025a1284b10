#include "solver/termination/certificate.h"

#include <algorithm>
#include <cmath>

namespace graalopt::internal {
namespace {

// Covers the rounding of a sum of millions of terms, relative to the sum of their sizes.
constexpr double kSumError = 1e-9;

// How far slope * y + weight * |y| falls at most as y goes from x to anywhere in [lower, upper].
double FallInInterval(double x, double slope, double weight, double lower, double upper) {
  const auto fall_to = [=](double y) {
    const double linear = slope * (x - y);
    const double penalty = weight * (std::abs(x) - std::abs(y));
    return linear + penalty + 4 * kEpsilon * (std::abs(linear) + std::abs(penalty));
  };
  return std::max({0.0, fall_to(lower), fall_to(upper), fall_to(std::clamp(0.0, lower, upper))});
}

}  // namespace

Certificate::Certificate(Context& context, const v1::Problem& problem)
    : context_(context),
      finite_box_(context.domain.composite()),
      radius_(problem.solution_radius()),
      strong_convexity_(problem.strong_convexity()) {
  const Domain& domain = context.domain;
  for (size_t i = 0; finite_box_ && i < domain.dimension; ++i) {
    finite_box_ = std::isfinite(domain.lower[i]) && std::isfinite(domain.upper[i]);
  }
  if (radius_ > 0) center_ = context.pool.Copy(problem.initial_point());
}

double Certificate::Fall(const Vector& x, const Vector& slope, absl::Span<const double> error,
                         bool tangent) const {
  const Domain& domain = context_.domain;
  // Each term is largest at one end of the range in which its slope lies.
  const auto worst = [&](size_t i, const auto& term) {
    return error.empty() ? term(slope[i])
                         : std::max(term(slope[i] - error[i]), term(slope[i] + error[i]));
  };
  double fall = finite_box_ ? 0 : kInfinity;
  for (size_t i = 0; finite_box_ && i < domain.dimension; ++i) {
    fall += worst(i, [&](double entry) {
      return FallInInterval(x[i], entry, domain.l1[i], domain.lower[i], domain.upper[i]);
    });
  }
  if (radius_ > 0 || (tangent && strong_convexity_ > 0)) {
    double squared_norm = 0;
    double to_center = 0;
    bool underflow = false;
    for (size_t i = 0; i < domain.dimension; ++i) {
      const auto least = [&](double entry) { return domain.LeastSubgradient(i, x[i], entry); };
      const double size = worst(i, [&](double entry) { return std::abs(least(entry)); });
      squared_norm += size * size;
      underflow |= size != 0 && size < 1e-150;
      if (radius_ == 0) continue;
      to_center += worst(i, [&](double entry) { return least(entry) * (x[i] - center_[i]); });
    }
    if (underflow) squared_norm += 1e-300 * static_cast<double>(domain.dimension);
    if (radius_ > 0) {
      const double to_rim = radius_ * std::sqrt(squared_norm);
      fall = std::min(fall, to_center + to_rim + kSumError * (std::abs(to_center) + to_rim));
    }
    if (tangent && strong_convexity_ > 0) {
      fall = std::min(fall, squared_norm / (2 * strong_convexity_));
    }
  }
  return fall + kSumError * std::abs(fall);
}

void Certificate::Raise(double value, double penalty, double fall) {
  const double error =
      std::max(context_.statistics.value_noise(), RoundingNoise(std::abs(value) + penalty));
  const double bound = value + penalty - fall - error;
  if (bound > lower_bound_ && std::isfinite(bound)) lower_bound_ = bound;
}

void Certificate::Observe(const Point& point, const MethodReport& report) {
  if (!possible() || refuted()) return;
  if (point.number == context_.best.number) {
    Raise(point.value, point.penalty,
          Fall(point.x, point.gradient, /*error=*/{}, /*tangent=*/true));
  }
  if (report.restarts != restarts_) weight_ = 0;
  restarts_ = report.restarts;
  if (report.plane_weight > 0 && (finite_box_ || radius_ > 0)) {
    AddToAverage(point, report.plane_weight);
    Raise(base_value_, base_penalty_,
          Fall(base_, slope_, /*error=*/{}, /*tangent=*/false) - height_);
  }
  CheckAgainstBest();
}

void Certificate::ObserveInexact(const Point& point, absl::Span<const double> error) {
  if (!possible() || refuted() || point.number != context_.best.number) return;
  if (!error.empty()) {
    Raise(point.value, point.penalty, Fall(point.x, point.gradient, error, /*tangent=*/true));
  }
  CheckAgainstBest();
}

// Noise that has not been seen yet may have lifted an earlier bound a little too high.
void Certificate::CheckAgainstBest() {
  const double total = context_.best.total();
  const double excess = lower_bound_ - total;
  if (excess > 0) lower_bound_ -= 2 * excess;
  contradicted_ = excess > kClearOfNoise * context_.statistics.value_noise() +
                               kSumError * (context_.statistics.start_total() - total);
}

void Certificate::AddToAverage(const Point& point, double weight) {
  if (weight_ == 0) {
    base_ = point.x;
    base_value_ = point.value;
    base_penalty_ = point.penalty;
    slope_ = context_.pool.Filled(0);
    height_ = 0;
  }
  weight_ += weight;
  const double share = weight / weight_;
  double rise = 0;
  double rise_size = 0;
  for (size_t i = 0; i < slope_.size(); ++i) {
    const double term = point.gradient[i] * (base_[i] - point.x[i]);
    rise += term;
    rise_size += std::abs(term);
    slope_[i] += share * (point.gradient[i] - slope_[i]);
  }
  const double error = RoundingNoise(std::abs(point.value)) + kSumError * rise_size;
  height_ += share * ((point.value - base_value_) + rise - error - height_);
}

std::optional<double> Certificate::gap() const {
  if (lower_bound_ == -kInfinity || refuted()) return std::nullopt;
  return std::max(context_.best.total() - lower_bound_, context_.statistics.value_noise());
}

void Certificate::Visit(Archive& archive) {
  archive("contradicted", contradicted_);
  archive("restarts", restarts_);
  archive("base", base_);
  archive("base_value", base_value_);
  archive("base_penalty", base_penalty_);
  archive("slope", slope_);
  archive("height", height_);
  archive("weight", weight_);
}

}  // namespace graalopt::internal

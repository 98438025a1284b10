// How a Krylov measurement gets products with the Hessian from probes, and finds their length.

#include <algorithm>
#include <cmath>
#include <utility>

#include "solver/termination/krylov_measurement.h"

namespace graalopt::internal {

// Asks for B search_, by a probe of `share` times the present length.
void KrylovMeasurement::Multiply(double share) {
  factor_ = share * length_ / RelativeLength(search_);
  const Domain& domain = context_.domain;
  for (size_t i = 0; domain.composite() && i < domain.dimension; ++i) {
    const double most = 0.5 * (domain.upper[i] - domain.lower[i]) / std::abs(search_[i]);
    if (most < std::abs(factor_)) factor_ = std::copysign(most, factor_);
  }
  if (!std::isnormal(factor_)) return Conclude(Finding::kDoubt);
  attempt_ = 0;
  Ask();
}

void KrylovMeasurement::Ask() {
  const Domain& domain = context_.domain;
  const bool second = !partial_.empty();
  query_ = {};
  query_ = context_.pool.Take();
  blocked_ = false;
  for (size_t i = 0; i < domain.dimension; ++i) {
    const double x = center_.x[i];
    const double move = factor_ * search_[i];
    const bool blocked = domain.Room(i, x, move) < std::abs(move);
    blocked_ = blocked_ || blocked;
    query_[i] = blocked != second ? x : domain.Clamp(i, second ? x - move : x + move);
  }
}

void KrylovMeasurement::Tell(const Outcome& outcome) {
  if (blocked_ && partial_.empty()) {
    partial_ = outcome.point.gradient;
    return Ask();
  }
  const Vector& ahead = partial_.empty() ? outcome.point.gradient : partial_;
  const Vector& behind = partial_.empty() ? center_.gradient : outcome.point.gradient;
  Vector product = context_.pool.Take();
  for (size_t i = 0; i < product.size(); ++i) {
    product[i] = IsFree(i) ? (ahead[i] - behind[i]) / factor_ : 0;
  }
  partial_ = {};
  TakeProduct(std::move(product));
}

void KrylovMeasurement::Fail() {
  if (++attempt_ == kMostProbeAttempts) return Conclude(Finding::kDoubt);
  factor_ *= RetryFactor(attempt_);
  partial_ = {};
  Ask();
}

// Probes are lengthened until they are accurate enough to remove the random vector, or get no
// better.
void KrylovMeasurement::CompareProducts(const Vector& product) {
  double signal = 0;
  double noise = 0;
  double steepest = 0;
  double stiffest = 0;
  bool outweighs = true;  // The probes changed each entry of the gradient by more than itself.
  adrift_ = false;
  for (size_t i = 0; i < product.size(); ++i) {
    const double slope =
        std::abs(context_.domain.LeastSubgradient(i, center_.x[i], center_.gradient[i]));
    const double change = std::max(std::abs(product[i]), std::abs(residual_[i]));
    adrift_ |= slope > (context_.sizes.IsKnown(i) ? change : 0);
    outweighs &= !adrift_ && slope <= kSlopeSignificance * change * length_;
    steepest = std::max(steepest, std::abs(search_[i] * slope));
    stiffest = std::max(stiffest, std::abs(search_[i] * product[i]));
    signal += std::abs(search_[i] * product[i]);
    noise += std::abs(search_[i] * (product[i] - residual_[i]));
  }
  const double misfit = noise / signal;
  const bool level = steepest <= kLevelSlope * stiffest;
  const bool longest = kProbeGrowth * length_ > kLongestProbe;
  if (misfit < std::min(misfit_, 1 / kSignificance)) {
    misfit_ = misfit;
    if (longest || misfit * RandomSize() <= tolerance_) return BeginFirstSolve(level);
  } else if (misfit_ < kInfinity) {
    length_ /= kProbeGrowth;
    return BeginFirstSolve(level);
  } else {
    // Curvature that grows with the probe is that of a higher power, whose minimizer is then within
    // the shorter probe. Noise and kinks give less.
    const double earlier = std::exchange(outweighing_signal_, outweighs ? signal : 0);
    if (earlier > 0 && signal > kProbeGrowth * earlier) {
      error_ = length_ / kProbeGrowth;
      return Conclude(Finding::kDoubt);
    }
    const bool flat =
        IsFootOfHinge(center_) || (center_.optimality_norm == 0 && signal + noise == 0);
    if (longest) return Conclude(flat ? Finding::kFlat : Finding::kDoubt);
  }
  length_ *= kProbeGrowth;
  tolerance_ = noisy_tolerance_;
  stage_ = Stage::kForward;
  Multiply(1);
}

}  // namespace graalopt::internal

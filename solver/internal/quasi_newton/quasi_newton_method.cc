#include "solver/internal/quasi_newton/quasi_newton_method.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <utility>

#include "solver/internal/kernels.h"

namespace graalopt::internal {
namespace {

constexpr int kMostMisses = 12;
constexpr double kLargestMissRate = 0.7;
constexpr int64_t kFirstTurn = 32;
constexpr int64_t kLongestTurn = 4096;

// The flattest direction met is seldom the flattest there is.
constexpr double kReachMargin = 10;
constexpr double kUnsettledMargin = 1e8;

// Where along a step that went uphill the minimum lies, as a share of the step: by the cubic
// through both values and slopes, drawn towards the parabola where that lies nearer.
double InterpolateMinimum(double slope, double rise, double bend) {
  const double excess = 1 - rise / slope;
  const double by_parabola = 0.5 / excess;
  const double square_term = 3 * excess + bend / slope;
  const double cube_term = -bend / slope - 2 * excess;
  const double by_cubic = 1 / (square_term + std::sqrt(square_term * square_term + 3 * cube_term));
  if (!(by_cubic > 0)) return by_parabola;
  return by_cubic < by_parabola ? by_cubic : 0.5 * (by_cubic + by_parabola);
}

}  // namespace

size_t QuasiNewtonMethod::DefaultMemory(size_t dimension) {
  return std::clamp<size_t>(1'000'000 / std::max<size_t>(dimension, 1), 10, 200);
}

size_t QuasiNewtonMethod::ExtraVectors(size_t memory, bool composite) {
  return 2 * memory + (composite ? 16 : 9);
}

QuasiNewtonMethod::QuasiNewtonMethod(Context& context, double initial_step, size_t memory)
    : context_(context),
      initial_step_(initial_step),
      inverse_hessian_(context, memory),
      minimizer_(context, inverse_hessian_),
      fallback_(context, /*initial_step=*/0) {}

void QuasiNewtonMethod::Start() {
  const bool first = report_.step_size == 0;
  if (!first) ++report_.restarts;
  StartAfresh(first ? initial_step_ : 0);
}

// A step size of 0 moves no variable by more than 1, unless x is so large that 1 is lost in it.
void QuasiNewtonMethod::StartAfresh(double step_size) {
  const Point& best = context_.best;
  turn_left_ = 0;
  misses_ = 0;
  miss_rate_ = 0;
  stretch_ = 1;
  radius_ = kInfinity;
  if (step_size == 0) step_size = std::max(1.0, 1e-3 * best.size) / best.scaled_residual;
  report_.step_size = std::clamp(step_size, kSmallestStep, kLargestStep);
  inverse_hessian_.Reset(report_.step_size);
  Propose();
}

void QuasiNewtonMethod::Propose() {
  base_ = context_.best;
  query_ = {};
  query_ = minimizer_.Minimize(base_, stretch_);
  const quasi_newton::Segment segment =
      quasi_newton::MeasureSegment(context_.domain, base_, query_);
  distance_ = segment.distance;
  if (!(segment.slope < 0 && distance_ > 0 && std::isfinite(distance_))) return HandOver();
  report_.step_size =
      std::clamp(distance_ / -segment.slope * distance_, kSmallestStep, kLargestStep);
  if (distance_ > radius_) Shorten(radius_ / distance_);
}

void QuasiNewtonMethod::Shorten(double share) {
  Vector shorter = context_.pool.Take();
  Interpolate(context_.domain, base_.x, query_, share, shorter);
  query_ = std::move(shorter);
  distance_ *= share;
  report_.step_size = std::max(share * report_.step_size, kSmallestStep);
}

void QuasiNewtonMethod::Tell(const Outcome& outcome) {
  if (handed_over()) {
    const MethodReport before = fallback_.report();
    fallback_.Tell(outcome);
    return FollowFallback(before);
  }
  const Pair& pair = outcome.pair;
  if (pair.distance > 0) report_.curvature = pair.gradient_change / pair.distance;
  outcome.improved&& outcome.gain > 0 ? Accept(outcome) : Reject(outcome);
}

void QuasiNewtonMethod::Fail() {
  if (handed_over()) {
    const MethodReport before = fallback_.report();
    fallback_.Fail();
    return FollowFallback(before);
  }
  if (Stalled(/*gained=*/false)) return HandOver();
  Shorten(misses_ > 2 ? 0.05 : 0.25);
}

void QuasiNewtonMethod::Accept(const Outcome& outcome) {
  const Pair& pair = outcome.pair;
  const double fall = -(pair.start_slope + pair.penalty_change);
  ++report_.iterations;
  WatchConvexity(outcome.point);
  radius_ = (misses_ > 0 ? 4 : 100) * distance_;
  Stalled(/*gained=*/true);
  double inverse_curvature = report_.step_size;
  if (pair.bend() > 1e-10 * fall) {
    inverse_curvature = std::max(inverse_curvature, pair.distance / pair.bend() * pair.distance);
    inverse_hessian_.Learn(base_, outcome.point, std::clamp(EndCurvatureRatio(pair), 0.5, 2.0));
    stretch_ = 1;
  } else {
    stretch_ = std::min(4 * stretch_, kLargestStep);
  }
  UpdateReach(inverse_curvature, outcome.point);
  Propose();
}

void QuasiNewtonMethod::Reject(const Outcome& outcome) {
  if (Stalled(/*gained=*/false)) return HandOver();
  const Pair& pair = outcome.pair;
  const bool quadratic = pair.bend() > 0 && std::abs(EndCurvatureRatio(pair) - 1) < 0.5;
  const bool informed = inverse_hessian_.size() > 0;
  if (quadratic && informed && misses_ == 1) {
    // The step has taught the model its mistake, so the next can turn as well as shorten.
    inverse_hessian_.Learn(base_, outcome.point, 1);
    radius_ = distance_;
    stretch_ = 1;
    return Propose();
  }
  const double share = InterpolateMinimum(pair.start_slope + pair.penalty_change,
                                          pair.Rise(ValueNoise(pair)), pair.bend());
  const double least = informed && !quadratic ? 0.1 : 1e-3;
  Shorten(share > least ? std::min(share, 0.5) : least);
}

// A flat direction shows only when the stiff ones are solved, and then over several steps. So while
// the residual plunges or the steps lengthen, which is soon over, the reach is taken as unknown.
void QuasiNewtonMethod::UpdateReach(double inverse_curvature, const Point& point) {
  const double reach = std::min(kReachMargin * inverse_curvature, kLargestStep);
  const bool unsettled = reach > 2 * reach_ || 4 * point.scaled_residual < base_.scaled_residual;
  reach_ = std::max(reach_, reach);
  report_.reach = unsettled ? kUnsettledMargin * reach_ : reach_;
}

// Steps along a curved valley each see a convex f. Only points further apart show that it is not.
void QuasiNewtonMethod::WatchConvexity(const Point& point) {
  if (landmark_.number > 0 && !context_.evidence.not_convex()) {
    const Pair pair = Compare(context_.domain, landmark_, point);
    const double excess = pair.value_change - pair.end_slope - 1e3 * ValueNoise(pair);
    context_.evidence.ObserveTangent(excess, pair.distance, point);
  }
  if (std::has_single_bit(static_cast<uint64_t>(report_.iterations))) landmark_ = base_;
}

double QuasiNewtonMethod::ValueNoise(const Pair& pair) const {
  return std::max(context_.evidence.value_noise(), RoundingNoise(pair.value_size));
}

// The curvature at the end of a step over its mean along the step, by the cubic through both values
// and slopes; 1 where noise could explain the difference.
double QuasiNewtonMethod::EndCurvatureRatio(const Pair& pair) const {
  const double surprise = pair.predicted_change() - pair.value_change;
  return std::abs(surprise) > ValueNoise(pair) ? 1 + 6 * (surprise / pair.bend()) : 1;
}

// Counts an evaluation, and returns whether the steps have stopped gaining.
bool QuasiNewtonMethod::Stalled(bool gained) {
  report_.reach = reach_;
  misses_ = gained ? 0 : misses_ + 1;
  miss_rate_ += 0.05 * ((gained ? 0 : 1) - miss_rate_);
  return misses_ >= kMostMisses || miss_rate_ > kLargestMissRate;
}

void QuasiNewtonMethod::HandOver() {
  inverse_hessian_.Release();
  base_ = {};
  query_ = {};
  turn_left_ = turn_length_ = std::clamp(2 * turn_length_, kFirstTurn, kLongestTurn);
  ++report_.restarts;
  fallback_.Start();
  report_.step_size = fallback_.report().step_size;
}

// A turn ends with the first epoch that ends in its second half.
void QuasiNewtonMethod::FollowFallback(const MethodReport& before) {
  const MethodReport& after = fallback_.report();
  report_.iterations += after.iterations - before.iterations;
  report_.restarts += after.restarts - before.restarts;
  report_.step_size = after.step_size;
  report_.curvature = after.curvature;
  report_.reach = reach_ = std::max(reach_, after.reach);
  report_.plane_weight = after.plane_weight;
  const bool epoch_ended = after.restarts > before.restarts;
  if (--turn_left_ > (epoch_ended ? turn_length_ / 2 : 0)) return;
  if (!epoch_ended) ++report_.restarts;
  report_.plane_weight = 0;
  StartAfresh(after.step_size);
}

void QuasiNewtonMethod::Visit(Archive& archive) {
  archive("inverse_hessian", inverse_hessian_);
  archive("minimizer", minimizer_);
  archive("fallback", fallback_);
  archive("report", report_);
  archive("base", base_);
  archive("landmark", landmark_);
  archive("query", query_);
  archive("distance", distance_);
  archive("radius", radius_);
  archive("stretch", stretch_);
  archive("misses", misses_);
  archive("miss_rate", miss_rate_);
  archive("reach", reach_);
  archive("turn_length", turn_length_);
  archive("turn_left", turn_left_);
}

}  // namespace graalopt::internal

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

constexpr double kFadingCurvature = 0.8;
constexpr double kLargestMissRateToGrow = 0.03;  // Ten steps after a single miss.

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

// The curvature at the end of a step over its mean, if the slope fades exponentially to this share.
// The logarithm is taken by square roots, since libm's last bit may depend on the processor.
double ExponentialEndCurvatureRatio(double slope_left) {
  constexpr int kRoots = 8;
  double root = slope_left;
  for (int k = 0; k < kRoots; ++k) root = std::sqrt(root);
  return (1 << kRoots) * (1 / root - 1) * slope_left / (1 - slope_left);
}

}  // namespace

size_t QuasiNewtonMethod::DefaultMemory(size_t dimension) {
  return std::clamp<size_t>(1'000'000 / std::max<size_t>(dimension, 1), 10, 200);
}

size_t QuasiNewtonMethod::ExtraVectors(size_t memory, bool composite) {
  return 2 * memory + (composite ? 20 : 9);
}

QuasiNewtonMethod::QuasiNewtonMethod(Context& context, double initial_step, size_t memory)
    : context_(context),
      initial_step_(initial_step),
      inverse_hessian_(context, memory),
      minimizer_(context, inverse_hessian_),
      fallback_(context, /*initial_step=*/0),
      reach_(context) {}

void QuasiNewtonMethod::Start() {
  const bool first = report_.step_size == 0;
  if (!first) ++report_.restarts;
  StartAfresh(first ? initial_step_ : 0);
}

// A step size of 0 gives a step of length 1, unless x is so large that 1 is lost in it.
void QuasiNewtonMethod::StartAfresh(double step_size) {
  const Point& best = context_.best;
  turn_left_ = 0;
  misses_ = 0;
  miss_rate_ = 0;
  stretch_ = 1;
  radius_ = step_size == 0 ? std::max(1.0, 1e-3 * best.size) : kInfinity;
  if (step_size == 0) step_size = radius_ / best.scaled_residual;
  report_.step_size = std::clamp(step_size, kSmallestStep, kLargestStep);
  inverse_hessian_.Reset(report_.step_size);
  reach_.NoteReset();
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
    return FollowFallback(before, outcome.improved ? outcome.pair.distance : 0);
  }
  const Pair& pair = outcome.pair;
  if (pair.distance > 0) report_.curvature = pair.gradient_change / pair.distance;
  outcome.improved&& outcome.gain > 0 ? Accept(outcome) : Reject(outcome);
}

void QuasiNewtonMethod::Fail() {
  if (handed_over()) {
    const MethodReport before = fallback_.report();
    fallback_.Fail();
    return FollowFallback(before, /*moved=*/0);
  }
  if (Stalled(/*gained=*/false)) return HandOver();
  Shorten(misses_ > 2 ? 0.05 : 0.25);
}

void QuasiNewtonMethod::Accept(const Outcome& outcome) {
  const Pair& pair = outcome.pair;
  const double fall = -(pair.start_slope + pair.penalty_change);
  ++report_.iterations;
  WatchConvexity(outcome.point);
  radius_ = (misses_ > 0 ? 2 : 100) * distance_;
  Stalled(/*gained=*/true);
  double inverse_curvature = report_.step_size;
  if (pair.bend() > 1e-10 * fall) {
    inverse_curvature = std::max(inverse_curvature, pair.distance / pair.bend() * pair.distance);
    LearnCurvature(outcome);
  } else {
    stretch_ = std::min(4 * stretch_, kLargestStep);
  }
  reach_.NoteStep(base_, pair.distance, inverse_curvature);
  report_.reach = reach_.value();
  Propose();
}

// Down an exponential or a high power the curvature fades with the slope, and a model that lags
// behind gains only a constant factor a step. So where a step fell short for that reason, the whole
// model is softened and the next steps grow.
void QuasiNewtonMethod::LearnCurvature(const Outcome& outcome) {
  const Pair& pair = outcome.pair;
  const double ratio = EndCurvatureRatio(pair);
  const double slope_left = pair.end_slope / pair.start_slope;
  const bool fell_short =
      pair.end_slope + pair.penalty_change < 0 && slope_left > 0 && slope_left < 1;
  double weight = std::clamp(ratio, 0.5, 2.0);
  if (fell_short && ratio < kFadingCurvature && miss_rate_ < kLargestMissRateToGrow) {
    weight = std::min(weight, ExponentialEndCurvatureRatio(slope_left));
    inverse_hessian_.Soften(1 / std::sqrt(slope_left));
    stretch_ = std::min(1.25 * stretch_, 6.0);
    radius_ = std::min(radius_, 3 * distance_);
  } else {
    stretch_ = 1;
  }
  inverse_hessian_.Learn(base_, outcome.point, weight);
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
  if (!gained) reach_.NoteMiss();
  report_.reach = reach_.value();
  misses_ = gained ? 0 : misses_ + 1;
  miss_rate_ += 0.05 * ((gained ? 0 : 1) - miss_rate_);
  return misses_ >= kMostMisses || miss_rate_ > kLargestMissRate;
}

void QuasiNewtonMethod::HandOver() {
  inverse_hessian_.Release();
  base_ = {};
  query_ = {};
  turn_left_ = turn_length_ = std::max(turn_length_, kFirstTurn);
  turn_start_total_ = context_.best.total();
  ++report_.restarts;
  fallback_.Start();
  report_.step_size = fallback_.report().step_size;
}

// A turn ends with the first epoch that ends in its second half. If it gained, the next is longer.
void QuasiNewtonMethod::FollowFallback(const MethodReport& before, double moved) {
  const MethodReport& after = fallback_.report();
  report_.iterations += after.iterations - before.iterations;
  report_.restarts += after.restarts - before.restarts;
  report_.step_size = after.step_size;
  report_.curvature = after.curvature;
  reach_.NoteFallback(after.reach, moved);
  report_.reach = reach_.value();
  report_.plane_weight = after.plane_weight;
  const bool epoch_ended = after.restarts > before.restarts;
  if (--turn_left_ > (epoch_ended ? turn_length_ / 2 : 0)) return;
  if (!epoch_ended) ++report_.restarts;
  report_.plane_weight = 0;
  const bool gained =
      context_.best.total() < turn_start_total_ - 2 * context_.evidence.value_noise();
  if (gained) turn_length_ = std::min(2 * turn_length_, kLongestTurn);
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
  archive("turn_start_total", turn_start_total_);
}

}  // namespace graalopt::internal

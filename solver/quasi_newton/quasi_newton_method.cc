#include "solver/quasi_newton/quasi_newton_method.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <utility>

#include "solver/core/kernels.h"

namespace graalopt::internal {
namespace {

// The steps have stopped gaining after this many misses in a row. A first step that is decades too
// long takes up to half as many.
constexpr int kMostMisses = 12;

// The most evaluations in a turn of "graal". A shorter one is over before it has found a step size.
constexpr int64_t kTurnLength = 32;

// How much longer than the last a step may be, if that gained at once. Its reciprocal is the most
// that a miss shortens the step of a model that knows nothing.
constexpr double kRadiusGrowth = 100;

// A step fell short because the curvature fades if its end has less than this share of the mean.
// The following ones are then longer by the reciprocal, up to the factor below.
constexpr double kFadingCurvature = 0.8;
constexpr double kLongestFadingStretch = 6;

// A miss is forgotten after this many steps that gained at once. Until then steps do not grow.
constexpr int kForgottenMiss = 10;

// Where the scale is each variable's own size, a whole first step would put one of them on 0, which
// is a pole or a plateau of many a model.
constexpr double kFirstShareOfScale = 0.1;

// Where along a step that went uphill the minimum lies, as a share of the step: by the cubic
// through both values and slopes, drawn towards the parabola where that lies nearer.
double InterpolateMinimum(double slope, double rise, double s_dot_y) {
  const double excess = 1 - rise / slope;
  const double by_parabola = 0.5 / excess;
  const double square_term = 3 * excess + s_dot_y / slope;
  const double cube_term = -s_dot_y / slope - 2 * excess;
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

double FirstRadius(const Context& context) {
  const double size = context.best.size;
  if (size * size < kLeastScale) return 1;
  return context.domain.scaled() && !context.domain.scale_is_given ? kFirstShareOfScale * size
                                                                   : size;
}

}  // namespace

size_t QuasiNewtonMethod::DefaultMemory(size_t dimension) {
  return std::clamp<size_t>(1'000'000 / std::max<size_t>(dimension, 1), 10, 200);
}

size_t QuasiNewtonMethod::ExtraVectors(size_t memory, bool composite) {
  return 2 * memory + (composite ? 22 : 11);
}

QuasiNewtonMethod::QuasiNewtonMethod(Context& context, double initial_step, size_t memory)
    : context_(context),
      initial_step_(initial_step),
      inverse_hessian_(context, memory),
      minimizer_(context, inverse_hessian_),
      corrector_(context),
      fallback_(context, /*initial_step=*/0) {}

void QuasiNewtonMethod::Start(const LocalModel* model) {
  if (report_.step_size == 0) return StartAfresh(initial_step_);
  ++report_.restarts;
  // The first metric came from the gradient at the start, which may have been 0.
  if (inverse_hessian_.size() == 0) StartAfresh(0);
  if (model != nullptr) {
    inverse_hessian_.Adopt(*model);
    gained_ = true;
    // Along a direction that showed no curvature, the model's step may be absurdly long.
    radius_ = FirstRadius(context_);
  }
  Resume();
}

// A step size of 0 gives a step as long as x, or of length 1 from 0.
void QuasiNewtonMethod::StartAfresh(double step_size) {
  const Point& best = context_.best;
  radius_ = step_size > 0 ? kInfinity : FirstRadius(context_);
  const double slope = best.scaled_optimality_norm;
  if (step_size == 0) step_size = slope > 0 ? radius_ / slope : radius_;
  report_.step_size = std::clamp(step_size, kSmallestStep, kLargestStep);
  inverse_hessian_.Reset(report_.step_size);
  Resume();
}

void QuasiNewtonMethod::Resume() {
  fallback_.Pause();
  turn_left_ = 0;
  misses_ = 0;
  clean_steps_ = kForgottenMiss;
  stretch_ = 1;
  Propose();
}

const Vector& QuasiNewtonMethod::query() const {
  if (handed_over()) return fallback_.query();
  return corrector_.running() ? corrector_.query() : query_;
}

void QuasiNewtonMethod::Propose() {
  corrector_.End();
  base_ = context_.best;
  query_ = {};
  query_ = minimizer_.Minimize(base_, stretch_);
  const quasi_newton::Segment segment =
      quasi_newton::MeasureSegment(context_.domain, base_, query_);
  distance_ = segment.distance;
  slope_ = segment.slope;
  whole_step_ = true;
  if (!(slope_ < 0 && distance_ > 0 && std::isfinite(distance_))) return HandOver();
  report_.step_size = std::clamp(distance_ / -slope_ * distance_, kSmallestStep, kLargestStep);
  if (distance_ > radius_) Shorten(radius_ / distance_);
}

Assessment QuasiNewtonMethod::Assess(double tolerance) const {
  if (handed_over()) return fallback_.Assess(tolerance);
  if (!whole_step_ || inverse_hessian_.size() == 0) return {};
  for (size_t i = 0; i < query_.size(); ++i) {
    const double x = base_.x[i];
    if (std::abs(query_[i] - x) > tolerance * context_.sizes.Of(i, x)) return {};
  }
  return {Assessment::Kind::kNear};
}

void QuasiNewtonMethod::Precondition(const Vector& v, Vector& result) {
  inverse_hessian_.Multiply(v, result);
}

void QuasiNewtonMethod::Shorten(double share) {
  corrector_.End();
  Vector shorter = context_.pool.Take();
  Interpolate(context_.domain, base_.x, query_, share, shorter);
  query_ = std::move(shorter);
  distance_ *= share;
  slope_ *= share;
  whole_step_ = false;
  report_.step_size = std::max(share * report_.step_size, kSmallestStep);
}

void QuasiNewtonMethod::Tell(const Outcome& outcome) {
  if (handed_over()) {
    const MethodReport before = fallback_.report();
    fallback_.Tell(outcome);
    return FollowFallback(before);
  }
  const SecantPair& pair = outcome.pair;
  if (pair.distance > 0) report_.curvature = pair.gradient_change / pair.distance;
  if (corrector_.running()) return TellCorrection(outcome);
  if (outcome.gain > 0) return Accept(outcome);
  Reject(outcome);
}

// Goes back to the minimum of the parabola through the first slope and both values.
bool QuasiNewtonMethod::TellUphill(double total) {
  if (handed_over()) return false;
  if (corrector_.running() && corrector_.IsWorthRepeating(total)) return false;
  if (++misses_ >= kMostMisses) {
    HandOver();
  } else if (corrector_.running()) {
    Shorten(back_off_);
  } else {
    const double least = inverse_hessian_.size() > 0 ? quasi_newton::kFading : 1 / kRadiusGrowth;
    Shorten(std::max(0.5 / (1 - (total - base_.total()) / slope_), least));
  }
  return true;
}

void QuasiNewtonMethod::Fail() {
  if (handed_over()) {
    const MethodReport before = fallback_.report();
    fallback_.Fail();
    return FollowFallback(before);
  }
  if (++misses_ >= kMostMisses) return HandOver();
  Shorten(kBackOff);
}

void QuasiNewtonMethod::Accept(const Outcome& outcome) {
  const SecantPair& pair = outcome.pair;
  const double fall = -(pair.start_slope + pair.penalty_change);
  radius_ = (misses_ > 0 ? 2 : kRadiusGrowth) * distance_;
  NoteGain(outcome.point);
  if (pair.s_dot_y() > kEpsilon * kRadiusGrowth * kRadiusGrowth * fall) {
    LearnCurvature(outcome);
  } else {
    stretch_ = std::min(stretch_ / kBackOff, kLargestStep);
  }
  Propose();
}

void QuasiNewtonMethod::NoteGain(const Point& point) {
  ++report_.iterations;
  WatchConvexity(point);
  clean_steps_ = std::exchange(misses_, 0) > 0 ? 0 : std::min(clean_steps_ + 1, kForgottenMiss);
  gained_ = true;
}

// Down an exponential or a high power the curvature fades with the slope, and a model that lags
// behind gains only a constant factor a step. So where a step fell short for that reason, the whole
// model is softened and the next steps grow.
void QuasiNewtonMethod::LearnCurvature(const Outcome& outcome) {
  const SecantPair& pair = outcome.pair;
  const double ratio = EndCurvatureRatio(pair);
  const double slope_left = pair.end_slope / pair.start_slope;
  const bool fell_short =
      pair.end_slope + pair.penalty_change < 0 && slope_left > 0 && slope_left < 1;
  double weight = std::clamp(ratio, 0.5, 2.0);
  if (fell_short && ratio < kFadingCurvature && clean_steps_ == kForgottenMiss) {
    weight = std::min(weight, ExponentialEndCurvatureRatio(slope_left));
    inverse_hessian_.Soften(1 / std::sqrt(slope_left));
    stretch_ = std::min(stretch_ / kFadingCurvature, kLongestFadingStretch);
    radius_ = std::min(radius_, 0.5 * kLongestFadingStretch * distance_);
  } else {
    stretch_ = 1;
  }
  inverse_hessian_.Learn(base_, outcome.point, weight);
}

void QuasiNewtonMethod::Reject(const Outcome& outcome) {
  if (++misses_ >= kMostMisses) return HandOver();
  const SecantPair& pair = outcome.pair;
  const bool quadratic = pair.s_dot_y() > 0 && std::abs(EndCurvatureRatio(pair) - 1) < 0.5;
  const bool informed = inverse_hessian_.size() > 0;
  if (quadratic && informed && misses_ == 1) {
    // The step has taught the model its mistake, so the next can turn as well as shorten.
    inverse_hessian_.Learn(base_, outcome.point, 1);
    radius_ = distance_;
    stretch_ = 1;
    return Propose();
  }
  const double share = InterpolateMinimum(pair.start_slope + pair.penalty_change,
                                          pair.Rise(ValueNoise(pair)), pair.s_dot_y());
  const double least =
      informed && !quadratic ? quasi_newton::kFading : quasi_newton::kFading / kRadiusGrowth;
  back_off_ = share > least ? std::min(share, 0.5) : least;
  whole_step_ = false;
  if (informed && misses_ == 1 && corrector_.Begin(base_, outcome.point, slope_, distance_)) return;
  Shorten(back_off_);
}

void QuasiNewtonMethod::TellCorrection(const Outcome& outcome) {
  if (outcome.gain > 0) {
    NoteGain(outcome.point);
    corrector_.Teach(base_, query_, slope_, outcome.point, inverse_hessian_);
    radius_ = distance_ / quasi_newton::kLargestCorrection;
    stretch_ = 1;
    return Propose();
  }
  if (++misses_ >= kMostMisses) return HandOver();
  if (!corrector_.Repeat(outcome.point, distance_)) Shorten(back_off_);
}

// Steps along a curved valley each see a convex f. Only points further apart show that it is not.
void QuasiNewtonMethod::WatchConvexity(const Point& point) {
  if (landmark_.number > 0 && !context_.statistics.not_convex()) {
    const SecantPair pair = Compare(context_.domain, landmark_, point);
    const double excess = pair.value_change - pair.end_slope - ValueNoise(pair);
    context_.statistics.ObserveTangent(excess, pair.distance, point);
  }
  if (std::has_single_bit(static_cast<uint64_t>(report_.iterations))) landmark_ = base_;
}

double QuasiNewtonMethod::ValueNoise(const SecantPair& pair) const {
  return std::max(context_.statistics.value_noise(), RoundingNoise(pair.value_size));
}

// The curvature at the end of a step over its mean along the step, by the cubic through both values
// and slopes; 1 where noise could explain the difference.
double QuasiNewtonMethod::EndCurvatureRatio(const SecantPair& pair) const {
  const double surprise = pair.predicted_change() - pair.value_change;
  return std::abs(surprise) > ValueNoise(pair) ? 1 + 6 * (surprise / pair.s_dot_y()) : 1;
}

void QuasiNewtonMethod::HandOver() {
  corrector_.End();
  base_ = {};
  query_ = {};
  turn_left_ = kTurnLength;
  ++report_.restarts;
  fallback_.Start(nullptr);
  report_.step_size = fallback_.report().step_size;
}

// A turn ends with the first epoch that ends in its second half.
void QuasiNewtonMethod::FollowFallback(const MethodReport& before) {
  const MethodReport& after = fallback_.report();
  report_.iterations += after.iterations - before.iterations;
  report_.restarts += after.restarts - before.restarts;
  report_.step_size = after.step_size;
  report_.curvature = after.curvature;
  report_.plane_weight = after.plane_weight;
  const bool epoch_ended = after.restarts > before.restarts;
  if (--turn_left_ > (epoch_ended ? kTurnLength / 2 : 0)) return;
  if (!epoch_ended) ++report_.restarts;
  report_.plane_weight = 0;
  // The metric is kept, unless it has led to no gain since the last turn either.
  if (!std::exchange(gained_, false)) return StartAfresh(after.step_size);
  radius_ = kInfinity;
  Resume();
}

void QuasiNewtonMethod::Visit(Archive& archive) {
  archive("inverse_hessian", inverse_hessian_);
  archive("minimizer", minimizer_);
  archive("corrector", corrector_);
  archive("fallback", fallback_);
  archive("report", report_);
  archive("base", base_);
  archive("landmark", landmark_);
  archive("query", query_);
  archive("distance", distance_);
  archive("radius", radius_);
  archive("stretch", stretch_);
  archive("misses", misses_);
  archive("clean_steps", clean_steps_);
  archive("slope", slope_);
  archive("back_off", back_off_);
  archive("whole_step", whole_step_);
  archive("gained", gained_);
  archive("turn_left", turn_left_);
}

}  // namespace graalopt::internal

#include "solver/internal/graal_method.h"

#include <algorithm>
#include <bit>
#include <cmath>

#include "solver/internal/kernels.h"

namespace graalopt::internal {
namespace {

constexpr Constants kFastConstants = {0.25, 0.3, 0.5};
constexpr int kMostFailedChecks = 3;
constexpr double kFirstProbeDistance = 1e-6;
constexpr int kPolishPeriod = 8;
constexpr int64_t kFirstLeapIteration = 32;

}  // namespace

GraalMethod::GraalMethod(Context& context, double initial_step)
    : context_(context), initial_step_(initial_step), epoch_(context, /*distrust_values=*/true) {
  recent_inverse_curvatures_.fill(kInfinity);
}

void GraalMethod::Start() {
  const bool first = report_.step_size == 0;
  if (!first) ++report_.restarts;
  recent_inverse_curvatures_.fill(kInfinity);
  trial_ceiling_ = kInfinity;
  if (first && initial_step_ > 0) return BeginEpoch(initial_step_);
  const Point& best = context_.best;
  const double distance = kFirstProbeDistance * (best.size > 0 ? best.size : 1);
  AskTrial(best.scaled_residual > 0 ? distance / best.scaled_residual : distance);
}

void GraalMethod::Tell(const Outcome& outcome) {
  failing_ = false;
  report_.plane_weight = 0;
  switch (phase_) {
    case Phase::kTrial:
      return TellTrial(outcome);
    case Phase::kEpoch:
      return TellEpoch(outcome);
    case Phase::kPolish:
      return outcome.improved ? Restart() : ResumeEpoch();
    case Phase::kLeap:
      return TellLeap(outcome);
  }
}

void GraalMethod::Fail() {
  if (phase_ == Phase::kLeap && leap_gain_ > 0) return Restart();
  if (phase_ == Phase::kLeap || phase_ == Phase::kPolish) return ResumeEpoch();
  const double step_size = 0.25 * (phase_ == Phase::kTrial ? trial_step_ : RestartStep());
  // The first probe's length says nothing about the steps that the objective allows.
  if (!failing_ && report_.iterations > 0) trial_ceiling_ = step_size;
  failing_ = true;
  ++report_.restarts;
  AskTrial(step_size);
}

void GraalMethod::AskTrial(double step_size) {
  epoch_.End();
  phase_ = Phase::kTrial;
  side_ = context_.pool.Take();
  trial_step_ = std::clamp(step_size, kSmallestStep, kLargestStep);
  while (!std::isfinite(ProximalStep(context_.domain, context_.best, trial_step_, side_))) {
    if (trial_step_ == kSmallestStep) {
      side_ = context_.best.x;
      break;
    }
    trial_step_ = std::max(1e-3 * trial_step_, kSmallestStep);
  }
  report_.step_size = trial_step_;
}

// Trials lengthen fast until one shows curvature, since an epoch's steps grow only by 1 + gamma.
void GraalMethod::TellTrial(const Outcome& outcome) {
  const Pair& pair = outcome.pair;
  const Point& best = context_.best;
  ++report_.iterations;
  double measured = pair.InverseCurvature(0.5 * pair.bend());
  if (pair.bend() < 0) measured = pair.distance / pair.gradient_change;
  NoteInverseCurvature(measured);
  const double wanted = std::min(0.1 * measured, trial_ceiling_);
  const bool uphill = pair.Rise(context_.evidence.value_noise()) > 0;
  if (uphill) return BeginEpoch(std::min(wanted, 0.25 * trial_step_));
  if (pair.distance > 0) report_.reach = std::max(report_.reach, trial_step_);

  // Curvature seen over a short step is not trusted beyond the size of x.
  double trusted = 30 * trial_step_;
  if (std::isfinite(measured) && best.scaled_residual > 0) {
    trusted = std::max(trusted, std::max(best.size, 1.0) / best.scaled_residual);
  }
  wanted <= trusted ? BeginEpoch(wanted) : AskTrial(trusted);
}

void GraalMethod::BeginEpoch(double step_size) {
  phase_ = Phase::kEpoch;
  side_ = {};
  trial_ceiling_ = kInfinity;
  epoch_gain_ = earlier_gain_ = recent_gain_ = 0;
  epoch_.Begin(failed_checks_ < kMostFailedChecks ? kFastConstants : kProvenConstants, step_size);
  report_.step_size = epoch_.step_size();
}

double GraalMethod::RestartStep() const {
  return std::min(epoch_.step_size(), 0.3 * LeastRecentInverseCurvature());
}

void GraalMethod::Restart() {
  ++report_.restarts;
  BeginEpoch(RestartStep());
}

void GraalMethod::TellEpoch(const Outcome& outcome) {
  epoch_gain_ += outcome.gain;
  recent_gain_ += outcome.gain;
  if (!epoch_.Tell(outcome)) return;
  ++report_.iterations;
  NoteInverseCurvature(epoch_.inverse_curvature());
  report_.step_size = report_.plane_weight = epoch_.step_size();
  report_.reach = std::max(report_.reach, epoch_.step_size_sum());

  const Pair& pair = outcome.pair;
  const bool overshot = pair.end_slope + pair.penalty_change > 0;
  if (overshot && !outcome.improved) return Restart();
  if (!epoch_.Step()) return Fail();
  if (!epoch_.GuaranteeHolds()) {
    // The proven constants promise nothing either once f is known not to be convex.
    if (!context_.evidence.not_convex()) ++failed_checks_;
    return Restart();
  }
  if (!AskLeap()) AskPolish();
}

void GraalMethod::ResumeEpoch() {
  phase_ = Phase::kEpoch;
  side_ = {};
}

bool GraalMethod::AskPolish() {
  if (!context_.domain.composite() || epoch_.iterations() % kPolishPeriod != 0) return false;
  const double gained = std::exchange(recent_gain_, 0);
  const double step_size = std::min(LeastRecentInverseCurvature(), epoch_.step_size_sum());
  Vector polished = context_.pool.Take();
  const double promised = ProximalStep(context_.domain, context_.best, step_size, polished);
  if (!(promised > gained && std::isfinite(promised))) return false;
  phase_ = Phase::kPolish;
  side_ = std::move(polished);
  return true;
}

// Along a line on which F is linear, an epoch gains as k^2: four times as much at each doubling.
bool GraalMethod::AskLeap() {
  const auto iterations = static_cast<uint64_t>(epoch_.iterations());
  if (2 * iterations < kFirstLeapIteration || !std::has_single_bit(iterations)) return false;
  const double earlier = std::exchange(earlier_gain_, epoch_gain_);
  if (!(earlier > 0 && epoch_gain_ > 3 * earlier)) return false;
  leap_gain_ = 0;
  AskLeapOf(4);
  return true;
}

// The length is a multiple of the way from the epoch's origin to the best point.
void GraalMethod::AskLeapOf(double length) {
  phase_ = Phase::kLeap;
  leap_length_ = length;
  side_ = context_.pool.Take();
  Interpolate(context_.domain, context_.best.x, epoch_.origin(), -length, side_);
}

void GraalMethod::TellLeap(const Outcome& outcome) {
  const Pair& pair = outcome.pair;
  leap_gain_ += outcome.gain;
  if (outcome.gain > 0) {
    const double fall = std::max(-(pair.start_slope + pair.penalty_change), outcome.gain);
    report_.reach = std::max(report_.reach, pair.distance / fall * pair.distance);
    // By the secant of the slopes, the minimum along the line lies this many leaps further on.
    const double slope = pair.end_slope + pair.penalty_change;
    const double further = pair.bend() > 0 ? -slope / pair.bend() : kInfinity;
    const double length = std::min(100.0, further * leap_length_ / (1 + leap_length_));
    if (slope < 0 && length > 0.5 && context_.best.size < 1e100) return AskLeapOf(length);
  }
  leap_gain_ > 0 ? Restart() : ResumeEpoch();
}

void GraalMethod::NoteInverseCurvature(double inverse_curvature) {
  recent_inverse_curvatures_[report_.iterations % recent_inverse_curvatures_.size()] =
      inverse_curvature;
  report_.curvature = 1 / inverse_curvature;
}

double GraalMethod::LeastRecentInverseCurvature() const {
  return *std::min_element(recent_inverse_curvatures_.begin(), recent_inverse_curvatures_.end());
}

void GraalMethod::Visit(Archive& archive) {
  archive("epoch", epoch_);
  archive("phase", phase_);
  archive("side", side_);
  archive("report", report_);
  archive("trial_step", trial_step_);
  archive("trial_ceiling", trial_ceiling_);
  archive("failing", failing_);
  archive("failed_checks", failed_checks_);
  archive("recent_inverse_curvatures", recent_inverse_curvatures_);
  archive("epoch_gain", epoch_gain_);
  archive("earlier_gain", earlier_gain_);
  archive("recent_gain", recent_gain_);
  archive("leap_gain", leap_gain_);
  archive("leap_length", leap_length_);
}

}  // namespace graalopt::internal

#include "solver/internal/graal_method.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <utility>

#include "solver/internal/kernels.h"

namespace graalopt::internal {
namespace {

constexpr Constants kFastConstants = {0.25, 0.3, 0.7};
constexpr int kFirstFailedChecks = 3;
constexpr double kFirstStepShare = 0.3;  // Of the inverse curvature.
constexpr double kFirstProbeDistance = 1e-6;
constexpr int kPolishPeriod = 8;
constexpr int64_t kFirstLeapIteration = 32;
constexpr double kFirstSurveyCondition = 3e3;

}  // namespace

GraalMethod::GraalMethod(Context& context, double initial_step)
    : context_(context),
      initial_step_(initial_step),
      epoch_(context, /*distrust_values=*/true),
      rescaler_(context),
      survey_condition_(kFirstSurveyCondition),
      least_leap_iteration_(kFirstLeapIteration) {
  recent_inverse_curvatures_.fill(kInfinity);
}

void GraalMethod::Start() {
  const bool first = report_.step_size == 0;
  if (first && initial_step_ > 0) return BeginEpoch(initial_step_);
  if (rescaler_.running()) rescaler_.Fail();
  residual_share_ = 1;
  NoteReach(0);

  if (!first) ++report_.restarts;
  AskFirstTrial();
}

const Vector& GraalMethod::query() const {
  if (phase_ == Phase::kEpoch) return epoch_.query();
  return phase_ == Phase::kSurvey ? rescaler_.query() : side_;
}

const Point& GraalMethod::anchor() const {
  if (phase_ == Phase::kEpoch) return epoch_.anchor();
  return phase_ == Phase::kSurvey ? rescaler_.anchor() : side_anchor_;
}

void GraalMethod::Tell(const Outcome& told) {
  failing_ = false;
  report_.plane_weight = 0;
  Pair rescaled;
  if (rescaler_.learned()) {
    rescaled = Compare(rescaler_.domain(), anchor(), told.point);
    if (told.improved) residual_share_ = rescaler_.ResidualShare(told.point);
    NoteReach(0);
  }
  const Outcome outcome = {told.point, rescaler_.learned() ? rescaled : told.pair, told.improved,
                           told.gain};
  switch (phase_) {
    case Phase::kTrial:
      return TellTrial(outcome);
    case Phase::kEpoch:
      return TellEpoch(outcome);
    case Phase::kPolish:
      return outcome.improved ? Restart() : ResumeEpoch();
    case Phase::kLeap:
      return TellLeap(outcome);
    case Phase::kSurvey:
      rescaler_.Tell(outcome.point);
      if (!rescaler_.running()) EndSurvey();
  }
}

void GraalMethod::Fail() {
  report_.closing_in = false;
  if (phase_ == Phase::kSurvey) {
    rescaler_.Fail();
    return EndSurvey();
  }
  if (phase_ == Phase::kLeap && leap_gain_ > 0) return Restart();
  if (phase_ == Phase::kLeap || phase_ == Phase::kPolish) return ResumeEpoch();
  const double step_size = 0.25 * (phase_ == Phase::kTrial ? trial_step_ : RestartStep());
  // The first probe's length says nothing about the steps that the objective allows.
  if (!failing_ && report_.iterations > 0) trial_ceiling_ = step_size;
  failing_ = true;
  ++report_.restarts;
  AskTrial(step_size);
}

void GraalMethod::AskFirstTrial() {
  recent_inverse_curvatures_.fill(kInfinity);
  trial_ceiling_ = kInfinity;
  const Point& best = context_.best;
  const double distance = kFirstProbeDistance * (best.size > 0 ? best.size : 1);
  AskTrial(best.scaled_residual > 0 ? distance / best.scaled_residual : distance);
}

// Returns a vector for a single query that is compared with the best point.
Vector& GraalMethod::BeginSideQuery(Phase phase) {
  phase_ = phase;
  side_anchor_ = context_.best;
  return side_ = context_.pool.Take();
}

void GraalMethod::AskTrial(double step_size) {
  epoch_.End();
  BeginSideQuery(Phase::kTrial);
  trial_step_ = std::clamp(step_size, kSmallestStep, kLargestStep);
  while (!std::isfinite(ProximalStep(rescaler_.domain(), context_.best, trial_step_, side_))) {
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
  const double wanted = std::min(kFirstStepShare * measured, trial_ceiling_);
  const bool uphill = pair.Rise(context_.evidence.value_noise()) > 0;
  if (uphill) return BeginEpoch(std::min(wanted, 0.25 * trial_step_));
  if (pair.distance > 0) NoteReach(trial_step_);

  // Curvature seen over a short step is not trusted beyond the size of x.
  double trusted = 30 * trial_step_;
  if (std::isfinite(measured) && best.scaled_residual > 0) {
    trusted = std::max(trusted, std::max(best.size, 1.0) / best.scaled_residual);
  }
  wanted <= trusted ? BeginEpoch(wanted) : AskTrial(trusted);
}

void GraalMethod::BeginEpoch(double step_size) {
  ResumeEpoch();
  leap_base_ = {};

  trial_ceiling_ = kInfinity;

  later_gain_ = earlier_gain_ = recent_gain_ = 0;
  // A sharp rise in curvature can fail several checks in a row, so the allowance grows by one each
  // time the run doubles in length.
  const auto doublings =
      static_cast<int>(std::bit_width(static_cast<uint64_t>(report_.iterations)));
  const bool fast = failed_checks_ < kFirstFailedChecks + doublings;
  epoch_.Begin(rescaler_.domain(), fast ? kFastConstants : kProvenConstants, step_size);
  report_.step_size = epoch_.step_size();
}

double GraalMethod::RestartStep() const {
  return std::min(epoch_.step_size(), kFirstStepShare * LeastRecentInverseCurvature());
}

void GraalMethod::Restart() {
  ++report_.restarts;
  BeginEpoch(RestartStep());
}

void GraalMethod::RestartWithSlack() {
  const double residual = context_.best.scaled_residual;
  if (slack_.value() == 0 || residual == 0) return Restart();
  ++report_.restarts;
  BeginEpoch(0.1 * slack_.value() / residual / residual);
}

void GraalMethod::TellEpoch(const Outcome& outcome) {
  later_gain_ += outcome.gain;
  recent_gain_ += outcome.gain;
  if (!epoch_.Tell(outcome.point, outcome.pair, slack_.value())) return;
  ++report_.iterations;
  NoteInverseCurvature(epoch_.inverse_curvature());
  report_.step_size = report_.plane_weight = epoch_.step_size();
  NoteReach(epoch_.step_size_sum());

  const bool slack_changed = slack_.Observe(context_, epoch_.inverse_curvature());
  const bool smooth = slack_.value() == 0;
  report_.closing_in = slack_.IsCoarse(context_);
  if (slack_changed) return RestartWithSlack();
  const Pair& pair = outcome.pair;
  const bool overshot = pair.end_slope + pair.penalty_change > 0;
  if (smooth && overshot && !outcome.improved) return Restart();
  if (!epoch_.Step(rescaler_.domain())) return Fail();
  if (!epoch_.GuaranteeHolds(slack_.value())) {
    // The proven constants promise nothing either once f is known not to be convex, or smooth.
    if (smooth && !context_.evidence.not_convex()) ++failed_checks_;
    return Restart();
  }
  if (smooth && !AskSurvey() && !AskLeap()) AskPolish();
}

void GraalMethod::ResumeEpoch() {
  phase_ = Phase::kEpoch;
  side_ = {};
  side_anchor_ = {};
}

bool GraalMethod::AskPolish() {
  if (!context_.domain.composite() || epoch_.iterations() % kPolishPeriod != 0) return false;
  const double gained = std::exchange(recent_gain_, 0);
  const double step_size = std::min(LeastRecentInverseCurvature(), epoch_.step_size_sum());
  const double promised =
      ProximalStep(rescaler_.domain(), context_.best, step_size, BeginSideQuery(Phase::kPolish));
  if (!(promised > gained && std::isfinite(promised))) ResumeEpoch();
  return phase_ == Phase::kPolish;
}

// Along a line on which F is linear, an epoch gains as k^2: four times as much at each doubling.
bool GraalMethod::AskLeap() {
  const int64_t iterations = epoch_.iterations();
  if (!std::has_single_bit(static_cast<uint64_t>(iterations))) return false;
  const bool linear = later_gain_ > 3 * earlier_gain_;
  earlier_gain_ = std::exchange(later_gain_, 0);
  if (!linear || leap_base_.empty()) {
    leap_base_ = linear && 2 * iterations >= least_leap_iteration_ ? context_.best.x : Vector();
    return false;
  }
  // What is left of the stiff directions limits a leap, so each gives them longer to settle.
  least_leap_iteration_ = std::min<int64_t>(2 * iterations, 8 * kFirstLeapIteration);
  leap_gain_ = 0;
  AskLeapOf(8);
  return true;
}

// The length is a multiple of the way from the leap's base to the best point.
void GraalMethod::AskLeapOf(double length) {
  leap_length_ = length;
  Interpolate(context_.domain, context_.best.x, leap_base_, -length, BeginSideQuery(Phase::kLeap));
}

void GraalMethod::TellLeap(const Outcome& outcome) {
  const Pair& pair = outcome.pair;
  leap_gain_ += outcome.gain;

  if (outcome.gain > 0) {
    const double fall = std::max(-(pair.start_slope + pair.penalty_change), outcome.gain);
    NoteReach(pair.distance / fall * pair.distance);
    // By the secant of the slopes, the minimum along the line lies this many leaps further on.
    const double slope = pair.end_slope + pair.penalty_change;
    const double further = pair.bend() > 0 ? -slope / pair.bend() : kInfinity;
    const double length = std::min(30.0, further * leap_length_ / (1 + leap_length_));
    if (slope < 0 && length > 0.5 && context_.best.size < 1e100) return AskLeapOf(length);
  }
  leap_base_ = {};
  leap_gain_ > 0 ? Restart() : ResumeEpoch();
}

bool GraalMethod::AskSurvey() {
  const double condition = scale_reach_ / LeastRecentInverseCurvature();
  if (!(condition > survey_condition_) || context_.domain.dimension == 1) return false;
  survey_condition_ = 30 * condition;
  phase_ = Phase::kSurvey;
  rescaler_.Begin();
  return true;
}

void GraalMethod::EndSurvey() {
  if (!rescaler_.changed()) return ResumeEpoch();
  earlier_reach_ = report_.reach;
  scale_reach_ = 0;
  residual_share_ = rescaler_.ResidualShare(context_.best);
  survey_condition_ = 3 * kFirstSurveyCondition;
  ++report_.restarts;
  AskFirstTrial();
}

// A learned scale only shrinks variables, so an error in it is at least the error in the user's.
void GraalMethod::NoteReach(double reach) {
  scale_reach_ = std::max(scale_reach_, reach);
  report_.reach = std::max(earlier_reach_, scale_reach_ * residual_share_);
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
  archive("rescaler", rescaler_);
  archive("slack", slack_);
  archive("phase", phase_);
  archive("side", side_);
  archive("side_anchor", side_anchor_);
  archive("report", report_);
  archive("trial_step", trial_step_);
  archive("trial_ceiling", trial_ceiling_);
  archive("failing", failing_);
  archive("failed_checks", failed_checks_);
  archive("recent_inverse_curvatures", recent_inverse_curvatures_);
  archive("scale_reach", scale_reach_);
  archive("earlier_reach", earlier_reach_);
  archive("residual_share", residual_share_);
  archive("survey_condition", survey_condition_);
  archive("later_gain", later_gain_);
  archive("earlier_gain", earlier_gain_);
  archive("recent_gain", recent_gain_);
  archive("leap_gain", leap_gain_);
  archive("leap_base", leap_base_);
  archive("least_leap_iteration", least_leap_iteration_);
  archive("leap_length", leap_length_);
}

}  // namespace graalopt::internal

#include "solver/graal/graal_method.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <utility>

#include "solver/core/kernels.h"

namespace graalopt::internal {
namespace {

// About a fifth of the evaluations of the proven constants. Bolder ones fail the check too often.
constexpr Constants kFastConstants = {0.25, 0.3, 0.7};

// A first step as a share of the inverse curvature. The paper's bound needs at most 1.
constexpr double kFirstStepShare = 0.3;

// How much a trial that shows no curvature lengthens the next, and how much further than one that
// does its curvature is believed.
constexpr double kTrialGrowth = 30;

// In iterations. More often breaks the momentum, and less often lingers beside bounds.
constexpr int kProximalPeriod = 8;

}  // namespace

GraalMethod::GraalMethod(Context& context, double initial_step)
    : context_(context),
      initial_step_(initial_step),
      epoch_(context, /*distrust_values=*/true),
      equilibration_(context),
      equilibration_condition_(kHugeSpread) {
  recent_inverse_curvatures_.fill(kInfinity);
}

void GraalMethod::Start(const LocalModel* /*model*/) {
  const bool first = report_.step_size == 0;
  if (first && initial_step_ > 0) return BeginEpoch(initial_step_);
  Pause();
  if (first && context_.best.number == 1) equilibration_.AdoptStart();
  if (!first) ++report_.restarts;
  AskFirstTrial();
}

bool GraalMethod::Pause() {
  equilibration_.Fail();
  epoch_.End();
  side_ = {};
  side_anchor_ = {};
  return true;
}

const Vector& GraalMethod::query() const {
  if (phase_ == Phase::kEpoch) return epoch_.query();
  return phase_ == Phase::kEquilibration ? equilibration_.query() : side_;
}

v1::StepKind GraalMethod::step_kind() const {
  return phase_ == Phase::kEquilibration ? v1::STEP_KIND_PROBE : v1::STEP_KIND_GRAAL;
}

const Point& GraalMethod::anchor() const {
  if (phase_ == Phase::kEpoch) return epoch_.anchor();
  return phase_ == Phase::kEquilibration ? equilibration_.anchor() : side_anchor_;
}

void GraalMethod::Tell(const Outcome& told) {
  report_.plane_weight = 0;
  const SecantPair pair =
      equilibration_.learned() ? Compare(domain(), anchor(), told.point) : told.pair;
  const Outcome outcome = {told.point, pair, told.improved, told.gain};
  switch (phase_) {
    case Phase::kTrial:
      return TellTrial(outcome);
    case Phase::kEpoch:
      return TellEpoch(outcome);
    case Phase::kProximalStep:
      return outcome.improved ? Restart() : ResumeEpoch();
    case Phase::kEquilibration:
      equilibration_.Tell(outcome.point);
      if (!equilibration_.running()) EndEquilibration();
  }
}

void GraalMethod::Fail() {
  report_.closing_in = false;
  if (phase_ == Phase::kEquilibration) {
    equilibration_.Fail();
    return EndEquilibration();
  }
  if (phase_ == Phase::kProximalStep) return ResumeEpoch();
  const double step_size = kBackOff * (phase_ == Phase::kTrial ? trial_step_ : RestartStep());
  ++report_.restarts;
  AskTrial(step_size);
}

Assessment GraalMethod::Assess(double tolerance) const {
  const bool near = phase_ == Phase::kEpoch && epoch_.iterations() > 0 &&
                    IsShortGradientStep(context_, domain(), inverse_curvature_bound_, tolerance);
  return {near ? Assessment::Kind::kNear : Assessment::Kind::kFar};
}

void GraalMethod::AskFirstTrial() {
  recent_inverse_curvatures_.fill(kInfinity);
  const Point& best = context_.best;
  const double distance = kShortStep * (best.size > 0 ? best.size : 1);
  AskTrial(best.scaled_optimality_norm > 0 ? distance / best.scaled_optimality_norm : distance);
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
  while (!std::isfinite(ProximalStep(domain(), context_.best, trial_step_, side_))) {
    if (trial_step_ == kSmallestStep) {
      side_ = context_.best.x;
      break;
    }
    trial_step_ = std::max(trial_step_ / kTrialGrowth, kSmallestStep);
  }
  report_.step_size = trial_step_;
}

// Trials lengthen fast until one shows curvature, since an epoch's steps grow only by 1 + gamma.
void GraalMethod::TellTrial(const Outcome& outcome) {
  const SecantPair& pair = outcome.pair;
  const Point& best = context_.best;
  ++report_.iterations;
  double measured = pair.InverseCurvature(0.5 * pair.s_dot_y());
  if (pair.s_dot_y() < 0) measured = pair.distance / pair.gradient_change;
  NoteInverseCurvature(measured);
  const double wanted = kFirstStepShare * measured;
  const bool uphill = pair.Rise(context_.statistics.value_noise()) > 0;
  if (uphill) return BeginEpoch(std::min(wanted, kBackOff * trial_step_));

  // Curvature seen over a short step is not trusted beyond the size of x.
  double trusted = kTrialGrowth * trial_step_;
  if (std::isfinite(measured) && best.scaled_optimality_norm > 0) {
    trusted = std::max(trusted, std::max(best.size, 1.0) / best.scaled_optimality_norm);
  }
  wanted <= trusted ? BeginEpoch(wanted) : AskTrial(trusted);
}

void GraalMethod::BeginEpoch(double step_size) {
  ResumeEpoch();
  recent_gain_ = 0;
  // A sharp rise in curvature can fail several checks in a row, so the allowance grows by one each
  // time the run doubles in length.
  const auto doublings =
      static_cast<int>(std::bit_width(static_cast<uint64_t>(report_.iterations)));
  const bool fast = failed_checks_ <= 2 + doublings;
  epoch_.Begin(domain(), context_.best, fast ? kFastConstants : kProvenConstants, step_size);
  report_.step_size = epoch_.step_size();
}

double GraalMethod::RestartStep() const {
  return std::min(epoch_.step_size(), kFirstStepShare * LeastRecentInverseCurvature());
}

void GraalMethod::Restart() {
  ++report_.restarts;
  BeginEpoch(RestartStep());
}

void GraalMethod::TellEpoch(const Outcome& outcome) {
  recent_gain_ += outcome.gain;
  if (!epoch_.Tell(outcome.point, outcome.pair, inexactness_.value())) return;
  ++report_.iterations;
  NoteInverseCurvature(epoch_.inverse_curvature());
  report_.step_size = report_.plane_weight = epoch_.step_size();
  inverse_curvature_bound_ = std::max(inverse_curvature_bound_, epoch_.step_size_sum());

  const bool changed = inexactness_.Observe(context_, epoch_.inverse_curvature());
  const bool smooth = inexactness_.value() == 0;
  report_.closing_in = inexactness_.IsCoarse(context_);
  const double slope = context_.best.scaled_optimality_norm;
  if (changed && !smooth && slope > 0) {
    // The step over which a kink of this slope costs what the tolerance allows.
    ++report_.restarts;
    return BeginEpoch(kFirstStepShare * kFirstStepShare * inexactness_.value() / slope / slope);
  }
  const bool overshot = outcome.pair.end_slope + outcome.pair.penalty_change > 0;
  if (changed || (smooth && overshot && !outcome.improved)) return Restart();
  if (!smooth || !AskEquilibration()) StepEpoch();
}

void GraalMethod::StepEpoch() {
  ResumeEpoch();
  const bool smooth = inexactness_.value() == 0;
  if (!epoch_.Step(domain())) return Fail();
  if (!epoch_.GuaranteeHolds(inexactness_.value())) {
    // The proven constants promise nothing either once f is known not to be convex, or smooth.
    if (smooth && !context_.statistics.not_convex()) ++failed_checks_;
    return Restart();
  }
  if (smooth) AskProximalStep();
}

void GraalMethod::ResumeEpoch() {
  phase_ = Phase::kEpoch;
  side_ = {};
  side_anchor_ = {};
}

void GraalMethod::AskProximalStep() {
  if (!context_.domain.composite() || epoch_.iterations() % kProximalPeriod != 0) return;
  const double gained = std::exchange(recent_gain_, 0);
  const double step_size = std::min(LeastRecentInverseCurvature(), epoch_.step_size_sum());
  const double promised =
      ProximalStep(domain(), context_.best, step_size, BeginSideQuery(Phase::kProximalStep));
  if (!(promised > gained && std::isfinite(promised))) ResumeEpoch();
}

bool GraalMethod::AskEquilibration() {
  const double condition = inverse_curvature_bound_ / LeastRecentInverseCurvature();
  if (!(condition > equilibration_condition_) || context_.domain.dimension == 1) return false;
  equilibration_condition_ = kTrialGrowth * condition;
  phase_ = Phase::kEquilibration;
  equilibration_.Begin();
  return true;
}

void GraalMethod::EndEquilibration() {
  if (!equilibration_.changed()) return StepEpoch();
  inverse_curvature_bound_ = 0;
  equilibration_condition_ = 2 * kHugeSpread;
  ++report_.restarts;
  AskFirstTrial();
}

void GraalMethod::NoteInverseCurvature(double inverse_curvature) {
  recent_inverse_curvatures_[report_.iterations % recent_inverse_curvatures_.size()] =
      inverse_curvature;
  report_.curvature = 1 / inverse_curvature;
  if (std::isfinite(inverse_curvature)) {
    inverse_curvature_bound_ = std::max(inverse_curvature_bound_, LeastRecentInverseCurvature());
  }
}

double GraalMethod::LeastRecentInverseCurvature() const {
  return *std::min_element(recent_inverse_curvatures_.begin(), recent_inverse_curvatures_.end());
}

void GraalMethod::Visit(Archive& archive) {
  archive("epoch", epoch_);
  archive("equilibration", equilibration_);
  archive("inexactness", inexactness_);
  archive("phase", phase_);
  archive("side", side_);
  archive("side_anchor", side_anchor_);
  archive("report", report_);
  archive("trial_step", trial_step_);
  archive("failed_checks", failed_checks_);
  archive("recent_inverse_curvatures", recent_inverse_curvatures_);
  archive("inverse_curvature_bound", inverse_curvature_bound_);
  archive("equilibration_condition", equilibration_condition_);
  archive("recent_gain", recent_gain_);
}

}  // namespace graalopt::internal

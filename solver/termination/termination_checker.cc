#include "solver/termination/termination_checker.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace graalopt::internal {
namespace {

// With no tolerance set, this relative error is a success where noise or rounding allows no less:
// four digits, with a margin for the estimate's own error.
constexpr double kDefaultNoisyTolerance = 3e-5;

// A run that has taken this many steps for each variable is ill-conditioned, and gets its Hessian
// measured. Any sooner, that would cost other runs more than it saves.
constexpr int64_t kStepsPerProbe = 8;

}  // namespace

TerminationChecker::TerminationChecker(Context& context, Method& method, Oracle& oracle,
                                       const Certificate& certificate,
                                       const ConfirmationSettings& settings,
                                       const v1::StoppingRules& rules)
    : context_(context),
      method_(method),
      oracle_(oracle),
      certificate_(certificate),
      settings_(settings),
      rules_(rules),
      confirmation_(context, method, oracle, settings),
      watch_(context) {}

bool TerminationChecker::runs_to_budget() const {
  return rules_.has_gradient_tolerance() && rules_.gradient_tolerance() == 0 &&
         !rules_.has_gap_tolerance() && !rules_.has_point_tolerance();
}

bool TerminationChecker::uses_default_rule() const {
  if (rules_.has_point_tolerance()) return true;
  if (rules_.has_gradient_tolerance()) return false;
  return !rules_.has_gap_tolerance() || certificate_.refuted();
}

double TerminationChecker::point_tolerance() const {
  return rules_.has_point_tolerance() ? rules_.point_tolerance() : kDefaultPointTolerance;
}

Ending TerminationChecker::MetLiteralTolerance() const {
  if (context_.best.number == 0) return Ending::kNone;
  if (rules_.gradient_tolerance() > 0 &&
      context_.best.optimality_norm <= rules_.gradient_tolerance()) {
    return Ending::kGradientTolerance;
  }
  const bool gap_met = rules_.has_gap_tolerance() &&
                       certificate_.gap().value_or(kInfinity) <= rules_.gap_tolerance();
  return gap_met ? Ending::kGapTolerance : Ending::kNone;
}

Ending TerminationChecker::ending() const {
  const Point& best = context_.best;
  if (diagnosis_ != Ending::kNone) return diagnosis_;
  if (const Ending literal = MetLiteralTolerance(); literal != Ending::kNone) {
    // A gradient tolerance is taken as it stands, but a zero at the start is often a bug.
    const bool believed = literal == Ending::kGradientTolerance && !settings_.measure_hessian &&
                          !oracle_.takes_differences() &&
                          (best.number > 1 || best.optimality_norm > 0);
    if (believed || checked_ == best.number) return literal;
  }
  const bool within = rules_.has_point_tolerance()
                          ? confirmed_error_ <= rules_.point_tolerance()
                          : std::min(confirmed_error_, confirmed_tolerance_) <= point_tolerance();
  return uses_default_rule() && confirmed_ == best.number && best.number > 0 && within
             ? Ending::kPointTolerance
             : Ending::kNone;
}

double TerminationChecker::error() const {
  if (confirmed_ == context_.best.number) return confirmed_error_;
  return measured_best() ? confirmation_.error() : kInfinity;
}

const LocalModel* TerminationChecker::model() const {
  const LocalModel* model = confirmation_.model();
  return model != nullptr && !model->empty() ? model : nullptr;
}

void TerminationChecker::Reopen() {
  if (std::exchange(diagnosis_, Ending::kNone) == Ending::kNone) return;
  oracle_.ForgetMismatch();
  watch_.Wait(points_);
  stall_measured_ = 0;
}

TerminationChecker::Order TerminationChecker::CheckGradientStrictly(int64_t points) {
  points_ = points;
  return Confirm(Goal::kStrictGradient, /*stalled=*/false);
}

TerminationChecker::Order TerminationChecker::Review(const RunNews& news) {
  points_ = news.points;
  watch_.Observe(points_, news.moved, !confirmation_.running() && method_.report().closing_in);
  if (std::exchange(refining_, false)) {
    watch_.Wait(points_);
    return Order::kRestart;
  }
  if (oracle_.mismatch().has_value()) diagnosis_ = Ending::kGradientMismatch;
  if (confirmation_.running()) {
    confirmation_.Continue();
    return FollowConfirmation();
  }
  return ReviewMethod(news);
}

// With few variables a method soon learns the curvature itself, and with very many it cannot be
// had.
bool TerminationChecker::IsOverdue() const {
  const size_t dimension = context_.domain.dimension;
  return method_.traits().adopts_curvature && dimension > kFewVariables &&
         dimension <= settings_.most_dense &&
         points_ - next_measurement_ >= kStepsPerProbe * static_cast<int64_t>(dimension);
}

TerminationChecker::Order TerminationChecker::ReviewMethod(const RunNews& news) {
  const Point& best = context_.best;
  if (diagnosis_ == Ending::kNone && best.optimality_norm > 0) {
    if (watch_.HasRunOff(/*stalled=*/false) || (uses_default_rule() && watch_.IsOnEndlessTail())) {
      diagnosis_ = Ending::kRunningOff;
    }
    if (watch_.HasOverflowed() || (diagnosis_ != Ending::kNone && watch_.FallsWithoutLimit())) {
      diagnosis_ = Ending::kUnbounded;
    }
  }
  if (ending() != Ending::kNone) return Order::kGoOn;

  const Assessment assessment = method_.Assess(point_tolerance());
  if (assessment.kind >= Assessment::Kind::kConfirmed && uses_default_rule()) {
    confirmed_ = best.number;
    confirmed_error_ = assessment.relative_error;
    confirmed_tolerance_ = point_tolerance();
    if (assessment.kind == Assessment::Kind::kConfirmed) return Order::kGoOn;
    confirmed_tolerance_ = kInfinity;
    diagnosis_ = Ending::kStalled;
    return Order::kGoOn;
  }
  const bool stationary = best.optimality_norm == 0;
  const bool near =
      (assessment.kind == Assessment::Kind::kNear || IsOverdue()) && uses_default_rule();
  // A gradient or gap tolerance may ask for more digits than a measurement would supply.
  const bool stalled = watch_.Stalled(points_, /*patient=*/!uses_default_rule());
  const Ending literal = MetLiteralTolerance();
  const bool suspicious = context_.statistics.suspicious() && !method_.traits().checks_derivatives;
  if ((stationary || near || stalled || suspicious || literal != Ending::kNone) &&
      oracle_.Refine()) {
    refining_ = true;
    return Order::kDifferences;
  }

  if (runs_to_budget()) return Order::kGoOn;
  if (literal != Ending::kNone) {
    if (settings_.measure_hessian && !measured_best())
      return Confirm(Goal::kHessian, /*stalled=*/false);
    return Confirm(Goal::kGradient, /*stalled=*/false);
  }
  if (stalled) return ReviewStall(news);
  if ((near || stationary) && !measured_best() && points_ >= next_measurement_) {
    return Confirm(Goal::kMinimum, stationary);
  }
  return suspicious && !oracle_.takes_differences() ? Confirm(Goal::kGradient, false)
                                                    : Order::kGoOn;
}

TerminationChecker::Order TerminationChecker::ReviewStall(const RunNews& news) {
  if (stall_measured_ <= watch_.last_progress()) {
    stall_measured_ = points_;
    return Confirm(Goal::kMinimum, /*stalled=*/true);
  }
  diagnosis_ = Ending::kStalled;
  if (news.latest_failure > stall_measured_ && confirmation_.gradient_check().value_noise == 0) {
    diagnosis_ = Ending::kEdgeOfDomain;
  }
  if (watch_.HasRunOff(/*stalled=*/true)) {
    diagnosis_ = watch_.FallsWithoutLimit() ? Ending::kUnbounded : Ending::kRunningOff;
  }
  return Order::kGoOn;
}

TerminationChecker::Order TerminationChecker::Confirm(Goal goal, bool stalled) {
  begun_ = context_.best.number;
  measured_ = 0;
  const double noisy = rules_.has_point_tolerance() ? point_tolerance() : kDefaultNoisyTolerance;
  confirmation_.Begin({goal, point_tolerance(), noisy, points_, stalled});
  return FollowConfirmation();
}

TerminationChecker::Order TerminationChecker::FollowConfirmation() {
  if (!confirmation_.running()) return EndConfirmation();
  return confirmation_.wants_differences() ? Order::kDifferences : Order::kProbe;
}

TerminationChecker::Order TerminationChecker::EndConfirmation() {
  const ConfirmationRequest& request = confirmation_.request();
  const Verdict verdict = confirmation_.verdict();
  const int64_t best = context_.best.number;
  if (verdict == Verdict::kMismatch) diagnosis_ = Ending::kGradientMismatch;
  if (request.goal != Goal::kMinimum && request.goal != Goal::kStrictGradient) checked_ = best;
  if (request.goal == Goal::kHessian) measured_ = best;
  if (request.goal == Goal::kMinimum) {
    // A step that leaves the model's range has found a point of which nothing is known.
    if (verdict != Verdict::kNone || best == begun_) measured_ = best;
    if (verdict == Verdict::kMinimum) {
      confirmed_ = best;
      confirmed_error_ = confirmation_.error();
      confirmed_tolerance_ = request.tolerance;
      // Far enough out, a slope that never ends is lost in rounding, and looks level.
      if (!confirmation_.undetermined().empty() && watch_.HasLevelledOut()) {
        diagnosis_ = Ending::kRunningOff;
      }
    }
    if (verdict == Verdict::kPlateau) diagnosis_ = Ending::kPlateau;
    if (verdict == Verdict::kPrecisionLimit && uses_default_rule()) diagnosis_ = Ending::kStalled;
    // The method gets ever more of the evaluations, up to as many as the measurement took.
    ++rejections_;
    next_measurement_ =
        points_ + std::min<int64_t>(rejections_ * rejections_, points_ - request.points);
    if (request.points == stall_measured_) watch_.Wait(points_);
  }
  return best != begun_ || confirmation_.paused_method() ? Order::kRestart : Order::kGoOn;
}

void TerminationChecker::VisitFindings(Archive& archive) {
  archive("checker.measured", measured_);
  confirmation_.VisitFindings(archive);
}

void TerminationChecker::Visit(Archive& archive) {
  archive("confirmation", confirmation_);
  archive("watch", watch_);
  archive("points", points_);
  archive("refining", refining_);
  archive("begun", begun_);
  archive("checked", checked_);
  archive("confirmed", confirmed_);
  archive("confirmed_error", confirmed_error_);
  archive("confirmed_tolerance", confirmed_tolerance_);
  archive("rejections", rejections_);
  archive("next_measurement", next_measurement_);
  archive("stall_measured", stall_measured_);
  archive("diagnosis", diagnosis_);
}

}  // namespace graalopt::internal

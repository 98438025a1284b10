#include "solver/internal/referee.h"

#include <cmath>

#include "solver/internal/setup.h"

namespace graalopt::internal {
namespace {

// A start at least this high, with nothing changing around it, is taken for a stand-in value.
constexpr double kLeastFlatStandIn = 1e6;

constexpr int64_t kLeastFailuresAtEdge = 10;

}  // namespace

void Referee::SetRules(const v1::StoppingRules& rules) {
  rules_ = rules;
  stopped_ = false;
  if (diagnosis_ == Ending::kNone) return;
  // A point that an audit has faulted stays unconfirmed.
  if (diagnosis_ != Ending::kStalled) audited_ = 0;
  diagnosis_ = Ending::kNone;
  stall_.Reset(run_.evaluations);
}

bool Referee::runs_to_budget() const {
  return rules_.has_gradient_tolerance() && rules_.gradient_tolerance() == 0 &&
         !rules_.has_gap_tolerance() && !rules_.has_point_tolerance();
}

bool Referee::uses_default_rule() const {
  if (rules_.has_point_tolerance()) return true;
  if (rules_.has_gradient_tolerance()) return false;
  return !rules_.has_gap_tolerance() || run_.certificate.refuted();
}

double Referee::point_tolerance() const {
  return rules_.has_point_tolerance() ? rules_.point_tolerance() : kDefaultPointTolerance;
}

Ending Referee::MetTolerance() const {
  const Context& context = run_.context;
  if (context.best.number == 0) return Ending::kNone;
  if (rules_.gradient_tolerance() > 0 && context.best.residual <= rules_.gradient_tolerance()) {
    return Ending::kGradientTolerance;
  }
  if (rules_.has_gap_tolerance() &&
      run_.certificate.gap().value_or(kInfinity) <= rules_.gap_tolerance()) {
    return Ending::kGapTolerance;
  }
  if (!uses_default_rule()) return Ending::kNone;
  const auto meets = exhausted_ == context.best.number ? IsRoughlyConverged : IsConverged;
  return meets(context, estimated_error(), point_tolerance()) ? Ending::kPointTolerance
                                                              : Ending::kNone;
}

bool Referee::IsConfirmed(Ending tolerance) const {
  const Point& best = run_.context.best;
  // The user's gradient tolerance is taken literally, but a zero at the start is often a bug.
  if (tolerance == Ending::kGradientTolerance && (best.number > 1 || best.residual > 0))
    return true;
  return audited_ == best.number;
}

Referee::Order Referee::Review() {
  const Context& context = run_.context;
  stall_.Observe(run_.evaluations, context, run_.report);
  if (diagnosis_ != Ending::kNone) return Order::kGoOn;
  if (run_.failures.hopeless()) {
    diagnosis_ = Ending::kFailingStreak;
  } else if (context.best.residual > 0 && IsRunningOff(context, run_.report, /*stalled=*/false)) {
    diagnosis_ = Ending::kUnbounded;
  }
  if (diagnosis_ != Ending::kNone || runs_to_budget()) return Order::kGoOn;

  if (const Ending tolerance = MetTolerance(); tolerance != Ending::kNone) {
    if (IsConfirmed(tolerance)) return Order::kGoOn;
    // The other rules see to this through the residual, but a small gap can leave entries just off.
    if (tolerance == Ending::kGapTolerance && context.domain.composite() && !snapped_) {
      snapped_ = true;
      return Order::kSnap;
    }
    if (run_.evaluations >= next_confirmation_) return OrderAudit(Purpose::kConfirmation);
  }
  if (run_.only_averages && context.domain.composite() && run_.evaluations >= next_snap_) {
    next_snap_ = run_.evaluations + run_.evaluations / 8;
    return Order::kSnap;
  }
  if (context.evidence.suspicious()) return OrderAudit(Purpose::kSuspicion);
  return ReviewStall();
}

Referee::Order Referee::ReviewStall() {
  const Context& context = run_.context;
  if (run_.failures.streak() > 0 || !stall_.Stalled(run_.evaluations, /*nearly_done=*/true)) {
    return Order::kGoOn;
  }
  const bool nearly_done =
      uses_default_rule() && IsRoughlyConverged(context, estimated_error(), point_tolerance());
  if (!stall_.Stalled(run_.evaluations, nearly_done)) return Order::kGoOn;
  // An entry a hair off its bound or its zero keeps the residual large, at no cost in value.
  if (context.domain.composite() && !nearly_done && stall_snap_ <= stall_.last_progress()) {
    stall_snap_ = run_.evaluations;
    return Order::kSnap;
  }
  // A kink or a run of failures can shrink the step for good, so try afresh while that helps.
  const double value = context.best.total();
  if (!nearly_done && value < shaken_value_ - 10 * stall_.LeastProgress(context)) {
    shaken_value_ = value;
    stall_.Reset(run_.evaluations);
    return Order::kRestart;
  }
  if (exhausted_ != context.best.number) return OrderAudit(Purpose::kStall);

  if (IsRunningOff(context, run_.report, /*stalled=*/true)) {
    diagnosis_ = Ending::kUnbounded;
  } else if (run_.failures.count() >= kLeastFailuresAtEdge &&
             run_.failures.latest() > stall_.last_progress() && findings_.value_noise == 0) {
    diagnosis_ = Ending::kEdgeOfDomain;
  } else {
    diagnosis_ = Ending::kStalled;
  }
  return Order::kGoOn;
}

Referee::Order Referee::OrderAudit(Purpose purpose) {
  purpose_ = purpose;
  return Order::kAudit;
}

void Referee::NoteAudit(const AuditFindings& findings) {
  const Point& best = run_.context.best;
  const Purpose purpose = std::exchange(purpose_, Purpose::kSuspicion);
  if (findings.mismatch) diagnosis_ = Ending::kGradientMismatch;
  if (purpose == Purpose::kSuspicion && !findings.mismatch) return;
  findings_ = findings;
  // If a probe has become the best point, the findings are not about it.
  if (best.number != findings.center) return;
  audited_ = best.number;
  if (purpose == Purpose::kConfirmation && MetTolerance() == Ending::kNone) {
    next_confirmation_ = run_.evaluations + 8 + run_.evaluations / 4;
  }
  if (purpose == Purpose::kStall) exhausted_ = best.number;
  if (purpose != Purpose::kConfirmation) return;
  if (best.number > 1) {
    // A run that has only slid along a plateau has found nothing.
    const bool level = findings.flat && findings.probes > 0 && findings.reach == kInfinity;
    if (level && best.total() >= run_.context.evidence.start_total()) diagnosis_ = Ending::kStalled;
    return;
  }
  if (findings.probes == 0) {
    diagnosis_ = Ending::kFailingStreak;
  } else if (findings.flat && best.value >= kLeastFlatStandIn && findings.moved) {
    diagnosis_ = Ending::kBadStart;
  }
}

Ending Referee::ending() const {
  const Point& best = run_.context.best;
  if (rules_.has_target_value() && best.number > 0 && best.total() <= rules_.target_value()) {
    return Ending::kTarget;
  }
  if (diagnosis_ != Ending::kNone) return diagnosis_;
  if (rules_.gradient_tolerance() > 0 || audited_ == best.number) {
    const Ending tolerance = MetTolerance();
    if (tolerance != Ending::kNone && IsConfirmed(tolerance)) return tolerance;
  }
  if (stopped_) return Ending::kStopped;
  const int64_t budget =
      rules_.has_max_evaluations() ? rules_.max_evaluations() : kDefaultMaxEvaluations;
  if (run_.evaluations >= budget) return Ending::kEvaluationBudget;
  if (rules_.has_max_iterations() && run_.report.iterations >= rules_.max_iterations()) {
    return Ending::kIterationBudget;
  }
  return Ending::kNone;
}

void Referee::Visit(Archive& archive) {
  archive("stall", stall_);
  archive("purpose", purpose_);
  archive("findings", findings_);
  archive("audited", audited_);
  archive("exhausted", exhausted_);
  archive("shaken_value", shaken_value_);
  archive("next_confirmation", next_confirmation_);
  archive("next_snap", next_snap_);
  archive("stall_snap", stall_snap_);
  archive("snapped", snapped_);
  archive("stopped", stopped_);
  archive("diagnosis", diagnosis_);
}

}  // namespace graalopt::internal

// The driver's snapshots, and how it goes on from what another version has left.

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>

#include "solver/core/kernels.h"
#include "solver/field_error.h"
#include "solver/session/driver.h"
#include "solver/session/snapshot.h"
#include "solver/session/validation.h"

namespace graalopt::internal {
namespace {

// The open query of a snapshot of state version 0, which kept it with whoever had asked.
Vector FirstReleaseQuery(Archive& archive) {
  const auto integer = [&](const std::string& name, int64_t absent) {
    archive(name, absent);
    return absent;
  };
  const auto vector = [&](const std::string& name) {
    Vector found;
    archive(name, found);
    return found;
  };
  const int64_t phase = integer("phase", 0);
  if (phase != 1) return vector(phase == 3 ? "audit.query" : "own_query");
  if (Vector query = vector("method.query"); !query.empty()) return query;
  const std::string graal = integer("method.turn_left", 0) > 0 ? "method.fallback." : "method.";
  const int64_t graal_phase = integer(graal + "phase", 1);
  if (graal_phase != 1) return vector(graal + (graal_phase == 4 ? "rescaler.query" : "side"));
  const bool averaged = integer(graal + "epoch.asking_averaged", 0) != 0;
  return vector(graal + (averaged ? "epoch.next_averaged" : "epoch.next_lookahead"));
}

bool IsInside(const Domain& domain, absl::Span<const double> x) {
  for (size_t i = 0; i < x.size(); ++i) {
    if (!std::isfinite(x[i]) || domain.Clamp(i, x[i]) != x[i]) return false;
  }
  return x.size() == domain.dimension;
}

}  // namespace

// Every later version reads these: their names, and the values of their enumerators, are for good.
void Driver::VisitLastingState(Archive& archive, bool has_kind) {
  int kind = has_kind ? kind_ : v1::ANSWER_KIND_VALUE_AND_GRADIENT;
  if (has_kind) archive("answer_kind", kind);
  if (archive.restoring() && kind != kind_ && v1::AnswerKind_IsValid(kind)) {
    kind_ = static_cast<v1::AnswerKind>(kind);
    Install(make_parts_(context_, recipe_, kind_));
  }
  archive("best", context_.best);
  if (has_kind) archive("lowest", lowest_);
  if (has_kind) checker_->VisitFindings(archive);
  archive("evaluations", evaluations_);
  archive("skipped", skipped_);
  archive("failures", failures_);
  archive("last_failure", last_failure_);
  archive("ending", ending_);
  archive("certificate.lower_bound", certificate_.mutable_lower_bound());
  archive("evidence.concave_pairs", context_.statistics.mutable_concave_pairs());
  archive("oracle", *parts_.oracle);
}

void Driver::VisitWorkingState(Archive& archive) {
  Domain& domain = context_.domain;
  if (!domain.scale_is_given) {
    archive("scale", domain.scale);
    archive("inverse_scale", domain.inverse_scale);
  }
  archive("sizes", context_.sizes);
  archive("statistics", context_.statistics);
  archive("method", *parts_.method);
  archive("certificate", certificate_);
  archive("checker", *checker_);
  archive("points", points_);
  archive("latest_failed_point", latest_failed_point_);
  archive("earlier_iterations", earlier_iterations_);
  archive("stopped", stopped_);
  archive("bad_start", bad_start_);
  archive("inherited_ending", inherited_ending_);
  archive("phase", phase_);
  archive("own_query", own_query_);
  archive("in_batch", in_batch_);
  archive("pending", pending_);
  archive("difference_query", difference_query_);
  archive("least_total", least_total_);
  archive("inherited_averaged_point", inherited_averaged_point_);
}

SolverSnapshot Driver::Save() const {
  // One list of members serves both directions, and saving changes none of them.
  auto* self = const_cast<Driver*>(this);
  return WriteSnapshot(dimension(), rules_, [self](Archive& archive) {
    self->VisitLastingState(archive, /*has_kind=*/true);
    self->VisitWorkingState(archive);
    Vector open_query = self->QueryVector();
    int64_t iterations = self->iterations();
    archive("open_query", open_query);
    archive("iterations", iterations);
  });
}

absl::Status Driver::Load(absl::string_view scalars, VectorReader read_vector) {
  bool current = false;
  Vector open_query;
  const absl::StatusOr<v1::StoppingRules> rules =
      ReadSnapshot(scalars, read_vector, context_.pool, [&](Archive& archive, uint32_t version) {
        current = version == kStateVersion;
        VisitLastingState(archive, /*has_kind=*/version > 0);
        if (current) return VisitWorkingState(archive);
        archive(version > 0 ? "iterations" : "method.report.iterations", earlier_iterations_);
        archive("method.output", inherited_averaged_point_);
        archive("open_query", open_query);
        if (version == 0) open_query = FirstReleaseQuery(archive);
      });
  if (!rules.ok()) return rules.status();
  rules_ = *rules;
  return current ? absl::OkStatus() : Inherit(std::move(open_query));
}

// Starts afresh from the best point, but first takes the answer to the query that was open.
absl::Status Driver::Inherit(Vector open_query) {
  const Point best = context_.best;
  const Ending ending = ending_;
  const auto is_count = [](int64_t count) { return count >= 0 && count < int64_t{1} << 60; };
  if (!IsInside(context_.domain, open_query.span()) || ending > Ending::kRunningOff ||
      !ValidateRules(rules_, certificate_.possible()).ok() || !is_count(evaluations_) ||
      !is_count(skipped_) || !is_count(earlier_iterations_) || !is_count(failures_.count()) ||
      !is_count(best.number) ||
      (best.number > 0 && (!IsInside(context_.domain, best.x.span()) || best.gradient.empty() ||
                           !std::isfinite(best.value + Norm(best.gradient.span()))))) {
    return absl::DataLossError("the snapshot does not fit the problem");
  }
  failures_.KeepOnlyCount();
  context_.sizes.Observe(own_query_, context_.pool);
  if (best.number > 0) {
    Point point = best;
    point.gradient = context_.pool.Copy(best.gradient.span());
    Absorb(context_.domain, point, best.gradient.data(), point);
    context_.best = std::move(point);
    BeginFromBest();
    phase_ = Phase::kInherited;
    own_query_ = std::move(open_query);
  } else {
    context_.best = {};
  }
  // The rules themselves say when a budget is used or the target is reached.
  stopped_ = ending == Ending::kStopped;
  const v1::TerminationReason reason = ReasonFor(ending);
  if (!stopped_ && reason != v1::TERMINATION_REASON_BUDGET_USED && ending != Ending::kTarget) {
    inherited_ending_ = ending;
  }
  UpdateEnding();
  return absl::OkStatus();
}

void Driver::SkipEvaluations(int64_t evaluations, int64_t failed_evaluations) {
  evaluations_ += evaluations;
  skipped_ += evaluations;
  failures_.Add(failed_evaluations);
  UpdateEnding();
}

absl::Status Driver::AdoptEvaluation(int64_t number, absl::Span<const double> point,
                                     const Answer& answer) {
  if (!IsInside(context_.domain, point)) return InvalidField("point", "does not fit the problem");
  if (absl::Status status = CheckAnswer(answer); !status.ok()) return status;
  const v1::AnswerKind kind = KindOf(answer);
  Parts parts = make_parts_(context_, recipe_, kind);
  const Vector x = context_.pool.Copy(point);
  const Reading reading = parts.oracle->Read(x, answer);
  const double total = reading.value + context_.domain.Penalty(x);
  if (!std::isfinite(total + Norm(answer.gradient) + Norm(answer.jacobian)) ||
      (Reported().number > 0 && total >= Reported().total())) {
    return absl::OkStatus();
  }
  earlier_iterations_ = iterations();
  kind_ = kind;
  Install(std::move(parts));
  context_.best = lowest_ = {};
  phase_ = Phase::kStart;
  own_query_ = x;
  difference_query_ = {};
  in_batch_ = bad_start_ = false;
  inherited_ending_ = Ending::kNone;
  TakeValue(number, reading);
  UpdateEnding();
  return absl::OkStatus();
}

}  // namespace graalopt::internal

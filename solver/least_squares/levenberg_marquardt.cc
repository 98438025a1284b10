#include "solver/least_squares/levenberg_marquardt.h"

#include <algorithm>
#include <optional>
#include <string>
#include <vector>

#include "solver/core/plateau.h"
#include "solver/core/scatter.h"
#include "solver/least_squares/trust_region.h"

namespace graalopt::internal::least_squares {
namespace {

// Only a step this short, relative to the variables, casts doubt on the Jacobian. A longer one may
// have crossed a bump, and each false alarm costs an evaluation for every variable.
constexpr double kLongestTellingStep = 3e-2;

// Variables without a column are moved by this share of their size before they are multiplied,
// which takes them off 0 and off any symmetry between them.
constexpr double kZeroColumnMove = 0.1;

// The general method hands back once it has brought F down to this share, and so to new ground.
constexpr double kHandBackShare = 0.9;

}  // namespace

void LevenbergMarquardt::Start(const LocalModel* model) {
  planner_.Start();
  convergence_.Start(oracle_.best());
  measured_model_ = model;
  Proceed(nullptr, /*moved=*/true);
  measured_model_ = nullptr;
}

const Vector& LevenbergMarquardt::query() const {
  return general_leads() ? general_->query() : query_;
}

v1::StepKind LevenbergMarquardt::step_kind() const {
  if (general_leads()) return general_->step_kind();
  return phase_ == Phase::kStep ? v1::STEP_KIND_LEVENBERG_MARQUARDT : v1::STEP_KIND_PROBE;
}

const Point& LevenbergMarquardt::anchor() const {
  return general_leads() ? general_->anchor() : context_.best;
}

void LevenbergMarquardt::Tell(const Outcome& outcome) {
  if (phase_ == Phase::kStep) return TellStep(outcome);
  if (phase_ == Phase::kCheck) return TellProbe(outcome);
  if (phase_ == Phase::kZeroColumns) {
    const bool changed = oracle_.best().residuals != oracle_.other().residuals;
    if (outcome.improved) planner_.Relinearize();
    return TellZeroColumns(changed);
  }
  if (phase_ == Phase::kMismatch) {
    if (outcome.point.x.span() == context_.best.x.span()) oracle_.NoteBest();
    return Start(nullptr);
  }
  general_->Tell(outcome);
  FollowGeneral();
}

void LevenbergMarquardt::TellStep(const Outcome& outcome) {
  const Linearization& best = oracle_.best();
  const Segment segment(best, oracle_.other());
  const bool telling =
      ScaledLength(segment.move(), convergence_.Sizes(best.x)) <= kLongestTellingStep;
  if (telling && JacobianChecker::Contradicts(segment, best)) RequestChecks(/*all=*/true);
  if (telling || outcome.improved) {
    convergence_.ObserveStep(segment, best, /*explains=*/telling && checker_.checked_all());
  }
  if (outcome.improved) {
    report_.iterations = ++steps_ + general_->report().iterations;
    if (explores_) convergence_.NoteExploration(segment.other());
    planner_.Accept(segment, outcome.gain);
  } else {
    planner_.Reject(segment, outcome.point.total() - context_.best.total());
  }
  Proceed(&segment, outcome.improved);
}

void LevenbergMarquardt::TellProbe(const Outcome& outcome) {
  if (outcome.improved) planner_.Relinearize();
  const Segment segment(oracle_.best(), oracle_.other());
  if (std::optional<std::string> fault = checker_.Tell(segment, oracle_.best())) {
    oracle_.ReportMismatch(*std::move(fault));
    checker_.Reset();
    phase_ = Phase::kMismatch;
    query_ = context_.best.x;
    return;
  }
  if (checker_.running()) return AskProbe();
  Proceed(nullptr, /*moved=*/false);
}

bool LevenbergMarquardt::TellUphill(double total) {
  if (general_leads()) {
    if (!general_->TellUphill(total)) return false;
    FollowGeneral();
    return true;
  }
  if (phase_ == Phase::kZeroColumns) {
    TellZeroColumns(/*changed=*/true);
    return true;
  }
  const Segment segment(oracle_.best(), oracle_.other());
  planner_.Reject(segment, total - context_.best.total());
  Proceed(&segment, /*moved=*/false);
  return true;
}

void LevenbergMarquardt::Fail() {
  if (general_leads()) {
    general_->Fail();
    return FollowGeneral();
  }
  if (phase_ == Phase::kMismatch) return;
  if (phase_ == Phase::kZeroColumns) return TellZeroColumns(/*changed=*/true);
  if (phase_ == Phase::kCheck) {
    checker_.Skip();
    if (checker_.running()) return AskProbe();
  } else {
    planner_.Fail();
  }
  Proceed(nullptr, /*moved=*/false);
}

void LevenbergMarquardt::FollowGeneral() {
  phase_ = Phase::kGeneral;
  report_ = general_->report();
  report_.iterations += steps_;
  if (context_.best.total() < kHandBackShare * handover_total_) Start(nullptr);
}

// Chooses the next query.
void LevenbergMarquardt::Proceed(const Segment* segment, bool moved) {
  const StepPlanner::Plan plan =
      planner_.Next(segment, /*explore=*/!convergence_.Explored(oracle_.best()));
  if (plan.point.empty()) convergence_.NoteStall();
  convergence_.Observe(oracle_.best(), plan.factor, plan.outlook, moved);
  if (convergence_.needs_accuracy()) oracle_.RefineLater();
  if (checker_.running()) return AskProbe();
  if ((convergence_.closing() || convergence_.stalled()) && AskZeroColumns()) return;
  if (convergence_.stalled()) {
    phase_ = Phase::kHandover;
    handover_total_ = context_.best.total();
    return general_->Start(measured_model_);
  }
  phase_ = Phase::kStep;
  query_ = context_.pool.Copy(plan.point);
  explores_ = plan.explores;
  report_ = {.iterations = report_.iterations,
             .restarts = report_.restarts,
             .step_size = planner_.step_length()};
}

std::vector<size_t> LevenbergMarquardt::ZeroColumns() const {
  std::vector<size_t> variables;
  for (size_t i = 0; i < context_.domain.dimension; ++i) {
    if (oracle_.best().column_norms[i] == 0 && !context_.domain.IsFixed(i)) variables.push_back(i);
  }
  return variables;
}

// No step moves a variable whose column is 0. It may be unused, at a saddle or on a plateau, or the
// column wrong. So it is tried at far smaller and far larger values.
bool LevenbergMarquardt::AskZeroColumns() {
  const std::vector<size_t> variables = ZeroColumns();
  if (variables.size() <= tried_zero_columns_) return false;
  const Vector& x = oracle_.best().x;
  const Reals sizes = convergence_.Sizes(x);
  query_ = context_.pool.Copy(x.span());
  for (size_t k = 0; k < variables.size(); ++k) {
    const size_t i = variables[k];
    const double near =
        MoveEntry(context_.domain, i, x[i], kZeroColumnMove * sizes[i] * Scatter(i), 1);
    const double far = context_.domain.Clamp(i, near * PlateauFactor(k, zero_column_tries_));
    query_[i] = std::isfinite(far) && far != x[i] ? far : near;
  }
  phase_ = Phase::kZeroColumns;
  return true;
}

void LevenbergMarquardt::TellZeroColumns(bool changed) {
  const size_t count = ZeroColumns().size();
  if (changed || ++zero_column_tries_ >= PlateauTries(count)) {
    tried_zero_columns_ = count;
    zero_column_tries_ = 0;
    changed ? RequestChecks(/*all=*/false) : convergence_.NoteUnusedVariables(oracle_.best());
  }
  Proceed(nullptr, /*moved=*/false);
}

// Of all columns, or of those that are 0.
void LevenbergMarquardt::RequestChecks(bool all) {
  if (oracle_.takes_differences()) return;
  for (size_t i = 0; i < context_.domain.dimension; ++i) {
    if (all || oracle_.best().column_norms[i] == 0) checker_.Request(i);
  }
}

void LevenbergMarquardt::AskProbe() {
  phase_ = Phase::kCheck;
  query_ = context_.pool.Copy(context_.best.x.span());
  checker_.WriteProbe(convergence_.Sizes(query_), query_);
}

Assessment LevenbergMarquardt::Assess(double tolerance) const {
  if (phase_ == Phase::kGeneral) return general_->Assess(tolerance);
  if (phase_ != Phase::kStep && phase_ != Phase::kHandover) return {};
  return convergence_.Assess(tolerance);
}

void LevenbergMarquardt::Visit(Archive& archive) {
  archive("general", *general_);
  archive("planner", planner_);
  archive("convergence", convergence_);
  archive("checker", checker_);
  archive("phase", phase_);
  archive("query", query_);
  archive("explores", explores_);
  archive("tried_zero_columns", tried_zero_columns_);
  archive("zero_column_tries", zero_column_tries_);
  archive("handover_total", handover_total_);
  archive("steps", steps_);
  archive("report", report_);
}

}  // namespace graalopt::internal::least_squares

// The order of a confirmation's stages. confirmation_verdicts.cc judges what they find.

#include "solver/termination/confirmation.h"

#include <algorithm>
#include <utility>

#include "solver/core/kernels.h"

namespace graalopt::internal {
namespace {

using Goal = ConfirmationRequest::Goal;

}  // namespace

Confirmation::Confirmation(Context& context, Method& method, Oracle& oracle,
                           const ConfirmationSettings& settings)
    : context_(context),
      method_(method),
      oracle_(oracle),
      settings_(settings),
      hessian_(context, settings.measure_hessian),
      krylov_(context, method),
      checker_(context),
      line_(context),
      plateau_(context) {}

void Confirmation::Begin(const ConfirmationRequest& request) {
  request_ = request;
  verdict_ = Verdict::kNone;
  error_ = kInfinity;
  dense_ = paused_method_ = searched_plateau_ = flat_ = false;
  context_.sizes.Observe(context_.best.x, context_.pool);
  request.goal == Goal::kStrictGradient ? CheckGradient() : TakeProximalStep();
  Continue();
}

Probing* Confirmation::probing() {
  for (Probing* candidate :
       std::initializer_list<Probing*>{&hessian_, &krylov_, &checker_, &line_, &plateau_}) {
    if (candidate->running()) return candidate;
  }
  return nullptr;
}

void Confirmation::Continue() {
  if (wants_differences()) JudgeHessian();
  while (running() && !wants_differences() && probing() == nullptr) Dispatch();
}

// Goes on from a stage that has ended.
void Confirmation::Dispatch() {
  switch (stage_) {
    case Stage::kIdle:
    case Stage::kRealign:
      return;
    case Stage::kProximalStep:
      if (request_.goal == Goal::kGradient) return CheckGradient();
      return Measure();
    case Stage::kHessian:
      return AfterHessian();
    case Stage::kKrylov:
      return krylov_.finding() == KrylovMeasurement::Finding::kFar ? JudgeKrylov()
                                                                   : CheckGradient();
    case Stage::kGradientCheck:
      if (checker_.found().mismatch) return Conclude(Verdict::kMismatch);
      context_.statistics.ObserveProbedNoise(checker_.found().value_noise, context_.best);
      return AfterGradientCheck();
    case Stage::kNewtonStep:
      if (!line_.gained()) last_step_ = 0;
      return dense_ ? JudgeHessian() : Conclude(Verdict::kNone);
    case Stage::kDescent:
      if (line_.gained()) return Conclude(Verdict::kNone);
      return dense_ ? JudgeLevelDirections() : JudgeDoubt();
    case Stage::kPlateau:
      return plateau_.gained() ? Conclude(Verdict::kNone) : JudgeHessian();
  }
}

// Averages come near a bound or a zero without reaching it. This step is taken if it lands on one.
void Confirmation::TakeProximalStep() {
  stage_ = Stage::kProximalStep;
  const Domain& domain = context_.domain;
  const MethodReport& report = method_.report();
  if (!domain.composite()) return;
  Vector target = context_.pool.Take();
  ProximalStep(domain, context_.best,
               report.curvature > 0 ? 1 / report.curvature : report.step_size, target);
  for (size_t i = 0; i < domain.dimension; ++i) {
    if (target[i] != context_.best.x[i] && domain.IsEdge(i, target[i])) {
      return line_.Begin(LineSearch::Kind::kSingle, std::move(target));
    }
  }
}

// A gradient by differences has about two thirds of the values' digits.
double Confirmation::FirstLength() const {
  return kFirstProbeLength * (oracle_.takes_differences() ? kProbeGrowth : 1);
}

// Returns false if more variables than that are free.
bool Confirmation::MeasureHessian(size_t most_variables) {
  const bool quick = !oracle_.takes_differences() && !settings_.measure_hessian;
  dense_ = hessian_.Begin(most_variables, FirstLength(), quick);
  last_step_ = kInfinity;
  stage_ = Stage::kHessian;
  return dense_;
}

void Confirmation::Measure() {
  const size_t affordable =
      std::clamp<size_t>(request_.points, kFewVariables, settings_.most_dense);
  if (MeasureHessian(settings_.measure_hessian ? context_.domain.dimension : affordable)) return;
  paused_method_ = method_.Pause();
  krylov_.Begin(request_.tolerance,
                request_.stalled ? request_.noisy_tolerance : request_.tolerance, FirstLength(),
                std::max<int64_t>(request_.points, kFewVariables));
  stage_ = Stage::kKrylov;
}

// The values at the probes vouch for the gradient, unless they are coarse or leave a variable out.
void Confirmation::AfterHessian() {
  const MeasuredHessian& found = hessian_.found();
  if (request_.goal == Goal::kHessian) {
    undetermined_ = FindUndetermined(context_, found.model);
    return Conclude(Verdict::kNone);
  }
  size_t movable = 0;
  for (size_t i = 0; i < context_.domain.dimension; ++i) {
    movable += context_.domain.IsFixed(i) ? 0 : 1;
  }
  if (oracle_.takes_differences() || found.value_leeway > request_.noisy_tolerance ||
      found.model.variables.size() < movable) {
    return CheckGradient();
  }
  JudgeHessian();
}

void Confirmation::CheckGradient() {
  if (oracle_.takes_differences()) return AfterGradientCheck();
  stage_ = Stage::kGradientCheck;
  checker_.Begin(request_.goal == Goal::kStrictGradient);
}

void Confirmation::AfterGradientCheck() {
  if (request_.goal != Goal::kMinimum) return Conclude(Verdict::kNone);
  if (!dense_) return JudgeKrylov();
  if (model() == nullptr || !oracle_.Align(*model())) return JudgeHessian();
  stage_ = Stage::kRealign;
}

void Confirmation::Search(Stage stage, LineSearch::Kind kind, Vector target) {
  stage_ = stage;
  line_.Begin(kind, std::move(target));
}

void Confirmation::Conclude(Verdict verdict) {
  verdict_ = verdict;
  stage_ = Stage::kIdle;
}

const LocalModel* Confirmation::model() const {
  const LocalModel& model = hessian_.found().model;
  return dense_ && model.axes.columns() == model.variables.size() ? &model : nullptr;
}

void ConfirmationRequest::Visit(Archive& archive) {
  archive("goal", goal);
  archive("tolerance", tolerance);
  archive("noisy_tolerance", noisy_tolerance);
  archive("points", points);
  archive("stalled", stalled);
}

void Confirmation::VisitFindings(Archive& archive) {
  archive("checker.confirmation.dense", dense_);
  archive("checker.confirmation.undetermined", undetermined_);
  archive("checker.confirmation.hessian.found.model", hessian_.mutable_model());
}

void Confirmation::Visit(Archive& archive) {
  archive("hessian", hessian_);
  archive("krylov", krylov_);
  archive("checker", checker_);
  archive("line", line_);
  archive("plateau", plateau_);
  archive("request", request_);
  archive("stage", stage_);
  archive("paused_method", paused_method_);
  archive("searched_plateau", searched_plateau_);
  archive("last_step", last_step_);
  archive("verdict", verdict_);
  archive("error", error_);
  archive("flat", flat_);
}

}  // namespace graalopt::internal

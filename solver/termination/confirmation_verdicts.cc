// What a confirmation makes of the curvature that it has measured.

#include <algorithm>
#include <cmath>
#include <utility>

#include "solver/termination/confirmation.h"

namespace graalopt::internal {
namespace {

// A Hessian is used within this distance of where it was measured, relative to the variables. Much
// further, and the standard errors taken from it would lose their third digit.
constexpr double kModelRadius = 1e-3;

// The first step out of a saddle, relative to the variables. The search then lengthens or shortens
// it.
constexpr double kFirstDescent = kLongestProbe / kProbeGrowth;

}  // namespace

// Puts one entry for each free variable into `others`.
Vector Confirmation::Spread(const Reals& entries, Vector others) const {
  for (size_t row = 0; row < entries.size(); ++row) others[model()->variables[row]] = entries[row];
  return others;
}

void Confirmation::Descend(Vector direction) {
  const Vector& x = context_.best.x;
  Rescale(kFirstDescent / context_.sizes.RelativeLength(direction, x), direction.mutable_span());
  AddTo(direction.mutable_span(), 1, x.span());
  Search(Stage::kDescent, LineSearch::Kind::kExplore, std::move(direction));
}

// Whether x is far from where the Hessian was measured, or a variable that was held there may be
// free.
bool Confirmation::HasLeftModel() const {
  const Point& best = context_.best;
  const MeasuredHessian& found = hessian_.found();
  const double radius = std::max(kModelRadius, request_.tolerance);
  const absl::Span<const double> error = oracle_.gradient_error();
  size_t row = 0;
  for (size_t i = 0; i < best.x.size(); ++i) {
    if (row < found.center.size() && found.model.variables[row] == i) {
      const double moved = std::abs(best.x[i] - found.center[row++]);
      if (moved > radius * context_.sizes.Of(i, best.x[i])) return true;
    } else if (context_.domain.Multiplier(i, best.x[i], best.gradient[i]) <
               (error.empty() ? 0 : error[i])) {
      return true;
    }
  }
  return false;
}

Confirmation::StepErrors Confirmation::Compare(const NewtonStep& step) const {
  const double tolerance = request_.tolerance;
  StepErrors errors;
  for (size_t row = 0; row < step.target.size(); ++row) {
    const size_t i = model()->variables[row];
    const double x = std::abs(context_.best.x[i]);
    const double center = hessian_.found().center[row];
    const double size = context_.sizes.Of(i, x);
    const double move = std::abs(step.target[row] - context_.best.x[i]);
    const double noise = std::max(step.uncertainty[row], oracle_.position_error() * size);
    errors.step = std::max(errors.step, move / size);
    errors.noise = std::max(errors.noise, noise / size);
    // A variable far below the size that it is lent may be small, rather than on its way to 0. So
    // it is held to its own size, unless Newton steps keep taking a share off it.
    const bool vanishing = std::abs(step.target[row]) < x && x < std::abs(center) && 2 * move < x &&
                           x < kSignificance * move;
    const double own_size = vanishing ? size : std::max(x, tolerance * size);
    errors.probed &= std::abs(step.target[row] - center) <= kFirstProbeLength * x;
    errors.settled &= move <= std::max(tolerance * own_size, kSlopeSignificance * noise);
    errors.tolerable &= move + noise <= std::max(request_.noisy_tolerance * x, tolerance * size);
  }
  return errors;
}

void Confirmation::JudgeHessian() {
  undetermined_.clear();
  if (model() == nullptr || HasLeftModel()) return Conclude(Verdict::kNone);
  const MeasuredHessian& found = hessian_.found();
  if (!std::exchange(searched_plateau_, true)) {
    stage_ = Stage::kPlateau;
    return plateau_.Begin(FindWithoutEffect(context_, found), TrustsLevelGround());
  }
  if (!found.negative.empty() && !found.drifting) {
    return Descend(Spread(found.negative, context_.pool.Filled(0)));
  }
  const NewtonStep step = FindNewtonStep(context_.domain, found, context_.best);
  const StepErrors errors = Compare(step);
  error_ = errors.step + errors.noise;

  // A multiplier is known to hold, and a curvature to last, only as far as the probes went.
  const bool untried = last_step_ == kInfinity && (!errors.probed || found.drifting);
  // At a singular minimum Newton steps do not halve, and the method does as well there.
  if ((untried || !errors.settled) && 2 * errors.step < last_step_) {
    last_step_ = errors.step;
    return Search(Stage::kNewtonStep, LineSearch::Kind::kBacktrack,
                  Spread(step.target, context_.pool.Copy(context_.best.x.span())));
  }
  if (found.drifting || !errors.settled) return Conclude(Verdict::kNone);
  if (!errors.tolerable) return JudgeHidden(Verdict::kPrecisionLimit);
  if (found.model.curved == found.center.size()) return Conclude(Verdict::kMinimum);
  const Reals descent =
      FindLevelDescent(context_.domain, found, context_.best, oracle_.gradient_error());
  if (descent.empty()) return JudgeLevelDirections();
  Descend(Spread(descent, context_.pool.Filled(0)));
}

void Confirmation::JudgeKrylov() {
  using Finding = KrylovMeasurement::Finding;
  Vector direction = krylov_.TakeDirection();
  undetermined_ = krylov_.undetermined();
  flat_ = krylov_.finding() == Finding::kFlat;
  error_ = flat_ ? 0 : krylov_.error();
  switch (krylov_.finding()) {
    case Finding::kFlat:
      return Conclude(TrustsLevelGround() ? Verdict::kMinimum : Verdict::kPlateau);
    case Finding::kFar:
      AddTo(direction.mutable_span(), 1, context_.best.x.span());
      return Search(Stage::kNewtonStep, LineSearch::Kind::kBacktrack, std::move(direction));
    case Finding::kDescent:
      return Descend(std::move(direction));
    case Finding::kMinimum:
      return Conclude(error_ <= request_.noisy_tolerance ? Verdict::kMinimum
                                                         : Verdict::kPrecisionLimit);
    case Finding::kDoubt:
      return JudgeDoubt();
  }
}

// Conjugate gradients cannot tell level from nearly level. The whole Hessian can. Failing that, the
// method must first do all that it can, or leave no slope.
void Confirmation::JudgeDoubt() {
  if (MeasureHessian(settings_.most_dense)) return;
  const bool settled = error_ <= (request_.stalled ? request_.noisy_tolerance : kLevelSlope);
  Conclude(settled ? Verdict::kMinimum : Verdict::kNone);
}

// Noise or a kink hides some curvature.
void Confirmation::JudgeHidden(Verdict if_stalled) {
  if (!request_.stalled) return Conclude(Verdict::kNone);
  if (plateau_.found_plateau()) return Conclude(Verdict::kPlateau);
  if (!IsFootOfHinge(context_.best) || !hessian_.found().negative.empty() || !TrustsLevelGround()) {
    return Conclude(if_stalled);
  }
  dense_ = false;  // There is no Hessian at a kink, so the result carries none.
  error_ = 0;
  Conclude(Verdict::kMinimum);
}

// No way down was found along the directions that have no curvature.
void Confirmation::JudgeLevelDirections() {
  const MeasuredHessian& found = hessian_.found();
  if (!found.level) return JudgeHidden(Verdict::kNone);
  undetermined_ = FindUndetermined(context_, found.model);
  flat_ = found.model.curved == 0;
  const bool plateau = plateau_.found_plateau() || (flat_ && !TrustsLevelGround());
  Conclude(plateau ? Verdict::kPlateau : Verdict::kMinimum);
}

// Level ground is the minimum of a convex F. But differences cannot tell it from a slope that is
// rounded away, except at a value of 0.
bool Confirmation::TrustsLevelGround() const {
  return !context_.statistics.not_convex() &&
         (!oracle_.takes_differences() || context_.best.value == 0);
}

}  // namespace graalopt::internal

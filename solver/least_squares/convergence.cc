#include "solver/least_squares/convergence.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "solver/least_squares/kernels.h"
#include "solver/least_squares/uncertainty.h"

namespace graalopt::internal::least_squares {
namespace {

// A variable that an exact fit takes to 0 is judged against this share of its floor. Less would ask
// for more than rounding leaves.
constexpr double kLeastShareOfFloor = 1e-6;

// A variable is on its way to 0, or is rounding error, while steps are this large a share of it.
constexpr double kLeastVanishingMove = 0.1;

// If each step leaves at most half of the error, the next step is at least half of it.
constexpr double kContraction = 0.5;

// Noise slows a few of the last steps. More in a row are the mark of a degenerate minimum.
constexpr int kMostSlowSteps = 3;

// The Jacobians foretell a step if they miss by at most this share, besides the noise.
constexpr double kMostDefect = 0.1;

// Standard errors grow with the root of f, so a step that would lower f by this share is worth
// taking, however short it is.
constexpr double kLeastWorthwhileGain = 1e-5;

// Where noise stops the steps, a fit still succeeds if the rest of the way is this share of a
// standard error, and no more than these shares of f and of any variable. Stricter limits would
// fail fits to six-digit output, whose answer no statistician could tell from the exact one.
constexpr double kNegligibleUncertainty = 0.1;
constexpr double kNegligibleShareOfValue = 1e-4;
constexpr double kMostInsignificantError = 1e-2;

// It also succeeds within this relative error if the noise is all that is left to fit.
constexpr double kClose = 1e-3;

// The run is given up to noise that is this far above rounding, once all that is left to gain is
// within this many times the noise in f. Otherwise the driver's probes may yet get further.
constexpr double kLeastRealNoise = 1e6;
constexpr double kMostHiddenGain = 10;

// A direction counts as level if moving along it by the variables' own size cannot change the
// residuals by more than this share. Less would send fits by differences to the driver's probes.
constexpr double kMostHiddenChange = 1e-4;

// Forward differences give way to central ones if they leave more than this error, once the step is
// within this factor of it. Any later wastes a Jacobian, and any sooner doubles the cost of one.
constexpr double kHarmlessBias = 3e-7;
constexpr double kBiasLead = 100;

// One step that gains nothing may have overshot.
constexpr int kMostIdleEvaluations = 3;

}  // namespace

Reals Convergence::Sizes(const Vector& x) const {
  Reals sizes = floors_;
  for (size_t i = 0; i < x.size(); ++i) sizes[i] = std::max(sizes[i], std::abs(x[i]));
  return sizes;
}

// A variable that starts at 0 is lent no more than the move that would explain all the residuals.
void Convergence::Start(const Linearization& at) {
  const double residual_norm = Length(at.residuals);
  for (size_t i = floors_.size(); i < context_.domain.dimension; ++i) {
    const double floor = context_.sizes.Floor(i, at.x[i]);
    const double reach = residual_norm / at.column_norms[i];
    floors_.push_back(std::abs(at.x[i]) < floor && reach > 0 ? std::min(floor, reach) : floor);
  }
  distances_.fill(kInfinity);
  started_ = true;
  idle_evaluations_ = 0;
  stalled_ = false;
}

void Convergence::ObserveStep(const Segment& segment, const Linearization& center, bool explains) {
  const double defect = Length(segment.Defect());
  if (explains && defect > Length(segment.slope_change())) noise_ = defect;
  consistent_ = explains || defect <= kMostDefect * Length(segment.linear_change()) +
                                          2 * kErrorMargin * center.noise;
}

void Convergence::Observe(const Linearization& at, const PivotedFactor& factor,
                          const Outlook& outlook, bool moved) {
  for (size_t i = 0; i < floors_.size(); ++i) {
    if (at.x[i] != 0)
      floors_[i] =
          std::max(floors_[i], std::min(std::abs(at.x[i]), context_.sizes.Floor(i, at.x[i])));
  }
  const double earlier_error = step_error_;
  distances_ = {0, distances_[0], distances_[1]};
  EstimateErrors(at, factor, outlook);

  const double noise = kErrorMargin * std::max(noise_, at.noise);
  const double root_count = std::sqrt(static_cast<double>(at.residuals.size()));
  const double value_noise = RoundingNoise(at.value + context_.best.penalty) +
                             noise * (std::sqrt(2 * at.value) / root_count + noise);
  const bool hidden = outlook.step_gain <= value_noise || step_error_ <= bias_;
  const double rate = step_error_ / earlier_error;
  const bool contracted = moved && rate <= kContraction;
  // Steps that noise hides say nothing against the rate that led to them.
  if (!std::exchange(started_, false) && moved) {
    if (contracted || !hidden_) rate_ = rate;
    if (!hidden_) slow_steps_ = contracted ? 0 : slow_steps_ + 1;
  }
  hidden_ = hidden;
  if (!hidden || outlook.lengthening || step_error_ <= kContraction * least_error_) {
    least_error_ = step_error_;
    idle_evaluations_ = 0;
  } else {
    ++idle_evaluations_;
  }
  // A step within the bias is itself noise, unless it is the one that the Jacobian is tested by.
  const bool spent =
      step_error_ <= bias_ && !at.coarse && consistent_ && outlook.gain <= value_noise;
  stalled_ = stalled_ || spent || idle_evaluations_ >= kMostIdleEvaluations;
  largest_rank_ = std::max(largest_rank_, outlook.certain_rank);
  regular_ =
      factor.full_rank() || (outlook.rank >= largest_rank_ && HasOnlyTrueSymmetries(at, factor));

  const bool exact = FitsExactly(at);
  const bool fast = slow_steps_ <= kMostSlowSteps && (rate_ <= kContraction || stalled_);
  vouched_ = (exact && (consistent_ || at.value == 0)) ||
             (regular_ && consistent_ && Explored(at) && fast);
  worth_a_step_ = !exact && !hidden && outlook.gain > kLeastWorthwhileGain * at.value;
  const double variance = ResidualVariance(at, factor.rank());
  const bool insignificant =
      Error() <= kMostInsignificantError && outlook.gain <= kNegligibleShareOfValue * at.value &&
      2 * outlook.gain <= kNegligibleUncertainty * kNegligibleUncertainty * variance &&
      bias_over_uncertainty_ <= kNegligibleUncertainty;
  negligible_ =
      !at.coarse && (insignificant || (Error() <= kClose && outlook.gain <= noise * noise));
  const bool noisy = noise > kLeastRealNoise * kEpsilon * at.Magnitude() &&
                     (outlook.gain <= kMostHiddenGain * value_noise || step_error_ <= bias_);
  // As on the tail of an exponential. Probes by differences could take that for a minimum.
  const bool fading = at.differenced && outlook.gain <= value_noise &&
                      distances_[0] > kMostInsignificantError && distances_[0] < kInfinity;
  noise_limited_ = !at.coarse && (noisy || fading);
  needs_accuracy_ = factor.full_rank() ? bias_ > kHarmlessBias && step_error_ < kBiasLead * bias_
                                       : closing() && outlook.gain < kContraction * at.value;
}

// A variable is judged against its own value. Only if that is less than its standard error, and so
// may as well be 0, does the standard error stand in.
void Convergence::EstimateErrors(const Linearization& at, const PivotedFactor& factor,
                                 const Outlook& outlook) {
  const Reals sizes = Sizes(at.x);
  step_error_ = 0;
  for (size_t i = 0; i < sizes.size(); ++i) {
    distances_[0] = std::max(distances_[0], outlook.moves[i] / sizes[i]);
    step_error_ = std::max(step_error_, outlook.largest_moves[i] / sizes[i]);
  }
  bias_ = bias_over_uncertainty_ = 0;
  if (step_error_ > 1) return;

  const size_t rank = factor.rank();
  const Matrix inverse = InvertUpper(factor.upper);
  const Matrix inverse_hessian = Product(inverse, Transpose(inverse));
  const auto count = static_cast<double>(at.residuals.size());
  const double spread = std::sqrt(2 * at.value / count);
  Reals own_sizes(sizes.size());
  for (size_t i = 0; i < sizes.size(); ++i) {
    const double size = std::abs(at.x[i]);
    const bool vanishing = outlook.moves[i] >= kLeastVanishingMove * size || stalled_;
    own_sizes[i] = vanishing ? std::max(size, kLeastShareOfFloor * sizes[i]) : size;
  }
  for (size_t k = 0; k < rank; ++k) {
    const size_t i = factor.variables[k];
    const double amplification = std::sqrt(inverse_hessian(k, k));
    own_sizes[i] = std::max(own_sizes[i], std::min(sizes[i], spread * amplification));
    // Errors of the columns that are independent of the residuals add up to this in the gradient.
    Reals shifts(rank);
    for (size_t l = 0; l < rank; ++l) {
      shifts[l] = inverse_hessian(l, k) * at.column_errors[factor.variables[l]] * spread;
    }
    bias_ = std::max(bias_, Norm(shifts) / own_sizes[i]);
    bias_over_uncertainty_ =
        std::max(bias_over_uncertainty_, Norm(shifts) / (spread * amplification));
  }
  // Where the secant term finds f flatter than Gauss-Newton does, the same errors move x further.
  if (outlook.flatter > 1) bias_ *= outlook.flatter;
  for (size_t i = 0; i < sizes.size(); ++i) {
    step_error_ = std::max(step_error_, outlook.largest_moves[i] / own_sizes[i]);
  }
}

// Where the rank is the same all around, the residuals depend on fewer combinations of the
// variables, and the model is as good in those as any of full rank. Rank is lost only at special
// points, so it is the same if no other point had more. That leaves columns of 0, which exploration
// does not move, and slopes that the Jacobian's errors could hide.
bool Convergence::HasOnlyTrueSymmetries(const Linearization& at,
                                        const PivotedFactor& factor) const {
  const Reals sizes = Sizes(at.x);
  const double tolerable = kMostHiddenChange * Length(at.residuals);
  const bool none_lost = at.CountNonzeroColumns() >= used_;
  return !at.coarse && std::all_of(factor.variables.begin(), factor.variables.end(), [&](size_t i) {
    if (at.column_norms[i] == 0) return none_lost;
    const double error = kErrorMargin * at.column_errors[i];
    return at.column_norms[i] > error && error * sizes[i] <= tolerable;
  });
}

// Then no point is better, whatever the rank. Each residual is held to its own rounding error.
bool Convergence::FitsExactly(const Linearization& at) const {
  if (context_.best.penalty > 0) return false;
  const Reals sizes = Sizes(at.x);
  for (size_t j = 0; j < at.residuals.size(); ++j) {
    double terms = 0;
    for (size_t i = 0; i < sizes.size(); ++i) terms += std::abs(at.jacobian(j, i)) * sizes[i];
    if (std::abs(at.residuals[j]) > RoundingNoise(terms)) return false;
  }
  return true;
}

// The steps that are left make a geometric series.
double Convergence::Error() const {
  return step_error_ / (1 - (rate_ < kContraction ? rate_ : kContraction)) + bias_;
}

bool Convergence::closing() const { return distances_[0] <= kClose; }

Assessment Convergence::Assess(double tolerance) const {
  using Kind = Assessment::Kind;
  const double error = Error();
  if (stalled_) {
    const bool close = error <= tolerance || negligible_;
    if (vouched_ && close) return {Kind::kConfirmed, error};
    if (!noise_limited_ || close) return {Kind::kFar};
    return {Kind::kNoiseLimited, regular_ ? error : kInfinity};
  }
  // Two more steps take quadratic convergence from the tolerance to rounding error.
  if (worth_a_step_ && distances_[2] > tolerance) return {};
  if (vouched_) return {error <= tolerance ? Kind::kConfirmed : Kind::kFar, error};
  // Further steps are cheaper than a measurement, and may show what is missing, unless it is rank.
  const double distance = std::max({distances_[0], distances_[1], regular_ ? distances_[2] : 0});
  return {distance <= tolerance ? Kind::kNear : Kind::kFar};
}

void Convergence::Visit(Archive& archive) {
  archive("floors", floors_);
  archive("step_error", step_error_);
  archive("bias", bias_);
  archive("distances", distances_);
  archive("rate", rate_);
  archive("hidden", hidden_);
  archive("started", started_);
  archive("noise", noise_);
  archive("least_error", least_error_);
  archive("largest_rank", largest_rank_);
  archive("slow_steps", slow_steps_);
  archive("idle_evaluations", idle_evaluations_);
  archive("consistent", consistent_);
  archive("used", used_);
  archive("explored", explored_);
  archive("regular", regular_);
  archive("vouched", vouched_);
  archive("worth_a_step", worth_a_step_);
  archive("negligible", negligible_);
  archive("noise_limited", noise_limited_);
  archive("needs_accuracy", needs_accuracy_);
  archive("stalled", stalled_);
}

}  // namespace graalopt::internal::least_squares

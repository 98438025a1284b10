#include "solver/differences/value_oracle.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "absl/strings/str_cat.h"
#include "solver/core/method.h"
#include "solver/field_error.h"

namespace graalopt::internal {
namespace {

// Relative to the variable: the square root of the rounding error, and the longest step that still
// describes the point.
constexpr double kShortestStep = 0x1p-26;
constexpr double kLongestStep = 0x1p-5;

// A change of f is seen once it is this many times the noise. A step that shows none is lengthened
// by the same factor.
constexpr double kVisible = 128;

// Tries at one point to find steps that show something. That takes a variable across 12 decades.
constexpr int kMostRetries = 6;

// A variable that shows nothing even over this step is taken to have no effect.
constexpr double kLargestUnit = 1e12;

// The noise is measured again whenever |f| has fallen by this factor, since it may be relative.
constexpr double kFallPerTable = 100;

// A sample this many times above all that was seen is an objective's way of saying "not here".
constexpr double kSentinelRatio = 1e12;

// Within a factor of 2 of the cube root. Steps that are powers of two seldom change between points.
double RoughCubeRoot(double number) {
  return std::isnormal(number) ? std::ldexp(1, (std::ilogb(number) + 3001) / 3 - 1000) : number;
}

}  // namespace

absl::Status ValueOracle::Check(const Solver::Answer& answer) const {
  if (!answer.residuals.empty() || !answer.jacobian.empty()) {
    return InvalidField("residuals", "are set, but this session takes values");
  }
  if (!answer.value.has_value()) return InvalidField("value", "is missing: set value, or failure");
  const size_t dimension = context_.domain.dimension;
  if (answer.gradient.empty() || answer.gradient.size() == dimension) return absl::OkStatus();
  return InvalidField("gradient",
                      absl::StrCat("has ", answer.gradient.size(), " entries, but the problem has ",
                                   dimension, " variables"));
}

Reading ValueOracle::Read(const Vector& x, const Solver::Answer& answer) {
  x_ = x;
  value_ = *answer.value;
  if (!std::isfinite(value_)) return {value_, absl::StrCat("the value is ", value_)};
  if (context_.best.number == 0) first_value_ = value_;
  return {value_};
}

bool ValueOracle::Revisit() {
  x_ = context_.best.x;
  value_ = context_.best.value;
  return true;
}

bool ValueOracle::Refine() { return !std::exchange(central_, true); }

double ValueOracle::Noise() const {
  return std::max({table_.noise(), RoundingNoise(std::abs(value_)), kSmallestStep});
}

// Axes and their steps suit only the ground on which they were measured.
bool ValueOracle::HasLeftAxes() const {
  return std::any_of(model_.variables.begin(), model_.variables.end(), [&](size_t i) {
    const double x = context_.best.x[i];
    return 2 * std::abs(x - aligned_at_[i]) > context_.sizes.Of(i, x);
  });
}

void ValueOracle::BeginDifferences() {
  retries_ = 0;
  blind_steps_.assign(x_.size(), 0);
  if (HasLeftAxes()) model_ = {};
  if (!central_ || kFallPerTable * std::abs(value_) >= table_value_) return BeginStencil();
  table_value_ = std::abs(value_);
  table_.Begin(x_, value_);
}

void ValueOracle::BeginStencil() {
  const size_t size = x_.size();
  slopes_.assign(size, 0);
  curvatures_.assign(size, 0);
  if (central_ && steps_.empty()) {
    // As if f changed by its own size over the size of each variable.
    const double step = RoughCubeRoot(Noise() / (Noise() + std::abs(value_)));
    for (size_t i = 0; i < size; ++i) steps_.push_back(std::min(step, kLongestStep) * Size(i));
  }
  Reals steps = steps_;
  for (size_t i = 0; !central_ && i < size; ++i) steps.push_back(kShortestStep * Size(i));
  Vector center = x_;
  along_axes_ = PlanAxes(steps, center);
  SetDomain();
  stencil_.Begin(center, std::move(steps), central_);
  if (stencil_.left() == 0) CompleteGradient();
}

// A central difference errs by noise / h + f''' h^2. Along the floor of a curved valley, f''' is
// about the geometric mean of the curvatures along it and across it.
bool ValueOracle::PlanAxes(Reals& steps, Vector& center) {
  if (model_.empty()) return false;
  const double stiffest = *std::max_element(axis_curvatures_.begin(), axis_curvatures_.end());
  Reals lengths;
  for (size_t k = 0; k < model_.variables.size(); ++k) {
    const double third = std::sqrt(axis_curvatures_[k]) * std::sqrt(stiffest);
    lengths.push_back(std::clamp(RoughCubeRoot(Noise() / third), kShortestStep, kLongestStep));
    for (size_t row = 0; row < model_.variables.size(); ++row) {
      const size_t i = model_.variables[row];
      const double room =
          std::min(context_.domain.Room(i, x_[i], 1), context_.domain.Room(i, x_[i], -1));
      if (room < 2 * lengths[k] * std::abs(model_.axes(row, k))) return false;
    }
  }
  center = context_.pool.Copy(x_.span());
  for (size_t k = 0; k < lengths.size(); ++k) {
    center[model_.variables[k]] = 0;
    steps[model_.variables[k]] = lengths[k];
  }
  axis_steps_ = std::move(lengths);
  return true;
}

void ValueOracle::SetDomain() {
  domain_ = context_.domain;
  if (!along_axes_ || !domain_.composite()) return;
  domain_.lower = context_.pool.Copy(domain_.lower.span());
  domain_.upper = context_.pool.Copy(domain_.upper.span());
  for (const size_t i : model_.variables) {
    domain_.lower[i] = -kInfinity;
    domain_.upper[i] = kInfinity;
  }
}

bool ValueOracle::Align(const LocalModel& model) {
  LocalModel aligned = model;
  Reals curvatures;
  for (size_t k = 0; k < model.variables.size(); ++k) {
    double length = 0;
    for (size_t row = 0; row < model.variables.size(); ++row) {
      const size_t i = model.variables[row];
      length =
          std::max(length, std::abs(model.axes(row, k)) / context_.sizes.Of(i, context_.best.x[i]));
    }
    Rescale(1 / length, aligned.axes.column(k));
    curvatures.push_back(1 / length / length);
  }
  if (curvatures.empty() || !std::isfinite(Norm(aligned.Changes().column(0)))) return false;
  model_ = std::move(aligned);
  aligned_at_ = context_.best.x;
  axis_curvatures_ = std::move(curvatures);
  return true;
}

size_t ValueOracle::differences_left() const {
  return table_.left() > 0 ? table_.left() : stencil_.left();
}

void ValueOracle::WriteDifference(size_t index, absl::Span<double> point) const {
  if (table_.left() > 0) return table_.Write(index, point);
  std::copy_n(x_.data(), x_.size(), point.data());
  const Stencil::Sample sample = stencil_.At(index);
  const std::vector<size_t>& variables = model_.variables;
  const auto axis = std::lower_bound(variables.begin(), variables.end(), sample.variable);
  if (!along_axes_ || axis == variables.end() || *axis != sample.variable) {
    point[sample.variable] = sample.entry;
    return;
  }
  for (size_t row = 0; row < variables.size(); ++row) {
    const size_t i = variables[row];
    const double move = sample.entry * model_.axes(row, axis - variables.begin());
    point[i] = context_.domain.Clamp(i, x_[i] + move);
  }
}

Reading ValueOracle::TellDifference(const Solver::Answer* answer) {
  Reading reading = {answer != nullptr ? *answer->value : std::nan("")};
  if (!std::isfinite(reading.value)) {
    reading.fault = absl::StrCat("the value is ", reading.value);
  } else if (reading.value > kSentinelRatio * (1 + std::abs(value_) + std::abs(first_value_))) {
    reading = {kInfinity, absl::StrCat("the value, ", reading.value, ", is taken for a stand-in")};
  }
  if (table_.left() > 0) {
    table_.Tell(reading.value);
    if (table_.left() > 0) return reading;
    context_.statistics.ObserveProbedNoise(table_.noise(),
                                           {.x = {}, .gradient = {}, .value = value_});
    BeginStencil();
    return reading;
  }
  const Stencil::Sample sample = stencil_.At(0);
  const size_t i = sample.variable;
  if (sample.first) slopes_[i] = curvatures_[i] = 0;
  slopes_[i] += sample.slope_weight * (reading.value - value_);
  curvatures_[i] += sample.curvature_weight * (reading.value - value_);
  stencil_.Advance(!std::isfinite(reading.value));
  if (stencil_.left() == 0) EndStencil();
  return reading;
}

void ValueOracle::EndStencil() {
  if (!stencil_.succeeded()) return gradient_.clear();
  if (central_) return AdaptSteps() ? void() : CompleteGradient();
  for (size_t i = 0; i < x_.size(); ++i) {
    if (std::abs(slopes_[i]) * kShortestStep * Size(i) > kVisible * Noise())
      return CompleteGradient();
  }
  central_ = true;
  BeginDifferences();
}

// Sets the steps for the next point. Returns true if some of this one's were so far off that they
// are being taken again.
bool ValueOracle::AdaptSteps() {
  Reals again(x_.size());
  for (size_t i = 0; i < x_.size(); ++i) {
    if (context_.domain.IsFixed(i)) continue;
    if (along_axes_ && std::binary_search(model_.variables.begin(), model_.variables.end(), i))
      continue;
    const double step = steps_[i];
    const double curvature = std::abs(curvatures_[i]);
    double wanted = step;
    if (curvature * step * step > Noise()) {
      wanted = std::max(RoughCubeRoot(Noise() * Size(i) / curvature),
                        std::sqrt(kVisible * Noise() / curvature));
      wanted = std::max(std::min(wanted, std::max(step, kLongestStep * Size(i))),
                        kShortestStep * std::abs(x_[i]));
      // Where f wakes up suddenly, the step would swing between showing nothing and far too much.
      wanted = std::max(wanted, std::sqrt(blind_steps_[i]) * std::sqrt(step));
    } else if (std::abs(slopes_[i]) * step * kShortestStep < Noise() ||
               step < kShortestStep * Size(i)) {
      blind_steps_[i] = step;
      // A variable that has not moved from 0 may have any scale.
      wanted =
          x_[i] == 0 && retries_ < kMostRetries && step < kLargestUnit
              ? kVisible * step
              : std::max(step, std::min(kVisible * step,
                                        kLongestStep * std::max(Size(i), context_.domain.Unit(i))));
    }
    if (wanted > 2 * step || 2 * wanted < step) steps_[i] = wanted;
    const bool far_off = (std::abs(slopes_[i]) * step < kVisible * Noise() &&
                          curvature * step * step <= Noise() && wanted > 2 * step) ||
                         kVisible * wanted < step;
    if (far_off && retries_ < kMostRetries) again[i] = steps_[i];
  }
  ++retries_;
  const Vector center = stencil_.center();
  stencil_.Begin(center, std::move(again), /*central=*/true);
  return stencil_.left() > 0;
}

void ValueOracle::CompleteGradient() {
  gradient_ = slopes_;
  gradient_error_.clear();
  for (size_t i = 0; central_ && i < x_.size(); ++i) {
    gradient_error_.push_back(2 * Noise() / steps_[i] +
                              std::abs(curvatures_[i]) * steps_[i] * (steps_[i] / Size(i)));
  }
  if (!along_axes_) return;
  Reals along;
  for (const size_t i : model_.variables) along.push_back(slopes_[i]);
  const Matrix changes = model_.Changes();
  const Reals entries = Product(changes, along);
  for (size_t row = 0; row < entries.size(); ++row) {
    const size_t i = model_.variables[row];
    gradient_[i] = entries[row];
    gradient_error_[i] = 0;
    for (size_t k = 0; k < entries.size(); ++k) {
      gradient_error_[i] += std::abs(changes(row, k)) * 4 * Noise() / axis_steps_[k];
    }
  }
}

// The steps are chosen so that truncation adds about as much as noise does.
double ValueOracle::position_error() const {
  double error = 0;
  for (size_t k = 0; along_axes_ && k < model_.curved; ++k) {
    error = std::max(error, Noise() / (axis_steps_[k] * axis_curvatures_[k]));
  }
  return error;
}

void ValueOracle::Visit(Archive& archive) {
  archive("x", x_);
  archive("value", value_);
  archive("first_value", first_value_);
  archive("central", central_);
  archive("table", table_);
  archive("table_value", table_value_);
  archive("stencil", stencil_);
  archive("model", model_);
  archive("aligned_at", aligned_at_);
  archive("axis_curvatures", axis_curvatures_);
  archive("axis_steps", axis_steps_);
  archive("along_axes", along_axes_);
  archive("steps", steps_);
  archive("blind_steps", blind_steps_);
  archive("slopes", slopes_);
  archive("curvatures", curvatures_);
  archive("retries", retries_);
  if (archive.restoring()) SetDomain();
}

}  // namespace graalopt::internal

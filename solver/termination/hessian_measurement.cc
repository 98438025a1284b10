// The rounds of a Hessian measurement. hessian_scaling.cc finds the scales of their probes.

#include "solver/termination/hessian_measurement.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace graalopt::internal {
namespace {

// The significance that a thorough measurement asks for: three digits.
constexpr double kThoroughSignificance = 1e3;

// Whether all that a step along the axis shows is the wall of a valley that bends.
bool IsWall(const PrincipalAxis& axis) {
  return std::abs(axis.curvature) <= kSlopeSignificance * axis.coupling;
}

bool HintsAtCurvature(const PrincipalAxis& axis) {
  return axis.curvature > kSlopeSignificance * axis.error();
}

}  // namespace

size_t HessianMeasurement::Bytes(size_t variables) {
  constexpr size_t kMatrices = 13;
  return kMatrices * variables * (variables + 2) * sizeof(double);
}

bool HessianMeasurement::Begin(size_t most, double first_length, bool quick) {
  const Point& best = context_.best;
  std::vector<size_t> variables;
  for (size_t i = 0; i < best.x.size(); ++i) {
    if (context_.domain.Multiplier(i, best.x[i], best.gradient[i]) > 0) continue;
    if (variables.size() == most) return false;
    variables.push_back(i);
  }
  found_ = {};
  if (variables.empty()) return true;
  quick_ = quick && variables.size() > 1;
  found_.value_leeway = kInfinity;
  found_.model.variables = std::move(variables);
  center_ = best;
  most_ = most;
  first_length_ = first_length;
  repeats_ = 0;
  sizes_.clear();
  BeginFirstRound();
  return true;
}

void HessianMeasurement::BeginFirstRound() {
  const std::vector<size_t>& variables = found_.model.variables;
  length_ = first_length_;
  value_error_ = 0;
  released_.clear();
  known_ = unknown_ = {};
  shorter_bound_ = kInfinity;
  hinted_ = last_chance_ = false;
  for (size_t row = sizes_.size(); row < variables.size(); ++row) {
    sizes_.push_back(std::abs(center_.x[variables[row]]));
  }
  Matrix axes(variables.size(), variables.size());
  for (size_t row = 0; row < variables.size(); ++row) axes(row, row) = length_ * ProbeSize(row);
  batch_.Begin(axes);
  if (!quick_) batch_.AskCheck();
  Ask();
}

void HessianMeasurement::Ask() {
  query_ = context_.pool.Take();
  batch_.Write(0, query_.mutable_span());
}

void HessianMeasurement::Tell(const Outcome& outcome) {
  if (unknown_.columns() > 0) return Advance(&outcome.point);
  const SecantPair& pair = outcome.pair;
  value_error_ += pair.defect() + RoundingNoise(pair.value_size);
  const Domain& domain = context_.domain;
  const std::vector<size_t>& variables = found_.model.variables;
  for (size_t i = 0; domain.composite() && i < domain.dimension; ++i) {
    const double change = std::abs(outcome.point.gradient[i] - center_.gradient[i]);
    if (domain.Multiplier(i, center_.x[i], center_.gradient[i]) <= change &&
        variables.size() + released_.size() < most_ &&
        !std::binary_search(variables.begin(), variables.end(), i) &&
        std::find(released_.begin(), released_.end(), i) == released_.end()) {
      released_.push_back(i);
    }
  }
  Advance(&outcome.point);
}

void HessianMeasurement::Advance(const Point* point) {
  batch_.Tell(point);
  if (batch_.left() > 0) return Ask();
  if (!batch_.succeeded()) return Conclude();
  const GradientDifferences batch = batch_.Collect();
  if (quick_ && !NeedsNoCheck(batch)) {
    quick_ = false;
    batch_.AskCheck();
    return Ask();
  }
  if (unknown_.columns() == 0 && RepeatFirstRound(batch)) return BeginFirstRound();
  EndRound(batch);
}

// The asymmetry alone may miss noise and kinks. But they make the curvature look large, and so the
// step no longer than the probes.
bool HessianMeasurement::NeedsNoCheck(const GradientDifferences& batch) const {
  Reals step(sizes_.size());
  for (const PrincipalAxis& axis : FindPrincipalAxes(batch, {}, {})) {
    if (axis.curvature < 0 || !IsClear(axis)) return false;
    AddTo(absl::MakeSpan(step), Dot(axis.direction, batch.slopes) / axis.curvature, axis.direction);
  }
  return RelativeLength(step) > kSlopeSignificance * length_;
}

// Far below the unit diagonal, an error that is not noise can pass for curvature.
bool HessianMeasurement::IsClear(const PrincipalAxis& axis) const {
  double significance = thorough_ ? kThoroughSignificance : kSignificance;
  if (last_chance_) significance = kSlopeSignificance;
  return std::abs(axis.curvature) > significance * axis.error() &&
         std::abs(axis.share) > kSignificance * first_length_;
}

// Noise and kinks matter less over a longer step. What matters more is smooth, and of higher order.
bool HessianMeasurement::HasGrown(const PrincipalAxis& axis) const {
  return Relative(std::abs(axis.curvature), axis) > kSlopeSignificance * shorter_bound_ &&
         !IsWall(axis);
}

// Accepts the axes that curve upwards, and returns the others.
std::vector<PrincipalAxis> HessianMeasurement::Sort(const std::vector<PrincipalAxis>& axes) {
  // An even power rises on the opposite side too. An odd one falls there, and a hinge is level.
  bool both_sides_grow = false;
  if (shorter_bound_ < kInfinity) {
    const PrincipalAxis opposite = FindPrincipalAxes(batch_.Opposite(), known_, diagonal_).front();
    both_sides_grow = HasGrown(opposite);
    if (both_sides_grow && opposite.curvature < 0) found_.negative = opposite.direction;
  }
  std::vector<PrincipalAxis> unknown;
  for (const PrincipalAxis& axis : axes) {
    found_.drifting |= axis.drift > std::max(axis.error(), axis.curvature / kSignificance);
    if (axis.curvature > 0 && IsClear(axis)) {
      Accept(axis, axis.slope_noise);
      known_.AppendColumn(found_.model.axes.column(found_.model.curved - 1));
    } else if (axis.curvature > 0 && HasGrown(axis) && both_sides_grow) {
      // Its minimizer is within these probes, about where a fourth power comes out of the noise.
      // The shorter ones could not have told.
      const double share = 0.5 * std::sqrt(shorter_bound_ / Relative(axis.curvature, axis));
      Accept(axis, axis.curvature * std::max(share, 1 / kProbeGrowth));
    } else {
      if (IsClear(axis) && found_.negative.empty()) found_.negative = axis.direction;
      unknown.push_back(axis);
    }
  }
  return unknown;
}

void HessianMeasurement::EndRound(const GradientDifferences& batch) {
  const std::vector<PrincipalAxis> axes = FindPrincipalAxes(batch, known_, diagonal_);
  const double bound = CurvatureBound(axes);
  if (!std::isfinite(bound)) return Conclude();
  const std::vector<PrincipalAxis> unknown = Sort(axes);
  const bool learned = unknown.size() < axes.size();
  const bool sharper = learned || 2 * bound <= shorter_bound_;
  if (sharper) KeepUnknown(unknown);
  // A curvature that is too uncertain to accept is still not level, until a sharper round takes it
  // back. The longest probes cannot, since the objective's shape may hide it from them.
  if (learned || (sharper && length_ < kLongestProbe)) hinted_ = false;
  hinted_ |= std::any_of(unknown.begin(), unknown.end(), HintsAtCurvature);
  if (unknown.empty() || !found_.negative.empty()) return Conclude();

  // Steps along newly found axes are more accurate even at the same length.
  if (!learned) {
    const bool walled = !sharper && std::all_of(axes.begin(), axes.end(), IsWall);
    if (!walled && !last_chance_) {
      length_ *= kProbeGrowth;
      last_chance_ = kProbeGrowth * length_ > kLongestProbe;
      if (last_chance_) length_ = kLongestProbe;
      if (sharper) shorter_bound_ = CurvatureBound(unknown);  // By the sizes that are now lent.
    } else if (hinted_ && sharpest_length_ < length_) {
      // Longer probes saw less, so the last chance lies with those that gave the hint.
      length_ = sharpest_length_;
      last_chance_ = true;
      shorter_bound_ = kInfinity;
    } else {
      return Conclude();
    }
  }
  Matrix steps = unknown_;
  for (size_t k = 0; k < steps.columns(); ++k) {
    Rescale(length_ / RelativeLength(steps.column(k)), steps.column(k));
  }
  batch_.Begin(steps);
  batch_.AskCheck();
  Ask();
}

// A curvature along the axis, for a move by the variables' sizes.
double HessianMeasurement::Relative(double curvature, const PrincipalAxis& axis) const {
  const double length = std::min(length_, RelativeLength(axis.direction));
  return curvature / length / length;
}

// Not finite if some axis is of no use.
double HessianMeasurement::CurvatureBound(const std::vector<PrincipalAxis>& axes) const {
  double bound = 0;
  for (const PrincipalAxis& axis : axes) {
    const double own = Relative(std::abs(axis.curvature) + axis.error(), axis);
    if (!(own <= bound)) bound = std::isnan(own) ? kInfinity : own;
  }
  return bound;
}

void HessianMeasurement::Accept(const PrincipalAxis& axis, double slope_noise) {
  LocalModel& model = found_.model;
  const double factor = 1 / std::sqrt(axis.curvature);
  model.axes.AppendColumn(axis.direction);
  Rescale(factor, model.axes.column(model.curved++));
  found_.slope_noise.push_back(factor * slope_noise);
}

void HessianMeasurement::KeepUnknown(const std::vector<PrincipalAxis>& axes) {
  sharpest_length_ = length_;
  unknown_ = {};
  unknown_noise_.clear();
  hidden_slope_ = 0;
  for (const PrincipalAxis& axis : axes) {
    // An axis along which nothing at all changed is scaled as if it were all but level.
    const double bound = std::abs(axis.curvature) + axis.error();
    const double factor = 1 / std::max(std::sqrt(bound), kLeastScale);
    unknown_.AppendColumn(axis.direction);
    Rescale(factor, unknown_.column(unknown_.columns() - 1));
    unknown_noise_.push_back(factor * axis.slope_noise);
    hidden_slope_ = std::max(hidden_slope_, bound / RelativeLength(axis.direction));
  }
}

void HessianMeasurement::Conclude() {
  LocalModel& model = found_.model;
  if (model.curved + unknown_.columns() != model.variables.size()) {
    model.axes = {};
    model.curved = 0;
    return Finish();
  }
  for (size_t k = 0; k < unknown_.columns(); ++k) {
    model.axes.AppendColumn(unknown_.column(k));
    found_.slope_noise.push_back(unknown_noise_[k]);
  }
  Reals stiffness;
  for (size_t row = 0; row < sizes_.size(); ++row) {
    found_.center.push_back(center_.x[model.variables[row]]);
    const double size = context_.sizes.Of(model.variables[row], sizes_[row]);
    stiffness.push_back(std::abs(diagonal_[row]) * size * size);
  }
  double stiffest = *std::max_element(stiffness.begin(), stiffness.end());
  for (size_t row = 0; row < sizes_.size(); ++row) {
    if (stiffness[row] > kEpsilon * stiffest) continue;
    found_.without_curvature.push_back(model.variables[row]);
  }
  // Where large terms of a model cancel, the stiffest curvature is far above all that F can gain.
  if (context_.statistics.not_convex()) {
    const double fall = context_.statistics.start_total() - center_.total();
    stiffest = std::min(stiffest, fall + std::abs(center_.total()));
  }
  // Where short probes had the last chance, slight curvatures reach down to their error. With no
  // gap to show, what is left may be more of them.
  const bool doubtful = hinted_ || (last_chance_ && length_ < kLongestProbe);
  found_.level = found_.negative.empty() && !doubtful && hidden_slope_ <= kLevelSlope * stiffest;
  batch_.Release();
  known_ = unknown_ = {};
  Finish();
}

void MeasuredHessian::Visit(Archive& archive) {
  archive("slope_noise", slope_noise);
  archive("center", center);
  archive("negative", negative);
  archive("level", level);
  archive("drifting", drifting);
  archive("without_curvature", without_curvature);
  archive("value_leeway", value_leeway);
}

void HessianMeasurement::Visit(Archive& archive) {
  VisitQuery(archive);
  archive("found", found_);
  archive("batch", batch_);
  archive("most", most_);
  archive("quick", quick_);
  archive("released", released_);
  archive("sizes", sizes_);
  archive("diagonal", diagonal_);
  archive("repeats", repeats_);
  archive("first_length", first_length_);
  archive("length", length_);
  archive("value_error", value_error_);
  archive("known", known_);
  archive("unknown", unknown_);
  archive("unknown_noise", unknown_noise_);
  archive("hidden_slope", hidden_slope_);
  archive("sharpest_length", sharpest_length_);
  archive("last_chance", last_chance_);
  archive("hinted", hinted_);
  archive("shorter_bound", shorter_bound_);
}

}  // namespace graalopt::internal

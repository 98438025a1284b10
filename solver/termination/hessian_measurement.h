// Measures the whole Hessian on the free variables, by differences of the gradient.
//
// The first round steps along each variable. Directions whose curvature stands clear of its error
// are then known. The others are measured again along their own axes, with longer steps for as long
// as that lowers the error. What is still unknown at the end is level, or hidden by noise or a
// kink.

#ifndef GRAALOPT_SOLVER_TERMINATION_HESSIAN_MEASUREMENT_H_
#define GRAALOPT_SOLVER_TERMINATION_HESSIAN_MEASUREMENT_H_

#include <cstddef>
#include <vector>

#include "solver/core/local_model.h"
#include "solver/termination/principal_axes.h"
#include "solver/termination/probe_batch.h"
#include "solver/termination/probing.h"

namespace graalopt::internal {

struct MeasuredHessian {
  LocalModel model;       // Without axes if the probes could not be evaluated.
  Reals slope_noise;      // The error of <u, gradient> for each axis u.
  Reals center;           // The free variables where it was measured.
  Reals negative;         // A direction of negative curvature, if there is one.
  bool level = true;      // The axes without curvature are level, rather than hidden.
  bool drifting = false;  // The Newton step may change some curvature by as much as its size.
  // Variables whose diagonal entry, by the first probes, is lost beside the largest.
  std::vector<size_t> without_curvature;

  // How far the trapezoid rule's errors over the first probes let the values' own minimizer lie
  // from the gradient's, relative to the variables.
  double value_leeway = 0;

  void Visit(Archive& archive);  // All but the model.
};

class HessianMeasurement final : public Probing {
 public:
  // A thorough measurement spends more probes on an accurate inverse.
  HessianMeasurement(Context& context, bool thorough)
      : Probing(context),
        thorough_(thorough),
        batch_(context.domain, center_, found_.model.variables) {}

  // The most that it and its users hold, for this many free variables.
  static size_t Bytes(size_t variables);

  // Starts at the best point, unless more than `most` variables are free there. Those that
  // multipliers hold become free too if the probes could release them. A quick measurement
  // saves the probe that checks the others, where they agree with each other.
  bool Begin(size_t most, double first_length, bool quick);

  size_t batch_size() const override { return batch_.left(); }
  void WriteQuery(size_t index, absl::Span<double> point) const override {
    batch_.Write(index, point);
  }
  void Tell(const Outcome& outcome) override;
  void Fail() override { Advance(nullptr); }

  // Complete once it is no longer running.
  const MeasuredHessian& found() const { return found_; }
  LocalModel& mutable_model() { return found_.model; }

  void Visit(Archive& archive);

 private:
  double ProbeSize(size_t row) const;
  double RelativeLength(absl::Span<const double> step) const;
  bool RepeatFirstRound(const GradientDifferences& batch);
  bool ShrinkSizes(const GradientDifferences& batch, const Reals& seen);
  bool EnlargeSizes(const GradientDifferences& batch, const Reals& seen);

  double Relative(double curvature, const PrincipalAxis& axis) const;
  double CurvatureBound(const std::vector<PrincipalAxis>& axes) const;
  void BeginFirstRound();
  void Ask();
  void Advance(const Point* point);
  bool NeedsNoCheck(const GradientDifferences& batch) const;
  bool IsClear(const PrincipalAxis& axis) const;
  bool HasGrown(const PrincipalAxis& axis) const;
  std::vector<PrincipalAxis> Sort(const std::vector<PrincipalAxis>& axes);
  void EndRound(const GradientDifferences& batch);
  void Accept(const PrincipalAxis& axis, double slope_noise);
  void KeepUnknown(const std::vector<PrincipalAxis>& axes);
  void Conclude();

  const bool thorough_;
  MeasuredHessian found_;
  ProbeBatch batch_;
  size_t most_ = 0;
  bool quick_ = false;
  std::vector<size_t> released_;
  Reals sizes_;  // Of the free variables, as the first round takes them.
  Reals diagonal_;
  int repeats_ = 0;
  double first_length_ = 0;
  double length_ = 0;
  bool last_chance_ = false;  // No other length will tell a slight curvature from none.
  double value_error_ = 0;    // Summed over the first round.

  Matrix known_;  // The axes of the model along which the gradient changes linearly.

  // The axes that are still unknown, as the most accurate round so far saw them, and the most that
  // noise may hide of their slopes, for a move by the variables' sizes.
  Matrix unknown_;
  Reals unknown_noise_;
  double hidden_slope_ = 0;
  double sharpest_length_ = 0;
  bool hinted_ = false;       // Probes have hinted at a curvature along one of them.
  double shorter_bound_ = 0;  // On their curvature for such a move, from the last shorter probes.
};

}  // namespace graalopt::internal

#endif  // GRAALOPT_SOLVER_TERMINATION_HESSIAN_MEASUREMENT_H_

// Gradients from values alone: forward differences while they make progress, and then central ones,
// with steps that follow the noise in f and the curvature seen.

#ifndef GRAALOPT_SOLVER_DIFFERENCES_VALUE_ORACLE_H_
#define GRAALOPT_SOLVER_DIFFERENCES_VALUE_ORACLE_H_

#include <cstddef>
#include <vector>

#include "solver/core/oracle.h"
#include "solver/differences/noise_table.h"
#include "solver/differences/stencil.h"

namespace graalopt::internal {

class ValueOracle final : public Oracle {
 public:
  explicit ValueOracle(Context& context) : context_(context), table_(context), stencil_(domain_) {
    context.statistics.DistrustGradients();
  }

  absl::Status Check(const Solver::Answer& answer) const override;
  Reading Read(const Vector& x, const Solver::Answer& answer) override;
  absl::Span<const double> gradient() const override { return gradient_; }
  absl::Span<const double> gradient_error() const override { return gradient_error_; }
  double position_error() const override;
  bool takes_differences() const override { return true; }
  void BeginDifferences() override;
  size_t differences_left() const override;
  void WriteDifference(size_t index, absl::Span<double> point) const override;
  Reading TellDifference(const Solver::Answer* answer) override;
  bool Refine() override;
  bool Align(const LocalModel& model) override;
  bool Revisit() override;
  void Visit(Archive& archive) override;

 private:
  double Noise() const;
  double Size(size_t i) const { return context_.sizes.Of(i, x_[i]); }
  bool HasLeftAxes() const;
  void BeginStencil();
  bool PlanAxes(Reals& steps, Vector& center);
  void SetDomain();
  void EndStencil();
  bool AdaptSteps();
  void CompleteGradient();

  Context& context_;
  Vector x_;
  double value_ = 0;
  double first_value_ = 0;

  bool central_ = false;
  NoiseTable table_;
  double table_value_ = kInfinity;  // |f| where the noise was last measured.

  // The stencil's variables are x's own, except that with `along_axes_` those of the model stand
  // for the distance along its axes.
  Domain domain_;
  Stencil stencil_;
  LocalModel model_;  // With axes of relative length 1.
  Vector aligned_at_;
  Reals axis_curvatures_;
  Reals axis_steps_;
  bool along_axes_ = false;

  Reals steps_;        // Of central differences along each variable, kept from point to point.
  Reals blind_steps_;  // The last at this point that showed no curvature.
  Reals slopes_;
  Reals curvatures_;
  int retries_ = 0;

  Reals gradient_;
  Reals gradient_error_;
};

}  // namespace graalopt::internal

#endif  // GRAALOPT_SOLVER_DIFFERENCES_VALUE_ORACLE_H_

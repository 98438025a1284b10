// Method "graal": epochs of Algorithm 1 with fast constants under a run-time check of the
// guarantee. Between and beside them it tries single points from the best one:
//
// - a trial: a proximal gradient step that measures the step size, at first and after a failure;
// - the same step where it promises more than the epoch gains, to land on bounds and zeros;
// - probes for a diagonal scale, once the problem has shown itself ill-conditioned.

#ifndef GRAALOPT_SOLVER_GRAAL_GRAAL_METHOD_H_
#define GRAALOPT_SOLVER_GRAAL_GRAAL_METHOD_H_

#include <array>
#include <cstdint>

#include "solver/core/method.h"
#include "solver/graal/epoch.h"
#include "solver/graal/equilibration.h"
#include "solver/graal/inexact_oracle.h"

namespace graalopt::internal {

class GraalMethod final : public Method {
 public:
  // An initial_step of 0 has it measured.
  GraalMethod(Context& context, double initial_step);

  // It keeps the scale that the start suggests as its first learned one, which saves two vectors.
  MethodTraits traits() const override { return {.takes_start_scale = false}; }
  void Start(const LocalModel* model) override;
  bool Pause() override;
  const Vector& query() const override;
  v1::StepKind step_kind() const override;
  const Point& anchor() const override;
  void Tell(const Outcome& told) override;
  void Fail() override;
  Assessment Assess(double tolerance) const override;
  void Precondition(const Vector& v, Vector& result) override { domain().Precondition(v, result); }
  const MethodReport& report() const override { return report_; }
  void Visit(Archive& archive) override;

  // The epoch under way, or null, and the scale that it works in.
  const Epoch* epoch() const { return phase_ == Phase::kEpoch ? &epoch_ : nullptr; }
  const Domain& domain() const { return equilibration_.domain(); }
  double inexact_oracle_tolerance() const { return inexactness_.value(); }

 private:
  enum class Phase : uint8_t { kTrial, kEpoch, kProximalStep, kEquilibration };

  Vector& BeginSideQuery(Phase phase);

  void AskFirstTrial();
  void AskTrial(double step_size);
  void TellTrial(const Outcome& outcome);

  void BeginEpoch(double step_size);
  void Restart();
  void TellEpoch(const Outcome& outcome);
  void StepEpoch();
  void ResumeEpoch();

  void AskProximalStep();
  bool AskEquilibration();
  void EndEquilibration();

  void NoteInverseCurvature(double inverse_curvature);
  double LeastRecentInverseCurvature() const;
  double RestartStep() const;

  Context& context_;
  const double initial_step_;
  Epoch epoch_;
  Equilibration equilibration_;
  InexactOracleTolerance inexactness_;
  Phase phase_ = Phase::kTrial;
  Vector side_;  // The query outside an epoch.
  Point side_anchor_;
  MethodReport report_;

  double trial_step_ = 0;
  int failed_checks_ = 0;
  // One estimate may have missed the stiff directions, but five in a row seldom do.
  std::array<double, 5> recent_inverse_curvatures_;

  double inverse_curvature_bound_ = 0;  // The largest that the present scale has shown.
  double equilibration_condition_;      // The condition number at which probes are next due.
  double recent_gain_ = 0;              // Since a proximal gradient step was last considered.
};

}  // namespace graalopt::internal

#endif  // GRAALOPT_SOLVER_GRAAL_GRAAL_METHOD_H_

// Method "graal", the default: epochs of Algorithm 1 with fast constants under a run-time check of
// the guarantee. Between and beside them it tries single points from the best one:
//
// - a trial: a proximal gradient step that measures the step size, at first and after a failure;
// - a polish: the same step, where it promises more than the epoch gains, to land on bounds and 0s;
// - a leap: a long extrapolation, where F has been falling like a linear function;
// - a survey: probes for a diagonal scale, once the problem has shown itself ill-conditioned.

#ifndef GRAALOPT_SOLVER_INTERNAL_GRAAL_METHOD_H_
#define GRAALOPT_SOLVER_INTERNAL_GRAAL_METHOD_H_

#include <array>
#include <cstdint>

#include "solver/internal/epoch.h"
#include "solver/internal/method.h"
#include "solver/internal/rescaler.h"
#include "solver/internal/slack.h"

namespace graalopt::internal {

class GraalMethod final : public Method {
 public:
  // An initial_step of 0 has it measured.
  GraalMethod(Context& context, double initial_step);

  void Start() override;
  const Vector& query() const override;
  const Point& anchor() const override;
  void Tell(const Outcome& told) override;
  void Fail() override;
  const MethodReport& report() const override { return report_; }
  void Visit(Archive& archive) override;

  // The epoch under way, or null, and the scale that it works in.
  const Epoch* epoch() const { return phase_ == Phase::kEpoch ? &epoch_ : nullptr; }
  const Domain& domain() const { return rescaler_.domain(); }
  double slack() const { return slack_.value(); }

 private:
  enum class Phase : uint8_t { kTrial = 0, kEpoch = 1, kPolish = 2, kLeap = 3, kSurvey = 4 };

  Vector& BeginSideQuery(Phase phase);

  void AskFirstTrial();
  void AskTrial(double step_size);
  void TellTrial(const Outcome& outcome);

  void BeginEpoch(double step_size);
  void Restart();
  void RestartWithSlack();
  void TellEpoch(const Outcome& outcome);
  void ResumeEpoch();

  bool AskPolish();
  bool AskLeap();
  void AskLeapOf(double length);
  void TellLeap(const Outcome& outcome);

  bool AskSurvey();
  void EndSurvey();

  void NoteReach(double reach);
  void NoteInverseCurvature(double inverse_curvature);
  double LeastRecentInverseCurvature() const;
  double RestartStep() const;

  Context& context_;
  const double initial_step_;
  Epoch epoch_;
  Rescaler rescaler_;
  Slack slack_;
  Phase phase_ = Phase::kTrial;
  Vector side_;  // The query outside an epoch.
  Point side_anchor_;
  MethodReport report_;

  double trial_step_ = 0;
  double trial_ceiling_ = kInfinity;  // Trials do not grow back into a failure.
  bool failing_ = false;
  int failed_checks_ = 0;
  std::array<double, 5> recent_inverse_curvatures_;

  double scale_reach_ = 0;     // The reach in the present scale.
  double earlier_reach_ = 0;   // The reported reach when that scale was learned.
  double residual_share_ = 1;  // Rescaler::ResidualShare of the best point.
  double survey_condition_;    // The condition number at which the next survey is due.

  // How far F(best) has fallen since the last test for a polish, since the last for a leap, between
  // the two before, and in the present leap.
  double recent_gain_ = 0;
  double later_gain_ = 0;
  double earlier_gain_ = 0;
  double leap_gain_ = 0;

  Vector leap_base_;  // The best point at the last test for a leap, if F was falling linearly.
  double leap_length_ = 0;

  int64_t least_leap_iteration_;
};

}  // namespace graalopt::internal

#endif  // GRAALOPT_SOLVER_INTERNAL_GRAAL_METHOD_H_

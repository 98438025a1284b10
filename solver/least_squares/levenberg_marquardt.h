// The method for residuals: Levenberg-Marquardt steps while they gain, probes of a Jacobian that is
// in doubt, and the general method where the steps stall.

#ifndef GRAALOPT_SOLVER_LEAST_SQUARES_LEVENBERG_MARQUARDT_H_
#define GRAALOPT_SOLVER_LEAST_SQUARES_LEVENBERG_MARQUARDT_H_

#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include "solver/core/context.h"
#include "solver/core/method.h"
#include "solver/least_squares/convergence.h"
#include "solver/least_squares/jacobian_checker.h"
#include "solver/least_squares/residual_oracle.h"
#include "solver/least_squares/segment.h"
#include "solver/least_squares/step_planner.h"

namespace graalopt::internal::least_squares {

class LevenbergMarquardt final : public Method {
 public:
  LevenbergMarquardt(Context& context, ResidualOracle& oracle, std::unique_ptr<Method> general)
      : context_(context), oracle_(oracle), general_(std::move(general)) {}

  MethodTraits traits() const override { return {.checks_derivatives = true}; }
  void Start(const LocalModel* model) override;
  const Vector& query() const override;
  v1::StepKind step_kind() const override;
  const Point& anchor() const override;
  void Tell(const Outcome& outcome) override;
  bool TellUphill(double total) override;
  void Fail() override;
  Assessment Assess(double tolerance) const override;
  void Precondition(const Vector& v, Vector& result) override { planner_.Precondition(v, result); }
  const MethodReport& report() const override { return report_; }
  void Visit(Archive& archive) override;

 private:
  // Whose query is open. The values are stored.
  enum class Phase : uint8_t {
    kStep = 0,
    kCheck = 1,
    kMismatch = 2,  // The best point again, for a Jacobian that the user has corrected.
    kHandover = 3,  // The general method's first query.
    kGeneral = 4,
    kZeroColumns = 5,
  };

  bool general_leads() const { return phase_ == Phase::kHandover || phase_ == Phase::kGeneral; }

  void TellStep(const Outcome& outcome);
  void TellProbe(const Outcome& outcome);
  void FollowGeneral();
  void Proceed(const Segment* segment, bool moved);
  void RequestChecks(bool all);
  std::vector<size_t> ZeroColumns() const;
  bool AskZeroColumns();
  void TellZeroColumns(bool changed);
  void AskProbe();

  Context& context_;
  ResidualOracle& oracle_;
  const std::unique_ptr<Method> general_;
  StepPlanner planner_{context_, oracle_};
  Convergence convergence_{context_};
  JacobianChecker checker_{context_};

  Phase phase_ = Phase::kStep;
  Vector query_;
  bool explores_ = false;
  size_t tried_zero_columns_ = 0;  // How many there were.
  int zero_column_tries_ = 0;
  double handover_total_ = 0;
  int64_t steps_ = 0;
  const LocalModel* measured_model_ = nullptr;  // Only during Start.
  MethodReport report_;
};

}  // namespace graalopt::internal::least_squares

#endif  // GRAALOPT_SOLVER_LEAST_SQUARES_LEVENBERG_MARQUARDT_H_

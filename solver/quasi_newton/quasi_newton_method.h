// Method "quasi-newton": limited-memory BFGS from the best point, one evaluation a step unless the
// step must be shortened. When its steps stop gaining, "graal" takes a turn.

#ifndef GRAALOPT_SOLVER_QUASI_NEWTON_QUASI_NEWTON_METHOD_H_
#define GRAALOPT_SOLVER_QUASI_NEWTON_QUASI_NEWTON_METHOD_H_

#include <cstddef>
#include <cstdint>

#include "solver/core/method.h"
#include "solver/graal/graal_method.h"
#include "solver/quasi_newton/inverse_hessian.h"
#include "solver/quasi_newton/kernels.h"
#include "solver/quasi_newton/model_minimizer.h"
#include "solver/quasi_newton/valley_corrector.h"

namespace graalopt::internal {

class QuasiNewtonMethod final : public Method {
 public:
  // How many steps to remember when the user does not say.
  static size_t DefaultMemory(size_t dimension);

  // The most vectors that it holds beyond those of a session with "graal".
  static size_t ExtraVectors(size_t memory, bool composite);

  // With an initial_step of 0, the first step is as long as x, or 1 if x is 0.
  QuasiNewtonMethod(Context& context, double initial_step, size_t memory);

  MethodTraits traits() const override { return {.adopts_curvature = true}; }
  void Start(const LocalModel* model) override;
  v1::StepKind step_kind() const override {
    return handed_over() ? fallback_.step_kind() : v1::STEP_KIND_QUASI_NEWTON;
  }
  bool TellUphill(double total) override;
  Assessment Assess(double tolerance) const override;
  void Precondition(const Vector& v, Vector& result) override;
  const Vector& query() const override;
  const Point& anchor() const override { return handed_over() ? fallback_.anchor() : base_; }
  void Tell(const Outcome& outcome) override;
  void Fail() override;
  const MethodReport& report() const override { return report_; }
  void Visit(Archive& archive) override;

  bool handed_over() const { return turn_left_ > 0; }

 private:
  void StartAfresh(double step_size);
  void Resume();
  void Propose();
  void Shorten(double share);
  void Accept(const Outcome& outcome);
  void NoteGain(const Point& point);
  void LearnCurvature(const Outcome& outcome);
  void Reject(const Outcome& outcome);
  void TellCorrection(const Outcome& outcome);
  void WatchConvexity(const Point& point);
  double ValueNoise(const SecantPair& pair) const;
  double EndCurvatureRatio(const SecantPair& pair) const;

  void HandOver();
  void FollowFallback(const MethodReport& before);

  Context& context_;
  const double initial_step_;
  quasi_newton::InverseHessian inverse_hessian_;
  quasi_newton::ModelMinimizer minimizer_;
  quasi_newton::ValleyCorrector corrector_;
  GraalMethod fallback_;
  MethodReport report_;

  Point base_;
  Point landmark_;  // An iterate of some time ago.
  Vector query_;
  double distance_ = 0;  // From base_ to query_, scaled.
  double slope_ = 0;     // Of F along that way.
  double back_off_ = 0;  // The share of that way to try if its correction gains nothing.
  bool whole_step_ = false;
  bool gained_ = false;  // Since the last turn of "graal".
  double radius_ = 0;    // The longest step to propose.
  double stretch_ = 1;   // Lengthens steps while f shows no curvature, or a fading one.
  int misses_ = 0;       // Evaluations since the last that gained.
  int clean_steps_ = 0;  // Since the last miss, up to kForgottenMiss.

  int64_t turn_left_ = 0;  // Of the turn of "graal", in evaluations.
};

}  // namespace graalopt::internal

#endif  // GRAALOPT_SOLVER_QUASI_NEWTON_QUASI_NEWTON_METHOD_H_

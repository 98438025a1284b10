// Method "quasi-newton": limited-memory BFGS from the best point, one evaluation a step unless the
// step must be shortened. When its steps stop gaining, the default method takes a turn.

#ifndef GRAALOPT_SOLVER_INTERNAL_QUASI_NEWTON_QUASI_NEWTON_METHOD_H_
#define GRAALOPT_SOLVER_INTERNAL_QUASI_NEWTON_QUASI_NEWTON_METHOD_H_

#include <cstddef>
#include <cstdint>

#include "solver/internal/graal_method.h"
#include "solver/internal/method.h"
#include "solver/internal/quasi_newton/inverse_hessian.h"
#include "solver/internal/quasi_newton/kernels.h"
#include "solver/internal/quasi_newton/model_minimizer.h"
#include "solver/internal/quasi_newton/reach.h"

namespace graalopt::internal {

class QuasiNewtonMethod final : public Method {
 public:
  // How many steps to remember when the user does not say.
  static size_t DefaultMemory(size_t dimension);

  // The most vectors that it holds beyond those of a session with the default method.
  static size_t ExtraVectors(size_t memory, bool composite);

  // With an initial_step of 0, the first step has length 1, scaled.
  QuasiNewtonMethod(Context& context, double initial_step, size_t memory);

  void Start() override;
  const Vector& query() const override { return handed_over() ? fallback_.query() : query_; }
  const Point& anchor() const override { return handed_over() ? fallback_.anchor() : base_; }
  void Tell(const Outcome& outcome) override;
  void Fail() override;
  const MethodReport& report() const override { return report_; }
  void Visit(Archive& archive) override;

  bool handed_over() const { return turn_left_ > 0; }

 private:
  void StartAfresh(double step_size);
  void Propose();
  void Shorten(double share);
  void Accept(const Outcome& outcome);
  void LearnCurvature(const Outcome& outcome);
  void Reject(const Outcome& outcome);
  void WatchConvexity(const Point& point);
  double ValueNoise(const Pair& pair) const;
  double EndCurvatureRatio(const Pair& pair) const;
  bool Stalled(bool gained);

  void HandOver();
  void FollowFallback(const MethodReport& before, double moved);

  Context& context_;
  const double initial_step_;
  quasi_newton::InverseHessian inverse_hessian_;
  quasi_newton::ModelMinimizer minimizer_;
  GraalMethod fallback_;
  quasi_newton::Reach reach_;
  MethodReport report_;

  Point base_;
  Point landmark_;  // An iterate of some time ago.
  Vector query_;
  double distance_ = 0;  // From base_ to query_, scaled.
  double radius_ = 0;    // The longest step to propose.
  double stretch_ = 1;   // Lengthens steps while f shows no curvature, or a fading one.
  int misses_ = 0;       // Evaluations since the last that gained.
  double miss_rate_ = 0;

  int64_t turn_length_ = 0;  // Of the default method's turns, in evaluations.
  int64_t turn_left_ = 0;
  double turn_start_total_ = 0;
};

}  // namespace graalopt::internal

#endif  // GRAALOPT_SOLVER_INTERNAL_QUASI_NEWTON_QUASI_NEWTON_METHOD_H_

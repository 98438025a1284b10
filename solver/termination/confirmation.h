// Decides by measurement whether the best point is a minimizer, and improves it if not.
//
//   the curvature shows                         then
//   a Newton step within the tolerance          it is a minimizer, and the step is its error
//   a larger Newton step                        that step is taken
//   negative curvature, or a slope without any  that direction is followed
//   level directions without a slope            it is a minimizer that is not unique, or a plateau

#ifndef GRAALOPT_SOLVER_TERMINATION_CONFIRMATION_H_
#define GRAALOPT_SOLVER_TERMINATION_CONFIRMATION_H_

#include <cstddef>
#include <cstdint>
#include <vector>

#include "solver/core/oracle.h"
#include "solver/termination/gradient_checker.h"
#include "solver/termination/hessian_measurement.h"
#include "solver/termination/krylov_measurement.h"
#include "solver/termination/line_search.h"
#include "solver/termination/newton_step.h"
#include "solver/termination/plateau_search.h"

namespace graalopt::internal {

// Up to this many free variables the whole Hessian is always measured, and up to the second number
// where conjugate gradients leave a doubt, or the run has already taken as many evaluations.
inline constexpr size_t kFewVariables = 30;
inline constexpr size_t kMostDenseVariables = 256;

struct ConfirmationSettings {
  size_t most_dense = kMostDenseVariables;
  bool measure_hessian = false;
};

struct ConfirmationRequest {
  enum class Goal : uint8_t {
    kMinimum,
    kHessian,   // Only the measurement.
    kGradient,  // Only the gradient check.
    kStrictGradient,
  };

  Goal goal = Goal::kMinimum;
  double tolerance = 0;
  double noisy_tolerance = 0;  // Accepted where noise or rounding allows no better.
  int64_t points = 0;          // How many the run has evaluated.
  bool stalled = false;        // The method can do no more.

  void Visit(Archive& archive);
};

enum class Verdict : uint8_t { kNone, kMinimum, kPrecisionLimit, kPlateau, kMismatch };

class Confirmation {
 public:
  Confirmation(Context& context, Method& method, Oracle& oracle,
               const ConfirmationSettings& settings);

  void Begin(const ConfirmationRequest& request);

  // What asks for the next point, or null. After each answer to it, call Continue.
  Probing* probing();
  const Probing* probing() const { return const_cast<Confirmation*>(this)->probing(); }
  bool is_stepping() const { return line_.running(); }

  // It waits for new differences at the best point. Call Continue once they are taken.
  bool wants_differences() const { return stage_ == Stage::kRealign; }

  void Continue();
  bool running() const { return stage_ != Stage::kIdle; }

  // These are complete once it is no longer running, and are about the best point of that time.
  const ConfirmationRequest& request() const { return request_; }
  Verdict verdict() const { return verdict_; }
  double error() const { return error_; }  // Relative to the variables' sizes.
  const std::vector<size_t>& undetermined() const { return undetermined_; }
  bool flat() const { return flat_; }  // No direction had any curvature.
  const GradientCheck& gradient_check() const { return checker_.found(); }
  bool paused_method() const { return paused_method_; }

  // The whole Hessian, if that was measured; otherwise null.
  const LocalModel* model() const;

  void VisitFindings(Archive& archive);  // As that of TerminationChecker.
  void Visit(Archive& archive);

 private:
  enum class Stage : uint8_t {
    kIdle,
    kProximalStep,
    kHessian,
    kKrylov,
    kGradientCheck,
    kRealign,
    kNewtonStep,
    kDescent,
    kPlateau,
  };

  // How a Newton step compares with the tolerance.
  struct StepErrors {
    double step = 0;        // Relative to the variables' sizes.
    double noise = 0;       // The same, for its uncertainty.
    bool probed = true;     // It goes no further than the probes did.
    bool settled = true;    // Each variable's move is within the tolerance, or lost in noise.
    bool tolerable = true;  // With its uncertainty, it is within the noisy tolerance.
  };

  void Dispatch();
  void TakeProximalStep();
  double FirstLength() const;
  bool MeasureHessian(size_t most_variables);
  void Measure();
  void AfterHessian();
  void CheckGradient();
  void AfterGradientCheck();
  void Search(Stage stage, LineSearch::Kind kind, Vector target);
  void Descend(Vector direction);

  Vector Spread(const Reals& entries, Vector others) const;
  bool HasLeftModel() const;
  StepErrors Compare(const NewtonStep& step) const;
  void JudgeHessian();
  void JudgeKrylov();
  void JudgeDoubt();
  void JudgeHidden(Verdict if_stalled);
  void JudgeLevelDirections();
  bool TrustsLevelGround() const;
  void Conclude(Verdict verdict);

  Context& context_;
  Method& method_;
  Oracle& oracle_;
  const ConfirmationSettings settings_;
  HessianMeasurement hessian_;
  KrylovMeasurement krylov_;
  GradientChecker checker_;
  LineSearch line_;
  PlateauSearch plateau_;

  ConfirmationRequest request_;
  Stage stage_ = Stage::kIdle;
  bool dense_ = false;
  bool paused_method_ = false;
  bool searched_plateau_ = false;
  // The last Newton step, relative to the variables: infinite before, 0 if it gained nothing.
  double last_step_ = 0;

  Verdict verdict_ = Verdict::kNone;
  double error_ = 0;
  std::vector<size_t> undetermined_;
  bool flat_ = false;
};

}  // namespace graalopt::internal

#endif  // GRAALOPT_SOLVER_TERMINATION_CONFIRMATION_H_

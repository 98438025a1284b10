// Measures the Newton step where the variables are too many for the whole Hessian B: conjugate
// gradients on B d = -g, with a gradient difference for each product and the method's metric as the
// preconditioner.
//
// The gradient may have no part along a flat direction or a saddle's way out. So once d looks
// small, a random vector far above the tolerance is added to it. Only directions with positive
// curvature that the iteration has met can take that out again.

#ifndef GRAALOPT_SOLVER_TERMINATION_KRYLOV_MEASUREMENT_H_
#define GRAALOPT_SOLVER_TERMINATION_KRYLOV_MEASUREMENT_H_

#include <cstdint>
#include <vector>

#include "solver/termination/probing.h"

namespace graalopt::internal {

class KrylovMeasurement final : public Probing {
 public:
  enum class Finding : uint8_t {
    kFlat,     // The gradient is 0 wherever it was tried, or at the foot of a hinge where F is 0.
    kFar,      // The direction is the Newton step, and above the tolerance.
    kDescent,  // F does not curve upwards along the direction.
    kMinimum,
    kDoubt,  // Part of the random vector is left, or noise or failures hide the curvature.
  };

  KrylovMeasurement(Context& context, Method& method) : Probing(context), method_(method) {}

  // Starts at the best point. Each of the two solves takes at most `most_products`. The second
  // tolerance applies if noise or rounding calls for longer probes.
  void Begin(double tolerance, double noisy_tolerance, double first_length, int64_t most_products);

  void Tell(const Outcome& outcome) override;
  void Fail() override;

  // These are complete once it is no longer running.
  Finding finding() const { return finding_; }
  Vector TakeDirection() { return std::move(step_); }
  // The Newton step and its uncertainty, relative to the variables.
  double error() const { return error_; }
  // The first few variables of the direction that showed no positive curvature.
  const std::vector<size_t>& undetermined() const { return undetermined_; }

  void Visit(Archive& archive);

 private:
  // The first two multiply one random vector by two factors, to find a length above the noise. The
  // residual is measured once that vector has been added to the step, and before each repeat.
  enum class Stage : uint8_t { kForward, kBackward, kSolve, kResidual, kSolveAgain };

  bool IsFree(size_t i) const;
  double RelativeLength(const Vector& step) const {
    return context_.sizes.RelativeLength(step, center_.x);
  }
  double RandomSize() const;
  void SetRandomSearch();
  void Multiply(double share);
  void Ask();
  void TakeProduct(Vector product);
  void CompareProducts(const Vector& product);
  void Iterate(const Vector& product);
  double Precondition(Vector& result);
  void SetResidual(const Vector& product);
  void AskResidual();
  void BeginFirstSolve(bool level);
  void BeginSolve();
  void NameVariablesOfStep();
  void EndSolve(bool converged);
  void Conclude(Finding finding);

  Method& method_;
  Stage stage_ = Stage::kForward;
  Finding finding_ = Finding::kDoubt;
  double tolerance_ = 0;
  double noisy_tolerance_ = 0;
  int64_t most_products_ = 0;
  int64_t products_ = 0;
  double length_ = 0;
  double outweighing_signal_ = 0;  // Of the last probes, if they outweighed the gradient.
  double misfit_ = 0;              // The relative error of a product.
  // Some variable has a slope that a move by its size would not change, or has no size yet. The
  // iteration weighs variables by their sizes, and may overlook it.
  bool adrift_ = false;
  double error_ = 0;
  std::vector<size_t> undetermined_;

  // Entries of the search direction that a bound blocks go the other way, in a second probe.
  double factor_ = 0;
  bool blocked_ = false;
  Vector partial_;
  int attempt_ = 0;

  Vector step_;      // d
  Vector residual_;  // -g - B d
  Vector search_;
  double search_length_ = 0;      // <search, H^-1 search>
  double stiffest_ = 0;           // The largest <search, B search> so far, relative to that.
  double weighted_residual_ = 0;  // <residual, H residual>
  // The same where the solve began or last started again. Infinite before a solve has begun.
  double first_weighted_residual_ = 0;
};

}  // namespace graalopt::internal

#endif  // GRAALOPT_SOLVER_TERMINATION_KRYLOV_MEASUREMENT_H_

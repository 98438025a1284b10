// The solves of a Krylov measurement. krylov_products.cc has its probes.

#include "solver/termination/krylov_measurement.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "solver/core/scatter.h"
#include "solver/linear_algebra/dense.h"

namespace graalopt::internal {
namespace {

// The first solve only has to tell a near point from a far one, so its residual need fall no
// further than by this factor.
constexpr double kRoughSolve = 1e-2;

// The random vector is this many times sqrt(variables) times the tolerance, so one hidden direction
// escapes notice about once in as many runs. Each further factor of 10 costs a quarter more probes.
constexpr double kRandomMargin = 300;

// The relative error of a product where the gradient is exact: that of truncation over the first
// probe, with a margin. A curvature this far below the largest is level.
constexpr double kBestAccuracy = kSlopeSignificance * kFirstProbeLength;

constexpr size_t kMostNamed = 100;

}  // namespace

void KrylovMeasurement::Begin(double tolerance, double noisy_tolerance, double first_length,
                              int64_t most_products) {
  center_ = context_.best;
  tolerance_ = tolerance;
  noisy_tolerance_ = noisy_tolerance;
  length_ = first_length;
  most_products_ = most_products;
  error_ = misfit_ = first_weighted_residual_ = kInfinity;
  undetermined_.clear();
  outweighing_signal_ = stiffest_ = 0;
  stage_ = Stage::kForward;
  SetRandomSearch();
  Multiply(1);
}

bool KrylovMeasurement::IsFree(size_t i) const {
  return context_.domain.Multiplier(i, center_.x[i], center_.gradient[i]) <= 0;
}

double KrylovMeasurement::RandomSize() const {
  return kRandomMargin * std::sqrt(static_cast<double>(center_.x.size())) * tolerance_;
}

void KrylovMeasurement::SetRandomSearch() {
  search_ = context_.pool.Take();
  for (size_t i = 0; i < search_.size(); ++i) {
    search_[i] = IsFree(i) ? Scatter(i) * context_.sizes.Of(i, center_.x[i]) : 0;
  }
}

void KrylovMeasurement::TakeProduct(Vector product) {
  switch (stage_) {
    case Stage::kForward:
      residual_ = std::move(product);
      stage_ = Stage::kBackward;
      return Multiply(-std::abs(Scatter(0)));
    case Stage::kBackward:
      return CompareProducts(product);
    case Stage::kResidual:
      SetResidual(product);
      product = {};
      stage_ = Stage::kSolveAgain;
      return BeginSolve();
    case Stage::kSolve:
    case Stage::kSolveAgain:
      return Iterate(product);
  }
}

// Takes B step_.
void KrylovMeasurement::SetResidual(const Vector& product) {
  residual_ = {};
  residual_ = context_.pool.Take();
  for (size_t i = 0; i < residual_.size(); ++i) {
    residual_[i] =
        -context_.domain.LeastSubgradient(i, center_.x[i], center_.gradient[i]) - product[i];
  }
}

void KrylovMeasurement::AskResidual() {
  stage_ = Stage::kResidual;
  search_ = {};
  search_ = context_.pool.Copy(step_.span());
  Multiply(1);
}

// Writes H residual on the free variables, and returns its product with the residual.
double KrylovMeasurement::Precondition(Vector& result) {
  method_.Precondition(residual_, result);
  for (size_t i = 0; context_.domain.composite() && i < result.size(); ++i) {
    if (!IsFree(i)) result[i] = 0;
  }
  return Dot(residual_.span(), result.span());
}

// A gradient that is level is mostly rounding error, and not worth solving for.
void KrylovMeasurement::BeginFirstSolve(bool level) {
  step_ = context_.pool.Filled(0);
  SetResidual(step_);
  stage_ = Stage::kSolve;
  level ? EndSolve(/*converged=*/true) : BeginSolve();
}

// A solve that starts again must have halved the true residual.
void KrylovMeasurement::BeginSolve() {
  search_length_ = weighted_residual_ = Precondition(search_);
  const double earlier = std::exchange(first_weighted_residual_, weighted_residual_);
  if (earlier == kInfinity) products_ = 0;
  const bool worthwhile = weighted_residual_ > 0 && weighted_residual_ / earlier < 0.5 * 0.5;
  worthwhile ? Multiply(1) : EndSolve(/*converged=*/true);
}

void KrylovMeasurement::Iterate(const Vector& product) {
  const double curvature = Dot(search_.span(), product.span());
  stiffest_ = std::max(stiffest_, curvature / search_length_);
  const double least = kBestAccuracy * stiffest_ * search_length_;
  if (!(curvature > -least)) {
    step_ = search_;
    NameVariablesOfStep();
    return Conclude(Finding::kDescent);
  }
  const double share = weighted_residual_ / std::max(curvature, least);
  AddTo(step_.mutable_span(), share, search_.span());
  AddTo(residual_.mutable_span(), -share, product.span());
  const bool again = stage_ == Stage::kSolveAgain;
  if (again && RelativeLength(step_) <= tolerance_) return Conclude(Finding::kMinimum);
  // From here the iteration would only magnify errors along level directions.
  if (curvature <= least) return EndSolve(/*converged=*/true);
  query_ = center_.x;
  Vector next = context_.pool.Take();
  const double earlier = std::exchange(weighted_residual_, Precondition(next));
  // The second solve goes on until nothing but the error of the products is left. Where that is
  // large, it starts again from the true residual, whose error shrinks with the step.
  const double goal = again ? std::max(misfit_, kEpsilon / length_) : kRoughSolve;
  if (!(weighted_residual_ > goal * goal * first_weighted_residual_)) {
    return again && goal > kBestAccuracy ? AskResidual() : EndSolve(/*converged=*/true);
  }
  if (++products_ >= most_products_) return EndSolve(/*converged=*/false);
  const double kept = weighted_residual_ / earlier;
  AddTo(next.mutable_span(), kept, search_.span());
  search_length_ = weighted_residual_ + kept * kept * search_length_;
  search_ = std::move(next);
  Multiply(1);
}

void KrylovMeasurement::NameVariablesOfStep() {
  const double least = RelativeLength(step_) / kSignificance;
  for (size_t i = 0; i < step_.size() && undetermined_.size() < kMostNamed; ++i) {
    if (std::abs(step_[i]) > least * context_.sizes.Of(i, center_.x[i])) undetermined_.push_back(i);
  }
}

void KrylovMeasurement::EndSolve(bool converged) {
  if (stage_ == Stage::kSolveAgain) {
    if (converged) NameVariablesOfStep();
    // A solve that was cut short says nothing of the directions that it had not reached.
    if (!converged) error_ = kInfinity;
    return Conclude(Finding::kDoubt);
  }
  const double step = RelativeLength(step_);
  error_ = step + misfit_ * length_;
  // The second solve can succeed only if it has room beside the step.
  if (adrift_ || !(2 * step <= tolerance_)) return Conclude(Finding::kFar);
  SetRandomSearch();
  AddTo(step_.mutable_span(), RandomSize(), search_.span());
  first_weighted_residual_ = kInfinity;
  AskResidual();
}

void KrylovMeasurement::Conclude(Finding finding) {
  finding_ = finding;
  residual_ = search_ = partial_ = {};
  if (finding != Finding::kFar && finding != Finding::kDescent) step_ = {};
  Finish();
}

void KrylovMeasurement::Visit(Archive& archive) {
  VisitQuery(archive);
  archive("stage", stage_);
  archive("finding", finding_);
  archive("tolerance", tolerance_);
  archive("noisy_tolerance", noisy_tolerance_);
  archive("most_products", most_products_);
  archive("products", products_);
  archive("length", length_);
  archive("outweighing_signal", outweighing_signal_);
  archive("adrift", adrift_);
  archive("misfit", misfit_);
  archive("error", error_);
  archive("undetermined", undetermined_);
  archive("factor", factor_);
  archive("blocked", blocked_);
  archive("partial", partial_);
  archive("attempt", attempt_);
  archive("step", step_);
  archive("residual", residual_);
  archive("search", search_);
  archive("search_length", search_length_);
  archive("stiffest", stiffest_);
  archive("weighted_residual", weighted_residual_);
  archive("first_weighted_residual", first_weighted_residual_);
}

}  // namespace graalopt::internal

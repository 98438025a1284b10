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

constexpr size_t kMostNamed = 100;

}  // namespace

void KrylovMeasurement::Begin(double tolerance, double first_length, int64_t most_products) {
  center_ = context_.best;
  tolerance_ = tolerance;
  length_ = first_length;
  most_products_ = most_products;
  error_ = kInfinity;
  undetermined_.clear();
  outweighing_signal_ = 0;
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

// Asks for B search_, by a probe of `share` times the present length.
void KrylovMeasurement::Multiply(double share) {
  factor_ = share * length_ / RelativeLength(search_);
  const Domain& domain = context_.domain;
  for (size_t i = 0; domain.composite() && i < domain.dimension; ++i) {
    const double most = 0.5 * (domain.upper[i] - domain.lower[i]) / std::abs(search_[i]);
    if (most < std::abs(factor_)) factor_ = std::copysign(most, factor_);
  }
  if (!std::isnormal(factor_)) return Conclude(Finding::kDoubt);
  attempt_ = 0;
  Ask();
}

void KrylovMeasurement::Ask() {
  const Domain& domain = context_.domain;
  const bool second = !partial_.empty();
  query_ = {};
  query_ = context_.pool.Take();
  blocked_ = false;
  for (size_t i = 0; i < domain.dimension; ++i) {
    const double x = center_.x[i];
    const double move = factor_ * search_[i];
    const bool blocked = domain.Room(i, x, move) < std::abs(move);
    blocked_ = blocked_ || blocked;
    query_[i] = blocked != second ? x : domain.Clamp(i, second ? x - move : x + move);
  }
}

void KrylovMeasurement::Tell(const Outcome& outcome) {
  if (blocked_ && partial_.empty()) {
    partial_ = outcome.point.gradient;
    return Ask();
  }
  const Vector& ahead = partial_.empty() ? outcome.point.gradient : partial_;
  const Vector& behind = partial_.empty() ? center_.gradient : outcome.point.gradient;
  Vector product = context_.pool.Take();
  for (size_t i = 0; i < product.size(); ++i) {
    product[i] = IsFree(i) ? (ahead[i] - behind[i]) / factor_ : 0;
  }
  partial_ = {};
  TakeProduct(std::move(product));
}

void KrylovMeasurement::Fail() {
  if (++attempt_ == kMostProbeAttempts) return Conclude(Finding::kDoubt);
  factor_ *= RetryFactor(attempt_);
  partial_ = {};
  Ask();
}

void KrylovMeasurement::TakeProduct(Vector product) {
  switch (stage_) {
    case Stage::kForward:
      residual_ = std::move(product);
      stage_ = Stage::kBackward;
      return Multiply(-std::abs(Scatter(0)));
    case Stage::kBackward:
      return CompareProducts(product);
    case Stage::kPerturb: {
      const double size = RandomSize();
      AddTo(step_.mutable_span(), size, search_.span());
      AddTo(residual_.mutable_span(), -size, product.span());
      product = {};
      stage_ = Stage::kSolveAgain;
      return BeginSolve();
    }
    case Stage::kSolve:
    case Stage::kSolveAgain:
      return Iterate(product);
  }
}

void KrylovMeasurement::CompareProducts(const Vector& product) {
  double signal = 0;
  double noise = 0;
  bool outweighs = true;  // The probes changed each entry of the gradient by more than itself.
  adrift_ = false;
  for (size_t i = 0; i < product.size(); ++i) {
    const double slope =
        std::abs(context_.domain.LeastSubgradient(i, center_.x[i], center_.gradient[i]));
    const double change = std::max(std::abs(product[i]), std::abs(residual_[i]));
    adrift_ |= slope > (context_.sizes.IsKnown(i) ? change : 0);
    outweighs &= !adrift_ && slope <= kSlopeSignificance * change * length_;
    signal += std::abs(search_[i] * product[i]);
    noise += std::abs(search_[i] * (product[i] - residual_[i]));
  }
  if (!(signal > kSignificance * noise)) {
    // Curvature that grows with the probe is that of a higher power, whose minimizer is then within
    // the shorter probe. Noise and kinks give less.
    const double earlier = std::exchange(outweighing_signal_, outweighs ? signal : 0);
    if (earlier > 0 && signal > kProbeGrowth * earlier) {
      error_ = length_ / kProbeGrowth;
      return Conclude(Finding::kDoubt);
    }
    if (kProbeGrowth * length_ > kLongestProbe) {
      const bool flat = signal + noise == 0 && center_.optimality_norm == 0;
      return Conclude(flat ? Finding::kFlat : Finding::kDoubt);
    }
    length_ *= kProbeGrowth;
    stage_ = Stage::kForward;
    return Multiply(1);
  }
  misfit_ = noise / signal;
  step_ = context_.pool.Filled(0);
  residual_ = context_.pool.Take();
  for (size_t i = 0; i < residual_.size(); ++i) {
    residual_[i] = -context_.domain.LeastSubgradient(i, center_.x[i], center_.gradient[i]);
  }
  stage_ = Stage::kSolve;
  BeginSolve();
}

// Writes H residual on the free variables, and returns its product with the residual.
double KrylovMeasurement::Precondition(Vector& result) {
  method_.Precondition(residual_, result);
  for (size_t i = 0; context_.domain.composite() && i < result.size(); ++i) {
    if (!IsFree(i)) result[i] = 0;
  }
  return Dot(residual_.span(), result.span());
}

void KrylovMeasurement::BeginSolve() {
  products_ = 0;
  first_weighted_residual_ = weighted_residual_ = Precondition(search_);
  weighted_residual_ > 0 ? Multiply(1) : EndSolve(/*converged=*/true);
}

void KrylovMeasurement::Iterate(const Vector& product) {
  const double curvature = Dot(search_.span(), product.span());
  if (!(curvature > 0)) {
    step_ = search_;
    return Conclude(Finding::kDescent);
  }
  const double share = weighted_residual_ / curvature;
  AddTo(step_.mutable_span(), share, search_.span());
  AddTo(residual_.mutable_span(), -share, product.span());
  if (stage_ == Stage::kSolveAgain && RelativeLength(step_) <= tolerance_) {
    return Conclude(Finding::kMinimum);
  }
  query_ = center_.x;
  Vector next = context_.pool.Take();
  const double earlier = std::exchange(weighted_residual_, Precondition(next));
  // The second solve goes on until nothing but the error of the products is left.
  const double goal = stage_ == Stage::kSolve ? kRoughSolve : std::max(misfit_, kEpsilon / length_);
  const bool converged = !(weighted_residual_ > goal * goal * first_weighted_residual_);
  if (converged || ++products_ >= most_products_) return EndSolve(converged);
  AddTo(next.mutable_span(), weighted_residual_ / earlier, search_.span());
  search_ = std::move(next);
  Multiply(1);
}

void KrylovMeasurement::EndSolve(bool converged) {
  if (stage_ == Stage::kSolveAgain) {
    for (size_t i = 0; converged && i < step_.size() && undetermined_.size() < kMostNamed; ++i) {
      const double size = context_.sizes.Of(i, center_.x[i]);
      const double least =
          RandomSize() * std::max(1 / kSignificance, std::sqrt(kRandomMargin * misfit_));
      if (std::abs(step_[i]) > least * size) undetermined_.push_back(i);
    }
    // A solve that was cut short says nothing of the directions that it had not reached.
    if (!converged) error_ = kInfinity;
    return Conclude(Finding::kDoubt);
  }
  const double step = RelativeLength(step_);
  error_ = step + misfit_ * length_;
  // The second solve can succeed only if it has room beside the step.
  if (adrift_ || !(2 * step <= tolerance_)) return Conclude(Finding::kFar);
  stage_ = Stage::kPerturb;
  SetRandomSearch();
  Multiply(1);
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
  archive("weighted_residual", weighted_residual_);
  archive("first_weighted_residual", first_weighted_residual_);
}

}  // namespace graalopt::internal

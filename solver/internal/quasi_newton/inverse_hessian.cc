#include "solver/internal/quasi_newton/inverse_hessian.h"

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>

#include "solver/internal/quasi_newton/kernels.h"

namespace graalopt::internal::quasi_newton {
namespace {

// Two steps are made conjugate if the cosines that their two cross products imply differ by less.
constexpr double kLargestAsymmetry = 0.1;

// The learned diagonal is used while it fits the steps this much better than the uniform one. On a
// well-scaled problem it would only disturb the conjugacy of the steps.
constexpr double kLeastAdvantage = 0.05;

// A restricted step that keeps less than this share of its curvature is left out.
constexpr double kLeastRestrictedBend = 0.3;

bool IsUsable(double positive) { return positive > 0 && std::isnormal(positive); }

// At least 1, and 1 only if a multiple of the diagonal maps y to s.
double Misfit(const DiagonalFit& fit, double bend) {
  return (fit.step_term / bend) * (fit.change_term / bend);
}

}  // namespace

InverseHessian::InverseHessian(Context& context, size_t capacity)
    : context_(context), capacity_(capacity) {
  corrections_.reserve(capacity);
  terms_.reserve(capacity);
}

void InverseHessian::Reset(double step_size) {
  Release();
  const Domain& domain = context_.domain;
  uniform_ = context_.pool.Take();
  for (size_t i = 0; i < domain.dimension; ++i) {
    uniform_[i] = step_size * domain.Scale(i) * domain.Scale(i);
  }
  learned_ = context_.pool.Copy(uniform_.span());
}

void InverseHessian::Release() {
  corrections_.clear();
  uniform_ = learned_ = {};
  learned_advantage_ = 0;
  Restrict({});
}

void InverseHessian::Learn(const Point& from, const Point& to, double weight) {
  Correction correction{context_.pool.Take(), context_.pool.Take()};
  Subtract(to.x, from.x, 1, correction.step);
  Subtract(to.gradient, from.gradient, weight, correction.change);
  correction.bend = Dot(correction.step, correction.change);
  const bool conjugated = Conjugate(correction);
  if (!IsUsable(correction.bend)) return;
  LearnDiagonal(correction, conjugated);
  if (size() == capacity_) corrections_.erase(corrections_.begin());
  corrections_.push_back(std::move(correction));
  Restrict({});
}

void InverseHessian::Soften(double factor) {
  for (Correction& correction : corrections_) {
    Rescale(1 / factor, correction.change);
    correction.bend /= factor;
  }
  Rescale(factor, uniform_);
  Rescale(factor, learned_);
  Restrict({});
}

// On a quadratic, a step less its part along the one before is the step that exact line searches
// would have taken, and its update keeps H y = s for all earlier steps. So the method gains what
// conjugate gradients gain, at one evaluation a step. The two cross products agree only if f is
// near enough to a quadratic over both steps. Returns whether they do.
bool InverseHessian::Conjugate(Correction& correction) const {
  if (corrections_.empty()) return false;
  const Correction& earlier = corrections_.back();
  const double forward = Dot(correction.step, earlier.change) / earlier.bend;
  const double backward = Dot(correction.change, earlier.step) / earlier.bend;
  const double bend = correction.bend - forward * backward * earlier.bend;
  const bool quadratic =
      forward * backward > 0 && bend > 1e-4 * correction.bend &&
      std::abs(forward - backward) < kLargestAsymmetry * std::sqrt(bend / earlier.bend);
  if (!quadratic) return false;
  Add(correction.step, -forward, earlier.step, correction.step);
  correction.bend = AddAndDot(correction.change, -forward, earlier.change, {}, correction.step,
                              correction.change);
  return true;
}

// What to multiply a diagonal h by. The usual factor, <s, y> / <y, h y>, follows the stiffest
// directions, which the corrections cover anyway. This one lies an eighth of the way, in
// logarithms, to the factor that follows the softest; or half, where conjugacy makes up for too
// long a step.
double InverseHessian::Factor(const DiagonalFit& fit, double bend, bool conjugated) const {
  const double usual = bend / fit.change_term;
  if (corrections_.empty()) return usual;
  const double halfway = std::sqrt(Misfit(fit, bend));
  return usual * (conjugated && size() < capacity_ ? halfway : std::sqrt(std::sqrt(halfway)));
}

void InverseHessian::LearnDiagonal(const Correction& correction, bool conjugated) {
  const auto& [step, change, bend] = correction;
  const DiagonalFit uniform = FitDiagonal(uniform_, step, change);
  const DiagonalFit learned = FitDiagonal(learned_, step, change);
  const double uniform_factor = Factor(uniform, bend, conjugated);
  const double learned_factor = Factor(learned, bend, conjugated);
  const double advantage =
      2 - 4 * Misfit(learned, bend) / (Misfit(uniform, bend) + Misfit(learned, bend));
  if (!IsUsable(uniform_factor) || !IsUsable(learned_factor) || !std::isfinite(advantage)) return;
  learned_advantage_ += 0.1 * (advantage - learned_advantage_);
  Rescale(uniform_factor, uniform_);
  UpdateDiagonal(learned_factor, step, change, bend, learned.step_term / learned_factor, learned_);
}

const Vector& InverseHessian::diagonal() const {
  return learned_advantage_ > kLeastAdvantage ? learned_ : uniform_;
}

void InverseHessian::Restrict(const Vector& mask) {
  mask_ = mask;
  terms_.clear();
  for (const Correction& correction : corrections_) {
    const double bend =
        mask.empty() ? correction.bend : Dot(correction.step, correction.change, mask);
    if (bend > kLeastRestrictedBend * correction.bend) terms_.push_back({&correction, bend, 0});
  }
}

// The two-loop recursion. Each pass over the vectors also takes the product that the next one
// needs.
void InverseHessian::Multiply(const Vector& v, Vector& result) {
  if (terms_.empty()) {
    MultiplyAndDot(diagonal(), v, v, result);
    return;
  }
  const Vector* rest = &v;
  double product = Dot(v, terms_.back().correction->step);
  for (size_t k = terms_.size(); k-- > 0;) {
    Term& term = terms_[k];
    term.weight = product / term.bend;
    const Vector& change = term.correction->change;
    const Vector& probe = k > 0 ? terms_[k - 1].correction->step : change;
    product = AddAndDot(*rest, -term.weight, change, mask_, probe, result);
    rest = &result;
  }
  product = MultiplyAndDot(diagonal(), result, terms_.front().correction->change, result);
  for (size_t k = 0; k < terms_.size(); ++k) {
    const Term& term = terms_[k];
    const Vector& step = term.correction->step;
    const Vector& probe = k + 1 < terms_.size() ? terms_[k + 1].correction->change : step;
    product = AddAndDot(result, term.weight - product / term.bend, step, mask_, probe, result);
  }
}

void InverseHessian::Visit(Archive& archive) {
  size_t count = size();
  archive("count", count);
  if (archive.restoring()) corrections_.resize(std::min(count, capacity_));
  for (size_t k = 0; k < size(); ++k) archive(std::to_string(k), corrections_[k]);
  archive("uniform", uniform_);
  archive("learned", learned_);
  archive("learned_advantage", learned_advantage_);
  if (archive.restoring()) Restrict({});
}

}  // namespace graalopt::internal::quasi_newton

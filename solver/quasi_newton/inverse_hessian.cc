#include "solver/quasi_newton/inverse_hessian.h"

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>

#include "solver/quasi_newton/kernels.h"

namespace graalopt::internal::quasi_newton {
namespace {

// Two steps are made conjugate if the cosines that their two cross products imply differ by less.
constexpr double kLargestAsymmetry = 0.1;

// The learned diagonal is used while it fits the steps this much better than the uniform one. On a
// well-scaled problem it would only disturb the conjugacy of the steps.
constexpr double kLeastAdvantage = 0.05;

// From this length on the remembered steps no longer fit the cache, and each pass over them counts.
constexpr size_t kLongVector = 32'768;

bool IsUsable(double positive) { return positive > 0 && std::isnormal(positive); }

// At least 1, and 1 only if a multiple of the diagonal maps y to s.
double Misfit(const DiagonalFit& fit, double s_dot_y) {
  return (fit.step_term / s_dot_y) * (fit.change_term / s_dot_y);
}

}  // namespace

InverseHessian::InverseHessian(Context& context, size_t capacity)
    : context_(context), capacity_(capacity) {
  corrections_.reserve(capacity);
  terms_.reserve(capacity);
}

void InverseHessian::Reset(double step_size) {
  corrections_.clear();
  learned_advantage_ = 0;
  Restrict({});
  const Domain& domain = context_.domain;
  uniform_ = learned_ = {};
  uniform_ = context_.pool.Take();
  for (size_t i = 0; i < domain.dimension; ++i) {
    uniform_[i] = step_size * domain.Scale(i) * domain.Scale(i);
  }
  learned_ = context_.pool.Copy(uniform_.span());
}

// Conjugate pairs do not disturb each other, so with all of them H is the measured inverse.
void InverseHessian::Adopt(const LocalModel& model) {
  const Matrix changes = model.Changes();
  const size_t count = model.variables.size();
  if (!std::isfinite(Norm({changes.data(), count * count}))) return;
  corrections_.clear();
  Reals curvatures(count);
  for (size_t k = 0; k < model.curved; ++k) {
    for (size_t row = 0; row < count; ++row) curvatures[row] += changes(row, k) * changes(row, k);
    if (k + capacity_ < model.curved) continue;
    Correction correction = {context_.pool.Filled(0), context_.pool.Filled(0), 1};
    for (size_t row = 0; row < count; ++row) {
      correction.step[model.variables[row]] = model.axes(row, k);
      correction.change[model.variables[row]] = changes(row, k);
    }
    corrections_.push_back(std::move(correction));
  }
  for (size_t row = 0; row < count; ++row) {
    if (IsUsable(1 / curvatures[row])) learned_[model.variables[row]] = 1 / curvatures[row];
  }
  learned_advantage_ = 1;
  Restrict({});
}

void InverseHessian::Learn(const Point& from, const Point& to, double weight) {
  Correction correction{context_.pool.Take(), context_.pool.Take()};
  Subtract(to.x, from.x, 1, correction.step);
  Subtract(to.gradient, from.gradient, weight, correction.change);
  correction.s_dot_y = Dot(correction.step, correction.change);
  const bool conjugated = Conjugate(correction);
  if (!IsUsable(correction.s_dot_y)) return;
  LearnDiagonal(correction, conjugated);
  if (size() == capacity_) corrections_.erase(corrections_.begin());
  corrections_.push_back(std::move(correction));
  Restrict({});
}

void InverseHessian::Soften(double factor) {
  for (Correction& correction : corrections_) {
    Rescale(1 / factor, correction.change);
    correction.s_dot_y /= factor;
    for (double& product : correction.earlier_s_dot_y) product /= factor;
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
  const double forward = Dot(correction.step, earlier.change) / earlier.s_dot_y;
  const double backward = Dot(correction.change, earlier.step) / earlier.s_dot_y;
  const double s_dot_y = correction.s_dot_y - forward * backward * earlier.s_dot_y;
  const bool quadratic =
      forward * backward > 0 && s_dot_y > 0 &&
      std::abs(forward - backward) < kLargestAsymmetry * std::sqrt(s_dot_y / earlier.s_dot_y);
  if (!quadratic) return false;
  Add(correction.step, -forward, earlier.step, correction.step);
  correction.s_dot_y = AddAndDot(correction.change, -forward, earlier.change, {}, correction.step,
                                 correction.change);
  return true;
}

// What to multiply a diagonal h by. The usual factor, <s, y> / <y, h y>, follows the stiffest
// directions, which the corrections cover anyway. This one lies an eighth of the way, in
// logarithms, to the factor that follows the softest; or half, where conjugacy makes up for too
// long a step.
double InverseHessian::Factor(const DiagonalFit& fit, double s_dot_y, bool conjugated) const {
  const double usual = s_dot_y / fit.change_term;
  if (corrections_.empty()) return usual;
  const double halfway = std::sqrt(Misfit(fit, s_dot_y));
  return usual * (conjugated && size() < capacity_ ? halfway : std::sqrt(std::sqrt(halfway)));
}

void InverseHessian::LearnDiagonal(const Correction& correction, bool conjugated) {
  const auto& [step, change, s_dot_y, earlier] = correction;
  const DiagonalFit uniform = FitDiagonal(uniform_, step, change);
  const DiagonalFit learned = FitDiagonal(learned_, step, change);
  const double uniform_factor = Factor(uniform, s_dot_y, conjugated);
  const double learned_factor = Factor(learned, s_dot_y, conjugated);
  const double advantage =
      2 - 4 * Misfit(learned, s_dot_y) / (Misfit(uniform, s_dot_y) + Misfit(learned, s_dot_y));
  if (!IsUsable(uniform_factor) || !IsUsable(learned_factor) || !std::isfinite(advantage)) return;
  learned_advantage_ += kFading * (advantage - learned_advantage_);
  Rescale(uniform_factor, uniform_);
  UpdateDiagonal(learned_factor, step, change, s_dot_y, learned.step_term / learned_factor,
                 learned_);
}

const Vector& InverseHessian::diagonal() const {
  return learned_advantage_ > kLeastAdvantage ? learned_ : uniform_;
}

void InverseHessian::Restrict(const Vector& mask) {
  mask_ = mask;
  terms_.clear();
  for (const Correction& correction : corrections_) {
    const double s_dot_y =
        mask.empty() ? correction.s_dot_y : Dot(correction.step, correction.change, mask);
    if (IsUsable(s_dot_y)) terms_.push_back({&correction, s_dot_y, 0});
  }
}

// The two-loop recursion. Each pass over the vectors also takes the product that the next one
// needs.
void InverseHessian::Multiply(const Vector& v, Vector& result) {
  if (terms_.empty()) {
    MultiplyAndDot(diagonal(), v, v, result);
    return;
  }
  if (mask_.empty() && v.size() >= kLongVector) return MultiplyInBlocks(v, result);
  const Vector* rest = &v;
  double product = Dot(v, terms_.back().correction->step);
  for (size_t k = terms_.size(); k-- > 0;) {
    Term& term = terms_[k];
    term.weight = product / term.s_dot_y;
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
    product = AddAndDot(result, term.weight - product / term.s_dot_y, step, mask_, probe, result);
  }
}

// The two-loop recursion, with each product that it needs made up from those of the vectors
// themselves.
void InverseHessian::MultiplyInBlocks(const Vector& v, Vector& result) {
  std::vector<const Vector*> steps;
  std::vector<const Vector*> changes;
  std::vector<const Vector*> probes = {&v};
  for (size_t k = 0; k < size(); ++k) {
    steps.push_back(&corrections_[k].step);
    changes.push_back(&corrections_[k].change);
    if (corrections_[k].earlier_s_dot_y.size() < k) probes.push_back(changes.back());
  }
  const Matrix products = Dots(steps, probes);
  for (size_t k = 0, probe = 1; k < size(); ++k) {
    Reals& earlier = corrections_[k].earlier_s_dot_y;
    if (earlier.size() >= k) continue;
    for (size_t j = k; j-- > 0;) earlier.push_back(products(j, probe));
    ++probe;
  }
  const auto s_dot_y = [&](size_t j, size_t k) {
    return corrections_[k].earlier_s_dot_y[k - j - 1];
  };

  Reals first(size());
  for (size_t j = size(); j-- > 0;) {
    double product = products(j, 0);
    for (size_t k = j + 1; k < size(); ++k) product += first[k] * s_dot_y(j, k);
    first[j] = -product / corrections_[j].s_dot_y;
  }
  Reals second = Combine(v, first, changes, diagonal(), result);
  for (size_t k = 0; k < size(); ++k) {
    for (size_t j = 0; j < k; ++j) second[k] += second[j] * s_dot_y(j, k);
    second[k] = -first[k] - second[k] / corrections_[k].s_dot_y;
  }
  Combine(result, second, steps, {}, result);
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

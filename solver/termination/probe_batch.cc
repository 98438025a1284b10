#include "solver/termination/probe_batch.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <tuple>
#include <utility>

#include "solver/core/scatter.h"
#include "solver/termination/probing.h"

namespace graalopt::internal {

void ProbeBatch::Begin(const Matrix& axes) {
  const size_t rows = axes.rows();
  // One axis has no asymmetry to show its error, and one sample of noise is too often small by
  // chance. So it gets two checks.
  weights_ = Matrix(axes.columns(), axes.columns() == 1 ? 2 : 1);
  steps_ = axes;
  for (size_t check = 0; check < weights_.columns(); ++check) {
    for (size_t k = 0; k < count(); ++k) {
      // Against the axes, so that a kink on either side of the center shows.
      weights_(k, check) = -std::abs(Scatter(k + check)) / std::sqrt(static_cast<double>(count()));
    }
    steps_.AppendColumn(Product(axes, weights_.column(check)));
  }
  steps_.AppendColumn(Reals(rows));
  // Each step must fit either way from the middle of the box.
  for (size_t probe = 0; domain_.composite() && probe < unmoved(); ++probe) {
    for (size_t row = 0; row < rows; ++row) {
      const double width = domain_.upper[variables_[row]] - domain_.lower[variables_[row]];
      const double factor = 0.5 * width / std::abs(steps_(row, probe));
      if (factor < 1) Scale(probe, factor);
    }
  }

  gradients_ = Matrix(rows, steps_.columns());
  base_.resize(rows);
  bool shifted = false;
  for (size_t row = 0; row < rows; ++row) {
    const size_t i = variables_[row];
    double reach = 0;
    for (size_t k = 0; k < unmoved(); ++k) reach = std::max(reach, std::abs(steps_(row, k)));
    const double x = center_.x[i];
    base_[row] = x + std::max(0.0, reach - domain_.Room(i, x, -1)) -
                 std::max(0.0, reach - domain_.Room(i, x, 1));
    shifted = shifted || base_[row] != x;
    gradients_(row, unmoved()) = center_.gradient[i];
  }
  asked_.resize(count());
  std::iota(asked_.begin(), asked_.end(), 0);
  if (shifted) asked_.push_back(unmoved());
  failed_.clear();
  checked_ = false;
  next_ = 0;
  attempt_ = 0;
}

void ProbeBatch::AskCheck() {
  for (size_t probe = count(); probe < unmoved(); ++probe) asked_.push_back(probe);
  checked_ = true;
  attempt_ = 0;
}

// Keeps each check the combination of the axes that its weights say.
void ProbeBatch::Scale(size_t probe, double factor) {
  Rescale(factor, steps_.column(probe));
  for (size_t check = 0; check < weights_.columns(); ++check) {
    if (probe < count()) weights_(probe, check) /= factor;
    if (probe == count() + check) Rescale(factor, weights_.column(check));
  }
}

double ProbeBatch::Entry(size_t row, size_t probe) const {
  const double entry = domain_.Clamp(variables_[row], base_[row] + steps_(row, probe));
  return std::isfinite(entry) ? entry : center_.x[variables_[row]];
}

void ProbeBatch::Write(size_t index, absl::Span<double> point) const {
  std::copy_n(center_.x.data(), center_.x.size(), point.data());
  for (size_t row = 0; row < base_.size(); ++row) {
    point[variables_[row]] = Entry(row, asked_[next_ + index]);
  }
}

void ProbeBatch::Tell(const Point* point) {
  const size_t probe = asked_[next_++];
  if (point == nullptr) failed_.push_back(probe);
  for (size_t row = 0; point != nullptr && row < base_.size(); ++row) {
    gradients_(row, probe) = point->gradient[variables_[row]];
  }
  if (left() > 0 || failed_.empty() || ++attempt_ == kMostProbeAttempts) return;
  asked_ = std::exchange(failed_, {});
  next_ = 0;
  for (const size_t again : asked_) Scale(again, RetryFactor(attempt_));
}

double ProbeBatch::Change(size_t row, size_t probe) const {
  return gradients_(row, probe) - gradients_(row, unmoved());
}

// Of two checks, the one that shows more along the axis.
Reals ProbeBatch::Misfit() const {
  Reals worst(base_.size());
  double worst_size = -1;
  for (size_t check = 0; checked_ && check < weights_.columns(); ++check) {
    Reals misfit(base_.size());
    for (size_t row = 0; row < misfit.size(); ++row) {
      for (size_t k = 0; k < count(); ++k) misfit[row] += weights_(k, check) * Change(row, k);
      misfit[row] -= Change(row, count() + check);
    }
    const double size = std::abs(Dot(misfit, steps_.column(0)));
    if (!(size <= worst_size)) std::tie(worst, worst_size) = std::pair(std::move(misfit), size);
  }
  return worst;
}

GradientDifferences ProbeBatch::Differences(size_t first, size_t end) const {
  const size_t rows = base_.size();
  GradientDifferences found = {Matrix(rows, end - first), Matrix(rows, end - first), Misfit(),
                               Reals(rows), Reals(rows)};
  for (size_t row = 0; row < rows; ++row) {
    const size_t i = variables_[row];
    found.gradient[row] = gradients_(row, unmoved());
    found.slopes[row] = domain_.LeastSubgradient(i, center_.x[i], found.gradient[row]);
    for (size_t probe = first; probe < end; ++probe) {
      found.steps(row, probe - first) = Entry(row, probe) - Entry(row, unmoved());
      found.changes(row, probe - first) = Change(row, probe);
    }
  }
  return found;
}

void ProbeBatch::Visit(Archive& archive) {
  archive("base", base_);
  archive("steps", steps_);
  archive("weights", weights_);
  archive("gradients", gradients_);
  archive("asked", asked_);
  archive("failed", failed_);
  archive("checked", checked_);
  archive("next", next_);
  archive("attempt", attempt_);
}

}  // namespace graalopt::internal

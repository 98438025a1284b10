#include "solver/termination/principal_axes.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "solver/termination/probing.h"

namespace graalopt::internal {
namespace {

// Noise in a row grows with that row's step. So of an entry and its mirror image, the one in the
// row of less curvature is kept. Their difference is a free sample of the other row's noise.
void Symmetrize(Matrix& products, Reals& row_noise) {
  const size_t count = products.rows();
  Reals sum(count);
  Reals samples(count);
  for (size_t a = 0; a < count; ++a) {
    for (size_t b = 0; b < a; ++b) {
      const size_t noisier = std::abs(products(a, a)) > std::abs(products(b, b)) ? a : b;
      const size_t quieter = a + b - noisier;
      sum[noisier] += std::abs(products(a, b) - products(b, a));
      ++samples[noisier];
      products(noisier, quieter) = products(quieter, noisier);
    }
  }
  for (size_t k = 0; k < count; ++k) {
    if (samples[k] > 0) row_noise[k] = std::max(row_noise[k], sum[k] / samples[k]);
  }
}

}  // namespace

std::vector<PrincipalAxis> FindPrincipalAxes(const GradientDifferences& batch, const Matrix& known,
                                             absl::Span<const double> diagonal) {
  const size_t count = batch.steps.columns();
  Matrix steps = batch.steps;
  Matrix products = TransposedProduct(steps, batch.changes);
  Reals coupling(count);
  Reals drift(count);
  if (known.columns() > 0) {
    // The Schur complement: what is left once the known directions have followed each step.
    Matrix along = TransposedProduct(known, batch.changes);
    const double wall = Norm(TransposedProduct(known, batch.misfit));
    const double height = Norm(TransposedProduct(known, batch.slopes));
    for (size_t k = 0; k < count; ++k) {
      // A step that leaves its own slope exactly as it was climbs no wall. All else is noise.
      if (products(k, k) == 0) {
        Rescale(0, along.column(k));
      } else {
        coupling[k] = wall * wall;
        drift[k] = wall * height;
      }
    }
    const Matrix explained = TransposedProduct(along, along);
    const Matrix followed = Product(known, along);
    for (size_t k = 0; k < count; ++k) {
      // Following cannot take away more than there was. Where it does, the step has left the range
      // in which the known directions are quadratic.
      if (products(k, k) > 0) coupling[k] = std::max(coupling[k], explained(k, k) - products(k, k));
      AddTo(products.column(k), -1, explained.column(k));
      AddTo(steps.column(k), -1, followed.column(k));
    }
  }

  Reals row_noise = TransposedProduct(steps, batch.misfit);
  for (size_t k = 0; k < count; ++k) {
    row_noise[k] = std::abs(row_noise[k]);
    for (size_t row = 0; row < steps.rows(); ++row) {
      row_noise[k] += kEpsilon * std::abs(steps(row, k) * batch.gradient[row]);
    }
  }
  Symmetrize(products, row_noise);

  Reals scale(count);
  for (size_t k = 0; k < count; ++k) {
    const double size = std::abs(products(k, k)) + row_noise[k] + coupling[k];
    scale[k] = 1 / std::sqrt(std::max(size, std::numeric_limits<double>::min()));
  }
  for (size_t b = 0; b < count; ++b) {
    for (size_t a = 0; a < count; ++a) products(a, b) = scale[a] * products(a, b) * scale[b];
  }
  const EigenDecomposition eigen = DecomposeSymmetric(products);

  std::vector<PrincipalAxis> axes;
  Reals weights(count);
  for (size_t j = 0; j < count; ++j) {
    for (size_t k = 0; k < count; ++k) weights[k] = scale[k] * eigen.vectors(k, j);
    const double length = Norm(weights);
    Rescale(1 / length, absl::MakeSpan(weights));
    PrincipalAxis axis = {Product(steps, weights), eigen.values[j] / length / length, 0, 0, 0, 0,
                          eigen.values[j]};
    for (size_t k = 0; k < count; ++k) {
      axis.noise += weights[k] * weights[k] * row_noise[k];
      axis.coupling += weights[k] * weights[k] * coupling[k];
      axis.drift += weights[k] * weights[k] * drift[k];
      axis.slope_noise += std::abs(weights[k]) * row_noise[k];
    }
    // The misfit holds the noise of all the probes, and of the center.
    axis.slope_noise /= std::sqrt(static_cast<double>(count + 1));
    axes.push_back(std::move(axis));
    // Rounding x alone changes the Hessian by as much as this.
    for (size_t row = 0; row < diagonal.size(); ++row) {
      const double move = axes.back().direction[row];
      axes.back().coupling += kEpsilon / kSignificance * std::abs(diagonal[row]) * move * move;
    }
  }
  return axes;
}

}  // namespace graalopt::internal

#include "solver/quasi_newton/valley_corrector.h"

#include <algorithm>
#include <cmath>

#include "solver/core/kernels.h"

namespace graalopt::internal::quasi_newton {

bool ValleyCorrector::Begin(const Point& base, const Point& wall, double slope, double distance) {
  floor_total_ = base.total() + 0.5 * slope;
  return Correct(wall, distance);
}

bool ValleyCorrector::IsWorthRepeating(double total) const {
  return total - floor_total_ <
         kLargestCorrection * kLargestCorrection * (wall_.total() - floor_total_);
}

bool ValleyCorrector::Repeat(const Point& wall, double distance) {
  return IsWorthRepeating(wall.total()) && Correct(wall, distance);
}

// On a parabola of height h and slope g, the floor is 2 h / g away.
bool ValleyCorrector::Correct(const Point& wall, double distance) {
  End();
  const Domain& domain = context_.domain;
  double squares = 0;
  for (size_t i = 0; i < domain.dimension; ++i) {
    const double entry = domain.LeastSubgradient(i, wall.x[i], wall.gradient[i]) * domain.Scale(i) /
                         wall.scaled_optimality_norm;
    squares += entry * entry;
  }
  const double steepness = wall.scaled_optimality_norm * std::sqrt(squares);
  const double height = wall.total() - floor_total_;
  const double length = 2 * height / steepness;
  if (!(height > context_.statistics.value_noise() && length < kLargestCorrection * distance)) {
    return false;
  }
  wall_ = wall;
  query_ = context_.pool.Take();
  if (!std::isfinite(ProximalStep(domain, wall, length / steepness, query_))) End();
  return running();
}

// The gradients at both ends of the step are mostly those of the walls, so the curvature along the
// floor is taken from the values. The correction then turns the model's stiff direction with the
// valley. A convex f has no valleys that bend, and its gradients are taken as they are.
void ValleyCorrector::Teach(const Point& base, const Vector& straight, double slope,
                            const Point& floor, InverseHessian& model) const {
  if (!context_.statistics.not_convex()) {
    model.Learn(wall_, floor, 1);
    return model.Learn(base, floor, 1);
  }
  const double curvature = 2 * (floor.total() - base.total() - slope);
  const double slope_lost = std::max(curvature / -slope, kLargestCorrection);
  Point along = {.x = straight, .gradient = context_.pool.Take()};
  for (size_t i = 0; i < straight.size(); ++i) {
    const double entry = context_.domain.LeastSubgradient(i, base.x[i], base.gradient[i]);
    along.gradient[i] = base.gradient[i] - slope_lost * entry;
  }
  model.Learn(base, along, 1);
  model.Learn(wall_, floor, 1);
}

void ValleyCorrector::End() {
  wall_ = {};
  query_ = {};
}

void ValleyCorrector::Visit(Archive& archive) {
  archive("wall", wall_);
  archive("query", query_);
  archive("floor_total", floor_total_);
}

}  // namespace graalopt::internal::quasi_newton

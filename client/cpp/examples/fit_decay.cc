// Fits y = a exp(-k t) to six measurements, keeping the rate k from going below zero.
//
// It uses the server at GRAALOPT_TARGET, or else starts a private one.

#include <array>
#include <cmath>
#include <iostream>

#include "graalopt/minimize.h"

namespace {

struct Measurement {
  double time;
  double level;
};

constexpr std::array<Measurement, 6> kMeasurements = {
    {{0, 5.02}, {1, 3.01}, {2, 1.86}, {3, 1.10}, {4, 0.69}, {5, 0.40}}};

double SquaredError(absl::Span<const double> x, absl::Span<double> gradient) {
  double sum = 0;
  for (const auto& [time, level] : kMeasurements) {
    const double decay = std::exp(-x[1] * time);
    const double residual = x[0] * decay - level;
    sum += residual * residual;
    gradient[0] += 2 * residual * decay;
    gradient[1] -= 2 * residual * x[0] * time * decay;
  }
  return sum;
}

}  // namespace

int main() {
  graalopt::MinimizeOptions options;
  options.session.problem.add_lower_bounds(-INFINITY);
  options.session.problem.add_lower_bounds(0);

  const absl::StatusOr<graalopt::v1::Result> result =
      graalopt::Minimize(SquaredError, {1.0, 1.0}, options);
  if (!result.ok()) {
    std::cerr << result.status() << "\n";
    return 1;
  }
  std::cout << result->message() << "\n"
            << "a = " << result->point(0) << ", k = " << result->point(1) << "\n";
  return result->success() ? 0 : 1;
}

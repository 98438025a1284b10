// Minimizes exp(x) - 2 x with no server, and prints the point.

#include <cmath>
#include <iostream>

#include "graalopt/solver.h"

int main() {
  graalopt::v1::Problem problem;
  problem.add_initial_point(0);
  const auto solver = graalopt::Solver::Create(problem, {}, {}).value();
  while (!solver->finished()) {
    const double x = solver->query()[0];
    if (!solver->Tell(std::exp(x) - 2 * x, {std::exp(x) - 2}).ok()) return 1;
  }
  std::cout << solver->result().point(0) << "\n";
  return solver->result().success() ? 0 : 1;
}

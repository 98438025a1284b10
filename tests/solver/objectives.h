// Random convex problems whose minimizers are known, and a loop that drives a solver.

#ifndef GRAALOPT_TESTS_SOLVER_OBJECTIVES_H_
#define GRAALOPT_TESTS_SOLVER_OBJECTIVES_H_

#include <cmath>
#include <complex>
#include <cstdint>
#include <functional>
#include <memory>
#include <random>
#include <string>
#include <vector>

#include "absl/types/span.h"
#include "gtest/gtest.h"
#include "solver/solver.h"

namespace graalopt::testing {

using Reals = std::vector<double>;
using View = absl::Span<const double>;

struct Answer {
  double value;
  Reals gradient;
};
using Objective = std::function<Answer(View x)>;

inline constexpr v1::Method kMethods[] = {v1::METHOD_AUTO, v1::METHOD_QUASI_NEWTON,
                                          v1::METHOD_GRAAL, v1::METHOD_GRAAL_PAPER};

// The standard fixes the engine's output but not the distributions', so this maps it by hand.
class Random {
 public:
  explicit Random(uint64_t seed) : engine_(seed) {}

  double Uniform(double low, double high) {
    return low + (high - low) * static_cast<double>(engine_() >> 11) * 0x1p-53;
  }
  double Decades(double low, double high) { return std::pow(10, Uniform(low, high)); }
  int Below(int count) { return static_cast<int>(engine_() % count); }

 private:
  std::mt19937_64 engine_;
};

// The identity after three random reflections.
std::vector<Reals> OrthonormalRows(size_t size, Random& random);

struct Recipe {
  int most_variables = 12;
  double largest_condition = 1e3;
  bool bounds = false;  // Finite on every variable; some active, some equal.
  bool l1 = false;
  bool rescale = false;  // Multiplies f by 1e-12 to 1e12, and may add a large offset.
};

// f(x) = factor (sum_j loss(<row_j, x - x*> + shift_j) + <tilt, x - x*> + offset), with the tilt
// chosen so that x* meets the conditions for a minimum.
class RandomProblem {
 public:
  RandomProblem(uint64_t seed, const Recipe& recipe);

  Answer operator()(View x) const;

  // F(x) - F*, free of the offset's rounding.
  double Gap(View x) const;

  // The largest error of an entry of x, relative to the larger of 1 and that entry.
  double Error(View x) const;

  bool Contains(View x) const;

  v1::Problem problem;
  Reals minimizer;
  double lipschitz = 0;         // An upper bound.
  double strong_convexity = 0;  // A lower bound, which may be 0.

 private:
  Answer Unscaled(View x) const;
  long double Loss(long double z) const;
  double LossSlope(double z) const;

  int loss_;
  std::vector<Reals> rows_;
  Reals shifts_;
  Reals tilt_;
  double factor_ = 1;
  double offset_ = 0;
};

Answer Rosenbrock(View x);

using Complex = std::complex<double>;
using Complexes = std::vector<Complex>;
using ComplexFunction = std::function<Complex(const Complexes&)>;

inline Complex Square(Complex z) { return z * z; }

// An analytic function with its gradient, exact to rounding, by the complex step.
Objective Differentiated(const ComplexFunction& f);

v1::Problem StartingAt(const Reals& x);
v1::Options Using(v1::Method method);
v1::StoppingRules Budget(int64_t evaluations);

// With the stopping rules off.
v1::StoppingRules RunToBudget(int64_t evaluations);

// Throws if the solver refuses.
std::unique_ptr<Solver> MakeSolver(const v1::Problem& problem, const v1::Options& options,
                                   const v1::StoppingRules& rules = Budget(20'000));

// Answers one query, and returns it.
Reals Step(Solver& solver, const Objective& objective);

// Answers every query, and returns them.
std::vector<Reals> Finish(Solver& solver, const Objective& objective);

// The result of a whole run.
v1::Result Minimize(const v1::Problem& problem, const Objective& objective,
                    const v1::Options& options = {},
                    const v1::StoppingRules& rules = Budget(20'000));

absl::StatusOr<std::unique_ptr<Solver>> Restore(const v1::Problem& problem,
                                                const v1::Options& options,
                                                const SolverSnapshot& snapshot);

// Rounds x on its way in, and the answer on its way out.
Answer InSinglePrecision(const Objective& objective, View x);

// The number as it comes back from being printed to six digits.
double Printed(double number);

bool Warns(const v1::Result& result, v1::Warning::Kind kind);

double SquaredDistance(View a, View b);

std::string MethodName(const ::testing::TestParamInfo<v1::Method>& info);

}  // namespace graalopt::testing

#endif  // GRAALOPT_TESTS_SOLVER_OBJECTIVES_H_

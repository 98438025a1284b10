// What the quasi-Newton method does beyond the properties that all methods share.

#include "solver/quasi_newton/quasi_newton_method.h"

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>

#include "gtest/gtest.h"
#include "solver/session/driver.h"
#include "tests/solver/objectives.h"

namespace graalopt::testing {
namespace {

using ::graalopt::internal::QuasiNewtonMethod;

v1::Result Solve(const v1::Problem& problem, const Objective& objective) {
  return Minimize(problem, objective, Using(v1::METHOD_QUASI_NEWTON), Budget(5000));
}

// Conjugate gradients take as many steps as there are variables, each with a line search.
TEST(QuasiNewtonTest, SolvesAQuadraticInLittleMoreThanOneEvaluationAVariable) {
  constexpr size_t kSize = 60;
  v1::StoppingRules rules;
  rules.set_gradient_tolerance(1e-11);
  const auto solver = MakeSolver(StartingAt(Reals(kSize)), Using(v1::METHOD_QUASI_NEWTON), rules);
  Finish(*solver, [](View x) {
    Answer answer = {-x[0], Reals(kSize)};
    for (size_t i = 0; i < kSize; ++i) {
      answer.gradient[i] = 2 * x[i] - (i > 0 ? x[i - 1] : 0) - (i + 1 < kSize ? x[i + 1] : 0);
      answer.value += x[i] * answer.gradient[i] / 2;
    }
    answer.gradient[0] -= 1;
    return answer;
  });
  const v1::Result result = solver->result();
  EXPECT_TRUE(result.success());
  EXPECT_NEAR(result.point(0), kSize / (kSize + 1.0), 1e-8);
  EXPECT_LE(result.progress().evaluation_count(), kSize + 15);
}

// Newton's own steps have length 1 here, so they would need 300.
TEST(QuasiNewtonTest, StepsGrowDownAnExponential) {
  const v1::Result result = Solve(StartingAt({300}), [](View x) {
    return Answer{std::cosh(x[0]), {std::sinh(x[0])}};
  });
  EXPECT_TRUE(result.success());
  EXPECT_NEAR(result.point(0), 0, 1e-6);
  EXPECT_LE(result.progress().evaluation_count(), 150);
}

// The start shows that the variables have units of their own, and the first is the one to move.
TEST(QuasiNewtonTest, TheFirstStepPutsNoVariableOnThePoleAtZero) {
  const auto solver = MakeSolver(StartingAt({3e-6, 50}), Using(v1::METHOD_QUASI_NEWTON));
  Step(*solver, [](View x) {
    return Answer{1e6 * x[0] - std::log(x[0]) + std::pow(x[1] / 60 - 1, 2),
                  {1e6 - 1 / x[0], (x[1] / 60 - 1) / 30}};
  });
  EXPECT_GT(solver->query()[0], 1e-6);
  EXPECT_LT(solver->query()[0], 3e-6);
}

// Along the floor of the valley single steps mostly see a convex f. Only points far apart do not.
TEST(QuasiNewtonTest, ACurvedValleyIsOftenSeenNotToBeConvex) {
  int warned = 0;
  for (int k = 0; k < 40; ++k) {
    const double x = -1 - k / 20.0;
    warned +=
        Warns(Solve(StartingAt({x, x * x}), Rosenbrock), v1::Warning::KIND_NOT_CONVEX) ? 1 : 0;
  }
  EXPECT_GE(warned, 18);
}

TEST(QuasiNewtonTest, SucceedsWhereTheHessianIsSingularAtTheMinimizer) {
  for (const double center : {0.0, 2.0}) {
    const v1::Result result = Solve(StartingAt({0.3, 3}), [=](View x) {
      const double flat = x[0] - center;
      const double stiff = x[0] - 2 * x[1];
      return Answer{std::pow(flat, 4) + stiff * stiff,
                    {4 * std::pow(flat, 3) + 2 * stiff, -4 * stiff}};
    });
    EXPECT_TRUE(result.success()) << result.message();
    EXPECT_NEAR(result.point(0), center, 1e-4);
    EXPECT_LE(result.progress().evaluation_count(), 200);
  }
}

// A straight step stays below the walls for about 0.005 of the half circle.
TEST(QuasiNewtonTest, FollowsANarrowCurvedValleyInLongSteps) {
  for (const double unit : {1.0, 1e-6}) {
    const v1::Result result =
        Solve(StartingAt({0.99 * unit, 0.1}), Differentiated([=](const Complexes& x) {
                return x[0] / unit + 1e6 * Square(Square(x[0] / unit) + Square(x[1]) - 1.0);
              }));
    EXPECT_TRUE(result.success()) << result.message();
    EXPECT_NEAR(result.point(0), -unit, 1e-6 * unit);
    EXPECT_LE(result.progress().evaluation_count(), 600);
  }
}

// More variables than remembered steps, so only the diagonal can hold their curvatures.
TEST(QuasiNewtonTest, LearnsTheScaleOfEachOfManyVariables) {
  const v1::Result result = Solve(StartingAt(Reals(300)), [](View x) {
    Answer answer = {0, {}};
    for (size_t i = 0; i < x.size(); ++i) {
      answer.gradient.push_back(std::pow(10, 8 * static_cast<double>(i) / 299) * (x[i] - 1));
      answer.value += answer.gradient[i] * (x[i] - 1) / 2;
    }
    return answer;
  });
  EXPECT_TRUE(result.success()) << result.message();
  EXPECT_LE(result.progress().evaluation_count(), 1000);
}

TEST(QuasiNewtonTest, IllConditioningCostsLittleWithBoundsAndL1) {
  for (uint64_t seed = 0; seed < 60; ++seed) {
    const RandomProblem f(seed,
                          {.largest_condition = 1e6, .bounds = seed % 3 > 0, .l1 = seed % 3 < 2});
    const v1::Result result = Solve(f.problem, std::cref(f));
    EXPECT_TRUE(result.success()) << "seed " << seed << ": " << result.message();
    EXPECT_LE(f.Error(result.point()), 1e-4) << "seed " << seed;
    EXPECT_LE(result.progress().evaluation_count(), 200) << "seed " << seed;
  }
}

TEST(QuasiNewtonTest, HandsOverWhileItsStepsGainNothingAndThenTakesBack) {
  const auto solver =
      MakeSolver(StartingAt({-1.2, 1}), Using(v1::METHOD_QUASI_NEWTON), Budget(5000));
  const auto& method =
      dynamic_cast<const QuasiNewtonMethod&>(dynamic_cast<internal::Driver&>(*solver).method());
  for (int k = 0; k < 5; ++k) Step(*solver, Rosenbrock);
  while (!method.handed_over() && !solver->finished()) solver->TellFailure("an outage");
  ASSERT_FALSE(solver->finished());

  const double before = solver->result().value();
  while (method.handed_over() && !solver->finished()) Step(*solver, Rosenbrock);
  EXPECT_LT(solver->result().value(), before);
  EXPECT_FALSE(method.handed_over());

  Finish(*solver, Rosenbrock);
  EXPECT_TRUE(solver->result().success());
  EXPECT_LE(SquaredDistance(solver->result().point(), {1, 1}), 1e-10);
}

// A new metric would have to learn all twelve curvatures again.
TEST(QuasiNewtonTest, KeepsItsMetricThroughATurnOfGraal) {
  const auto evaluations = [](int outage) {
    const auto solver =
        MakeSolver(StartingAt(Reals(12)), Using(v1::METHOD_QUASI_NEWTON), RunToBudget(500));
    Random random(1);
    const std::vector<Reals> rows = OrthonormalRows(12, random);
    const Objective bowl = Differentiated([&](const Complexes& x) {
      Complex sum = 0;
      for (size_t j = 0; j < rows.size(); ++j) {
        Complex along = -1;
        for (size_t i = 0; i < x.size(); ++i) along += rows[j][i] * x[i];
        sum += std::pow(3, j) * Square(along);
      }
      return sum;
    });
    int steps = 0;
    while (!solver->finished() && !(solver->result().value() < 1e-12)) {
      for (int k = 0; solver->evaluation_count() == 12 + k && k < outage; ++k)
        solver->TellFailure("");
      Step(*solver, bowl);
      steps += solver->last_evaluation().step_kind() == v1::STEP_KIND_QUASI_NEWTON ? 1 : 0;
    }
    return steps;
  };
  EXPECT_LE(evaluations(/*outage=*/14), evaluations(/*outage=*/0) + 8);
}

TEST(QuasiNewtonTest, DefaultMemoryShrinksAsTheDimensionGrows) {
  EXPECT_EQ(QuasiNewtonMethod::DefaultMemory(1), 200);
  EXPECT_EQ(QuasiNewtonMethod::DefaultMemory(20'000), 50);
  EXPECT_EQ(QuasiNewtonMethod::DefaultMemory(4'000'000), 10);
}

}  // namespace
}  // namespace graalopt::testing

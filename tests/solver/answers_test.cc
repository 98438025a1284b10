// Seeded properties of the answers: success only at the minimizer, and bounds that hold.

#include <cmath>

#include "gmock/gmock.h"
#include "gtest/gtest.h"
#include "tests/solver/objectives.h"

namespace graalopt::testing {
namespace {

using ::testing::HasSubstr;

RandomProblem AnyProblem(uint64_t seed, double largest_condition = 1e3) {
  return {seed,
          {.largest_condition = largest_condition,
           .bounds = seed % 2 == 1,
           .l1 = seed % 4 >= 2,
           .rescale = true}};
}

class AnswersTest : public ::testing::TestWithParam<v1::Method> {
 protected:
  static v1::Result Solve(const v1::Problem& problem, const Objective& objective,
                          const v1::StoppingRules& rules = Budget(5000)) {
    return Minimize(problem, objective, Using(GetParam()), rules);
  }
};

TEST_P(AnswersTest, FindsTheMinimizerWithExactZerosAndBoundsAtAnyScale) {
  for (uint64_t seed = 0; seed < 400; ++seed) {
    const RandomProblem f = AnyProblem(seed);
    const v1::Result result = Solve(f.problem, [&](View x) {
      EXPECT_TRUE(f.Contains(x)) << "seed " << seed;
      return f(x);
    });
    ASSERT_TRUE(result.success()) << "seed " << seed << ": " << result.message();
    ASSERT_LT(f.Error(result.point()), 1e-5) << "seed " << seed;
    ASSERT_EQ(result.warnings_size(), 0) << "seed " << seed;
    for (int i = 0; i < result.point_size(); ++i) {
      const double x = f.minimizer[i];
      const bool on_bound = !f.problem.lower_bounds().empty() &&
                            (x == f.problem.lower_bounds(i) || x == f.problem.upper_bounds(i));
      ASSERT_TRUE((x != 0 && !on_bound) || result.point(i) == x) << "seed " << seed;
    }
  }
}

TEST_P(AnswersTest, NeverSucceedsAtAWrongPointOfAnIllConditionedProblem) {
  int successes = 0;
  for (uint64_t seed = 1000; seed < 1200; ++seed) {
    const RandomProblem f = AnyProblem(seed, 1e8);
    const v1::Result result = Solve(f.problem, std::cref(f), Budget(2000));
    successes += result.success() ? 1 : 0;
    ASSERT_TRUE(!result.success() || f.Error(result.point()) < 1e-4) << "seed " << seed;
  }
  EXPECT_GT(successes, 100);
}

TEST_P(AnswersTest, FailuresAndProbesNeverLeadOutsideTheBounds) {
  for (uint64_t seed = 1; seed < 200; seed += 2) {
    const RandomProblem f = AnyProblem(seed);
    v1::Options options = Using(GetParam());
    options.set_check_gradient(true);
    const auto solver = MakeSolver(f.problem, options);
    uint64_t calls = 0;
    Finish(*solver, [&](View x) {
      EXPECT_TRUE(f.Contains(x)) << "seed " << seed;
      return ++calls % (4 + seed % 5) == 0 ? Answer{NAN, {}} : f(x);
    });
    const v1::Result result = solver->result();
    ASSERT_TRUE(result.success()) << "seed " << seed << ": " << result.message();
    ASSERT_LT(f.Error(result.point()), 1e-4) << "seed " << seed;
  }
}

TEST_P(AnswersTest, CertifiedGapIsNeverBelowTheTrueOneAndCanStopTheRun) {
  for (uint64_t seed = 0; seed < 400; ++seed) {
    RandomProblem f = AnyProblem(seed);
    if (f.strong_convexity > 0) {
      f.problem.set_strong_convexity(f.strong_convexity);
    } else if (f.problem.lower_bounds().empty()) {
      const double distance = std::sqrt(SquaredDistance(f.problem.initial_point(), f.minimizer));
      f.problem.set_solution_radius(1.001 * distance + 1e-9);
    }
    const Reals& x_star = f.minimizer;
    v1::StoppingRules rules = Budget(5000);
    rules.set_gap_tolerance(1e-5 * f.Gap(f.problem.initial_point()) +
                            1e-12 * std::abs(f(x_star).value));
    const auto solver = MakeSolver(f.problem, Using(GetParam()), rules);
    while (!solver->finished()) {
      Step(*solver, std::cref(f));
      const v1::Result result = solver->result();
      ASSERT_TRUE(result.progress().has_certified_gap()) << "seed " << seed;
      ASSERT_GE(result.progress().certified_gap(), f.Gap(result.point())) << "seed " << seed;
    }
    ASSERT_TRUE(solver->result().success()) << seed << ": " << solver->result().message();
    ASSERT_LE(solver->progress().certified_gap(), rules.gap_tolerance()) << "seed " << seed;
  }
}

TEST_P(AnswersTest, AFalsePromiseOrANonConvexObjectiveVoidsTheCertificate) {
  v1::Problem problem = StartingAt({0});
  problem.set_solution_radius(1);
  v1::Result result = Solve(problem, [](View x) {
    return Answer{(x[0] - 50) * (x[0] - 50), {2 * (x[0] - 50)}};
  });
  EXPECT_NEAR(result.point(0), 50, 1e-4);
  EXPECT_FALSE(result.progress().has_certified_gap());

  problem = StartingAt({0.01});
  problem.set_solution_radius(10);
  result = Solve(problem, [](View x) { return Answer{std::cos(x[0]), {-std::sin(x[0])}}; });
  EXPECT_NEAR(result.value(), -1, 1e-10);
  EXPECT_FALSE(result.progress().has_certified_gap());
  ASSERT_EQ(result.warnings_size(), 1);
  EXPECT_EQ(result.warnings(0).kind(), v1::Warning::KIND_NOT_CONVEX);
}

TEST_P(AnswersTest, FindsAVariableOnWhichTheObjectiveHardlyDepends) {
  for (const double weight : {1e-6, 1e-10, 1e-14, 1e-20}) {
    const v1::Result result = Solve(StartingAt({0, 0}), [&](View x) {
      return Answer{(x[0] - 1) * (x[0] - 1) + weight * (x[1] - 2) * (x[1] - 2),
                    {2 * (x[0] - 1), 2 * weight * (x[1] - 2)}};
    });
    EXPECT_TRUE(result.success()) << weight << ": " << result.message();
    EXPECT_NEAR(result.point(1), 2, 1e-4) << weight;
  }
}

TEST_P(AnswersTest, EndsByItselfAtTheMinimumOfASumOfKinks) {
  for (uint64_t seed = 0; seed < 20; ++seed) {
    const RandomProblem smooth(seed, {});
    const v1::Result result = Solve(smooth.problem, [&](View x) {
      Answer answer = {0, {}};
      for (size_t i = 0; i < x.size(); ++i) {
        const double move = x[i] - smooth.minimizer[i];
        answer.gradient.push_back(move == 0 ? 0 : std::copysign(1 + i % 3, move));
        answer.value += answer.gradient[i] * move;
      }
      return answer;
    });
    EXPECT_NE(result.reason(), v1::TERMINATION_REASON_BUDGET_USED) << "seed " << seed;
    EXPECT_LT(smooth.Error(result.point()), 1e-4) << "seed " << seed;
  }
}

TEST_P(AnswersTest, LeavesASaddleThatASymmetricStartLeadsTo) {
  const v1::Result result = Solve(StartingAt({1, 0}), [](View x) {
    const double ring = x[1] * x[1] - 1;
    return Answer{x[0] * x[0] + ring * ring, {2 * x[0], 4 * x[1] * ring}};
  });
  EXPECT_TRUE(result.success()) << result.message();
  EXPECT_NEAR(std::abs(result.point(1)), 1, 1e-4);
}

TEST_P(AnswersTest, SlidingAlongAPlateauIsNoSuccess) {
  const v1::Result result = Solve(StartingAt({0}), [](View x) {
    const double well = std::exp(-(x[0] - 10) * (x[0] - 10));
    return Answer{1 - well, {2 * (x[0] - 10) * well}};
  });
  EXPECT_EQ(result.success(), std::abs(result.point(0) - 10) < 1e-4) << result.message();
}

TEST_P(AnswersTest, VariableScaleIsAChangeOfVariables) {
  const RandomProblem f(5, {});
  const auto unit = [](size_t i) { return i % 2 == 0 ? 0x1p-30 : 0x1p25; };
  v1::Problem problem;
  for (int i = 0; i < f.problem.initial_point_size(); ++i) {
    problem.add_initial_point(unit(i) * f.problem.initial_point(i));
    problem.add_variable_scale(unit(i));
  }
  const v1::Result scaled = Solve(problem, [&](View y) {
    Reals x(y.size());
    for (size_t i = 0; i < x.size(); ++i) x[i] = y[i] / unit(i);
    Answer answer = f(x);
    for (size_t i = 0; i < x.size(); ++i) answer.gradient[i] /= unit(i);
    return answer;
  });
  const v1::Result plain = Solve(f.problem, std::cref(f));
  ASSERT_GT(plain.point_size(), 1);
  EXPECT_EQ(scaled.progress().evaluation_count(), plain.progress().evaluation_count());
  for (int i = 0; i < plain.point_size(); ++i) EXPECT_EQ(scaled.point(i), unit(i) * plain.point(i));
}

TEST_P(AnswersTest, CheckGradientNamesTheWrongCoordinateInFewEvaluations) {
  constexpr size_t kVariables = 10'000;
  for (const size_t wrong : {size_t{0}, size_t{6789}, kVariables - 1}) {
    v1::Options options = Using(GetParam());
    options.set_check_gradient(true);
    const auto solver = MakeSolver(StartingAt(Reals(kVariables, 1)), options);
    const size_t evaluations =
        Finish(*solver, [&](View x) {
          Answer answer = {SquaredDistance(x, Reals(kVariables)) / 2, Reals(x.begin(), x.end())};
          answer.gradient[wrong] *= -1;
          return answer;
        }).size();
    const v1::Result result = solver->result();
    EXPECT_EQ(result.reason(), v1::TERMINATION_REASON_GRADIENT_MISMATCH);
    EXPECT_THAT(result.message(), HasSubstr("coordinate " + std::to_string(wrong) + " "));
    EXPECT_LT(evaluations, 50);
  }
}

TEST_P(AnswersTest, UserTolerancesAndTargetsAreTakenLiterally) {
  v1::StoppingRules rules;
  rules.set_gradient_tolerance(1e-2);
  v1::Result result = Solve(StartingAt({-1.2, 1}), Rosenbrock, rules);
  EXPECT_EQ(result.reason(), v1::TERMINATION_REASON_CONVERGED);
  EXPECT_EQ(result.progress().best_evaluation(), result.progress().evaluation_count());
  EXPECT_THAT(Rosenbrock(result.point()).gradient, ::testing::Each(::testing::DoubleNear(0, 1e-2)));

  rules.Clear();
  rules.set_target_value(0.5);
  result = Solve(StartingAt({-1.2, 1}), Rosenbrock, rules);
  EXPECT_EQ(result.reason(), v1::TERMINATION_REASON_TARGET_REACHED);
  EXPECT_EQ(result.progress().best_evaluation(), result.progress().evaluation_count());
  EXPECT_LE(Rosenbrock(result.point()).value, 0.5);

  result = Solve(StartingAt({-1.2, 1}), Rosenbrock, RunToBudget(3000));
  EXPECT_EQ(result.progress().evaluation_count(), 3000);
}

INSTANTIATE_TEST_SUITE_P(Methods, AnswersTest,
                         ::testing::Values(v1::METHOD_AUTO, v1::METHOD_GRAAL,
                                           v1::METHOD_QUASI_NEWTON),
                         MethodName);

}  // namespace
}  // namespace graalopt::testing

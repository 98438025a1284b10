// Sessions that are told values alone, and the batches in which they and the probes come.

#include <cmath>
#include <deque>

#include "gtest/gtest.h"
#include "tests/solver/objectives.h"

namespace graalopt::testing {
namespace {

std::unique_ptr<Solver> StartValuesOnly(v1::Problem problem,
                                        const v1::StoppingRules& rules = Budget(30'000)) {
  problem.set_answer_kind(v1::ANSWER_KIND_VALUE);
  return MakeSolver(problem, {}, rules);
}

v1::Result Solve(const v1::Problem& problem, const std::function<double(View)>& value) {
  const auto solver = StartValuesOnly(problem);
  Finish(*solver, [&](View x) { return Answer{value(x), {}}; });
  return solver->result();
}

TEST(DifferencesTest, FindsTheMinimizerWithinTheBoundsAtAnyScale) {
  for (uint64_t seed = 0; seed < 100; ++seed) {
    const RandomProblem f(seed,
                          {.most_variables = 8, .bounds = seed % 2 == 1, .l1 = seed % 4 >= 2});
    const double factor = std::pow(10, static_cast<double>(seed % 21) - 10);
    v1::Problem problem = f.problem;
    for (double& weight : *problem.mutable_l1_weights()) weight *= factor;
    const v1::Result result = Solve(problem, [&](View x) {
      EXPECT_TRUE(f.Contains(x)) << "seed " << seed;
      return factor * f(x).value;
    });
    ASSERT_TRUE(result.success()) << "seed " << seed << ": " << result.message();
    ASSERT_LT(f.Error(result.point()), 1e-4) << "seed " << seed;
  }
}

TEST(DifferencesTest, SixPrintedDigitsGiveAGoodPointAndNoWrongSuccess) {
  for (uint64_t seed = 0; seed < 100; ++seed) {
    const RandomProblem f(seed, {.most_variables = 6, .largest_condition = 100});
    const v1::Result result = Solve(f.problem, [&](View x) { return Printed(f(x).value); });
    ASSERT_NE(result.reason(), v1::TERMINATION_REASON_BUDGET_USED) << "seed " << seed;
    ASSERT_LT(f.Gap(result.point()), 1e-4) << "seed " << seed << ": " << result.message();
    ASSERT_TRUE(!result.success() || f.Error(result.point()) < 1e-4) << "seed " << seed;
  }
  const v1::Result exact_fit =
      Solve(StartingAt({-1.2, 1}), [](View x) { return Printed(Rosenbrock(x).value); });
  EXPECT_TRUE(exact_fit.success()) << exact_fit.message();
  EXPECT_LT(SquaredDistance(exact_fit.point(), {1, 1}), 1e-10);
}

TEST(DifferencesTest, ANarrowCurvedValleyIsDifferencedAlongItsAxes) {
  const auto model = [](View b, double t) { return b[0] * std::pow(b[1] + t, -1 / b[2]); };
  const Reals truth = {-2500, 47, 0.93};
  const v1::Result result = Solve(StartingAt({-2000, 50, 0.85}), [&](View b) {
    double sum = 0;
    for (int t = 7; t < 13; ++t) sum += std::pow(model(b, t) - model(truth, t), 2);
    return sum;
  });
  ASSERT_TRUE(result.success()) << result.message();
  for (int i = 0; i < 3; ++i) EXPECT_NEAR(result.point(i) / truth[i], 1, 1e-4);
}

TEST(DifferencesTest, FindsVariablesThatStartAtOrBesideZeroInAnyUnits) {
  for (const double start : {0.0, 1e-300, 1e-30}) {
    const v1::Result result = Solve(StartingAt({0, 0, start}), [](View x) {
      return std::pow(x[0] * 1e9 + x[1] / 1e9 - 3, 2) + std::pow(x[1] / 1e9 - 2, 2) +
             std::pow(x[2] - 4, 2);
    });
    ASSERT_TRUE(result.success()) << result.message();
    EXPECT_NEAR(result.point(0), 1e-9, 1e-13);
    EXPECT_NEAR(result.point(1), 2e9, 2e5);
    EXPECT_NEAR(result.point(2), 4, 4e-4);
  }
}

TEST(DifferencesTest, StepsRoundFailuresAndSentinels) {
  for (const double outside : {static_cast<double>(NAN), 1e25}) {
    int calls = 0;
    const v1::Result result = Solve(StartingAt({2, 0}), [&](View x) {
      if (x[0] > 2 || ++calls % 7 == 0) return outside;
      return std::pow(x[0] - 1, 2) + std::pow(x[1] - x[0], 2);
    });
    ASSERT_TRUE(result.success()) << result.message();
    EXPECT_LT(SquaredDistance(result.point(), {1, 1}), 1e-10);
  }
}

TEST(DifferencesTest, ABudgetReturnsTheLowestEvaluation) {
  for (int64_t budget = 1; budget <= 40; ++budget) {
    const auto solver = StartValuesOnly(StartingAt({-1.2, 1}), Budget(budget));
    double lowest = INFINITY;
    Finish(*solver, [&](View x) {
      lowest = std::min(lowest, Rosenbrock(x).value);
      return Answer{Rosenbrock(x).value, {}};
    });
    EXPECT_EQ(solver->evaluation_count(), budget);
    EXPECT_EQ(solver->result().value(), lowest);
    EXPECT_EQ(Rosenbrock(solver->result().point()).value, lowest);
  }
}

TEST(DifferencesTest, TheCertifiedGapAllowsForTheirError) {
  for (uint64_t seed = 1; seed < 60; seed += 2) {
    const RandomProblem f(seed, {.most_variables = 6, .bounds = true});
    v1::StoppingRules rules = Budget(30'000);
    rules.set_gap_tolerance(1e-6);
    const auto solver = StartValuesOnly(f.problem, rules);
    while (!solver->finished()) {
      Step(*solver, [&](View x) { return Answer{f(x).value, {}}; });
      const v1::Result result = solver->result();
      ASSERT_TRUE(!result.progress().has_certified_gap() ||
                  result.progress().certified_gap() >= f.Gap(result.point()))
          << "seed " << seed;
    }
    EXPECT_TRUE(solver->result().success())
        << "seed " << seed << ": " << solver->result().message();
  }
}

TEST(DifferencesTest, TheFirstTellChoosesThemOnlyOnPurpose) {
  const auto solver = MakeSolver(StartingAt({1, 2}), {});
  EXPECT_TRUE(absl::IsInvalidArgument(solver->Tell({.value = 1})));
  ASSERT_TRUE(solver->Tell({.value = 1, .value_only = true}).ok());
  EXPECT_EQ(solver->progress().answer_kind(), v1::ANSWER_KIND_VALUE);
  EXPECT_EQ(solver->progress().open_query_count(), 2);

  const auto large = MakeSolver(StartingAt(Reals(10'001)), {});
  EXPECT_TRUE(absl::IsInvalidArgument(large->Tell({.value = 1, .value_only = true})));
}

// Whatever the answers, the queries that were announced are the ones that come, before any ending.
TEST(BatchTest, AnnouncedQueriesComeInTheirOrder) {
  size_t longest = 0;
  for (uint64_t seed = 0; seed < 80; ++seed) {
    RandomProblem f(seed, {.bounds = seed % 2 == 1, .l1 = seed % 4 >= 2});
    const bool values_only = seed % 8 >= 4;
    if (values_only) f.problem.set_answer_kind(v1::ANSWER_KIND_VALUE);
    v1::Options options;
    options.set_check_gradient(seed % 5 == 0);
    v1::StoppingRules rules;
    if (seed % 7 == 0) rules.set_target_value(f(f.minimizer).value + 1e-9);
    const auto solver = MakeSolver(f.problem, options, rules);
    std::deque<Reals> announced;
    while (!solver->finished()) {
      ASSERT_GE(solver->batch_size(), announced.size()) << "seed " << seed;
      longest = std::max(longest, solver->batch_size());
      for (size_t k = announced.size(); k < solver->batch_size(); ++k) {
        solver->WriteQuery(k, absl::MakeSpan(announced.emplace_back(solver->dimension())));
      }
      const Reals query = Step(*solver, [&](View x) {
        Answer answer = f(x);
        if (seed % 10 == 0) answer.gradient[0] += 1;
        return seed % 3 == 0 && solver->evaluation_count() % 11 == 5 ? Answer{NAN, {}} : answer;
      });
      ASSERT_EQ(query, announced.front()) << "seed " << seed;
      announced.pop_front();
    }
    EXPECT_TRUE(announced.empty()) << "seed " << seed;
  }
  EXPECT_GE(longest, 20);
}

}  // namespace
}  // namespace graalopt::testing

// What "graal" adds to the paper's.

#include <cmath>

#include "gtest/gtest.h"
#include "solver/graal/graal_method.h"
#include "solver/session/driver.h"
#include "tests/solver/objectives.h"

namespace graalopt::testing {
namespace {

TEST(GraalTest, GapIsWithinTheCheckedBoundThroughoutEveryEpoch) {
  int checked = 0;
  for (uint64_t seed = 0; seed < 200; ++seed) {
    const RandomProblem f(seed,
                          {.largest_condition = 1e5, .bounds = seed % 2 == 1, .l1 = seed % 4 >= 2});
    const auto solver = MakeSolver(f.problem, Using(v1::METHOD_GRAAL), RunToBudget(600));
    const auto& driver = dynamic_cast<const internal::Driver&>(*solver);
    const auto& method = dynamic_cast<const internal::GraalMethod&>(driver.method());
    while (!solver->finished()) {
      Step(*solver, std::cref(f));
      const double gap = f.Gap(driver.context().best.x.span());
      const internal::Epoch* epoch = method.epoch();
      if (gap < 1e-11) break;
      if (epoch == nullptr || epoch->iterations() < 2) continue;
      double squared_distance = 0;
      for (size_t i = 0; i < f.minimizer.size(); ++i) {
        const double move = (epoch->origin()[i] - f.minimizer[i]) / method.domain().Scale(i);
        squared_distance += move * move;
      }
      ASSERT_LE(gap, squared_distance / epoch->step_size_sum() + method.inexact_oracle_tolerance() +
                         1e-13)
          << "seed " << seed << ", evaluation " << solver->evaluation_count();
      ++checked;
    }
  }
  EXPECT_GT(checked, 5000);
}

// A power of two changes no rounding.
TEST(GraalTest, QueriesDoNotDependOnTheScaleOfTheObjective) {
  const RandomProblem f(3, {});
  const auto queries = [&](double factor) {
    return Finish(*MakeSolver(f.problem, Using(v1::METHOD_GRAAL)), [&](View x) {
      Answer answer = f(x);
      answer.value *= factor;
      for (double& entry : answer.gradient) entry *= factor;
      return answer;
    });
  };
  EXPECT_EQ(queries(0x1p-80), queries(1));
  EXPECT_EQ(queries(0x1p80), queries(1));
}

// Without a scale, an accelerated method needs about sqrt(1e10) evaluations for each digit.
TEST(GraalTest, LearnsTheScaleOfVariablesThatDifferHugely) {
  const auto solver = MakeSolver(StartingAt(Reals(11)), Using(v1::METHOD_GRAAL), Budget(3000));
  Finish(*solver, [](View x) {
    Answer answer = {0, {}};
    for (size_t i = 0; i < x.size(); ++i) {
      answer.gradient.push_back(std::pow(10, i) * (x[i] - 1));
      answer.value += answer.gradient[i] * (x[i] - 1) / 2;
    }
    return answer;
  });
  const v1::Result result = solver->result();
  EXPECT_TRUE(result.success()) << result.message();
  EXPECT_LT(SquaredDistance(result.point(), Reals(11, 1)), 1e-10);
}

// The sum of 15 absolute values in 5 variables, all 0 at the minimizer. No kink follows an axis.
TEST(GraalTest, GoesThroughCoupledKinksToTheirMinimum) {
  for (uint64_t seed = 0; seed < 10; ++seed) {
    Random random(seed);
    std::vector<Reals> rows;
    for (int k = 0; k < 3; ++k) {
      for (const Reals& row : OrthonormalRows(5, random)) rows.push_back(row);
    }
    const Reals minimizer = {1, 2, 0.5, 1.5, 0.7};
    const auto solver = MakeSolver(StartingAt(Reals(5)), Using(v1::METHOD_GRAAL), Budget(5000));
    Finish(*solver, [&](View x) {
      Answer answer = {0, Reals(x.size())};
      for (const Reals& row : rows) {
        double along = 0;
        for (size_t i = 0; i < x.size(); ++i) along += row[i] * (x[i] - minimizer[i]);
        answer.value += std::abs(along);
        for (size_t i = 0; i < x.size(); ++i) answer.gradient[i] += along < 0 ? -row[i] : row[i];
      }
      return answer;
    });
    EXPECT_LT(SquaredDistance(solver->result().point(), minimizer), 1e-18) << "seed " << seed;
  }
}

}  // namespace
}  // namespace graalopt::testing

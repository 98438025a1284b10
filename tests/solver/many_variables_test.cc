// The measurement of curvature where the variables are too many to probe one by one.

#include <algorithm>
#include <cmath>

#include "gmock/gmock.h"
#include "gtest/gtest.h"
#include "tests/solver/hard_problems.h"

namespace graalopt::testing {
namespace {

constexpr size_t kMany = 400;

// The sum of (d_i - d_i+1)^2 / 4 + d_i^2 for d = x - minimizer.
Objective CoupledBowl(const Reals& minimizer) {
  return [=](View x) {
    Answer answer = {0, Reals(x.size())};
    for (size_t i = 0; i < x.size(); ++i) {
      const size_t next = (i + 1) % x.size();
      const double offset = x[i] - minimizer[i];
      const double gap = offset - (x[next] - minimizer[next]);
      answer.value += offset * offset + gap * gap / 4;
      answer.gradient[i] += 2 * offset + gap / 2;
      answer.gradient[next] -= gap / 2;
    }
    return answer;
  };
}

// Half of the variables end on a bound without a multiplier, and one in a box far below a probe.
TEST(ManyVariablesTest, ProbesTurnAtBoundsAndFitIntoNarrowBoxes) {
  Reals minimizer;
  v1::Problem problem;
  for (size_t i = 0; i < kMany; ++i) {
    minimizer.push_back(i % 2 == 0 ? 1 + static_cast<double>(i) / kMany : 1);
    problem.add_initial_point(i == 1 ? 1 : 3);
    problem.add_lower_bounds(i == 1 ? 1 - 1e-9 : i == 0 ? 0 : 1);
    problem.add_upper_bounds(i == 1 ? 1 + 1e-9 : 4);
  }
  const v1::Result result = Minimize(problem, CoupledBowl(minimizer));
  ASSERT_TRUE(result.success()) << result.message();
  EXPECT_LT(SquaredDistance(result.point(), minimizer), 1e-10);
  EXPECT_LE(result.progress().evaluation_count(), 90);
  EXPECT_EQ(result.warnings_size(), 0);
}

TEST(ManyVariablesTest, ALevelDirectionAmongAHundredIsMeasuredWithTheWholeHessian) {
  const v1::Result result = Minimize(StartingAt(Reals(100, 3)), [](View x) {
    Answer answer = {0, Reals(x.size())};
    for (size_t i = 1; i < x.size(); ++i) {
      answer.gradient[i] = x[i] - 1;
      answer.value += answer.gradient[i] * answer.gradient[i] / 2;
    }
    return answer;
  });
  EXPECT_TRUE(result.success()) << result.message();
  EXPECT_THAT(result.undetermined_variables(), ::testing::ElementsAre(0));
  EXPECT_LE(result.progress().evaluation_count(), 130);
}

TEST(ManyVariablesTest, AStartAtTheMinimizerIsConfirmed) {
  for (const v1::Method method : kMethods) {
    const Reals minimizer(kMany, 2);
    const v1::Result result =
        Minimize(StartingAt(minimizer), CoupledBowl(minimizer), Using(method));
    EXPECT_TRUE(result.success()) << method << ": " << result.message();
    EXPECT_EQ(result.warnings_size(), 0);
    EXPECT_LE(result.progress().evaluation_count(), 30);
  }
}

// One variable is unused, and another is 1e10 times flatter than the rest.
TEST(ManyVariablesTest, ADoubtIsSettledByTheWholeHessian) {
  const v1::Result result = Minimize(StartingAt(Reals(200, 3)), [](View x) {
    Answer answer = {0, Reals(x.size())};
    for (size_t i = 1; i < x.size(); ++i) {
      answer.gradient[i] = (i == 1 ? 1e-10 : 1) * (x[i] - (i == 1 ? 3 : 1));
      answer.value += answer.gradient[i] * (x[i] - (i == 1 ? 3 : 1)) / 2;
    }
    return answer;
  });
  EXPECT_TRUE(result.success()) << result.message();
  EXPECT_THAT(result.undetermined_variables(), ::testing::ElementsAre(0));
}

// Workers can share those probes, and they leave no direction to chance.
TEST(ManyVariablesTest, ARunThatHasCostAsMuchGetsTheWholeHessianAtOnce) {
  constexpr size_t kSize = 40;
  const auto f = [](View x) {
    Answer answer = {0, {}};
    for (size_t i = 0; i < x.size(); ++i) {
      const double weight = std::pow(0.8, static_cast<double>(i));
      answer.value += weight * std::cosh(x[i] - 1);
      answer.gradient.push_back(weight * std::sinh(x[i] - 1));
    }
    return answer;
  };
  const auto solver = MakeSolver(StartingAt(Reals(kSize, 5)), {});
  while (solver->last_evaluation().step_kind() != v1::STEP_KIND_PROBE) Step(*solver, f);
  ASSERT_GT(solver->evaluation_count(), kSize);
  EXPECT_GE(solver->batch_size(), kSize - 1);
}

// The gradient is 0 at the start. The way out is too flat for the first few dozen iterations.
TEST(ManyVariablesTest, ASolveThatIsCutShortVouchesForNoSaddle) {
  const v1::Result result = Minimize(StartingAt(Reals(kMany, 1)), [](View x) {
    const double way_out = (x[0] - 1) * (x[0] - 1) - 1;
    Answer answer = {1e-7 * way_out * way_out, {4e-7 * way_out * (x[0] - 1)}};
    for (size_t i = 1; i < x.size(); ++i) {
      answer.gradient.push_back(std::pow(1e-5, static_cast<double>(i) / kMany) * (x[i] - 1));
      answer.value += answer.gradient[i] * (x[i] - 1) / 2;
    }
    return answer;
  });
  EXPECT_TRUE(!result.success() || result.value() < 1e-12) << result.message();
}

// Its start gives the first variable a size that is far too small, so the iteration overlooks it.
TEST(ManyVariablesTest, AVariableThatStartsFarTooSmallIsNotLeftThere) {
  for (const double first : {1e-8, 1e-12, 1e-16, 1e-20, 1e-30}) {
    Reals start(kMany, 3);
    start[0] = first;
    const v1::Result result = Minimize(StartingAt(start), [](View x) {
      Answer answer = {0, {}};
      for (size_t i = 0; i < x.size(); ++i) {
        answer.gradient.push_back((i == 0 ? 1e-3 : 1 + static_cast<double>(i % 7)) * (x[i] - 1));
        answer.value += answer.gradient[i] * (x[i] - 1) / 2;
      }
      return answer;
    });
    EXPECT_TRUE(!result.success() || std::abs(result.point(0) - 1) < 1e-4) << first;
  }
}

// The paper's averages come ever nearer to a zero without reaching it.
TEST(ManyVariablesTest, ThePapersMethodEndsOnExactZeros) {
  v1::Problem problem = StartingAt(Reals(kMany, 3));
  problem.add_l1_weights(1);
  const auto center = [](size_t i) { return i % 2 == 0 ? 2 : 0.3; };
  const auto f = [&](View x) {
    Answer answer = {0, {}};
    for (size_t i = 0; i < x.size(); ++i) {
      answer.gradient.push_back(x[i] - center(i));
      answer.value += answer.gradient[i] * answer.gradient[i] / 2;
    }
    return answer;
  };
  const v1::Result result = Minimize(problem, f, Using(v1::METHOD_GRAAL_PAPER));
  ASSERT_TRUE(result.success()) << result.message();
  for (int i = 1; i < result.point_size(); i += 2) ASSERT_EQ(result.point(i), 0) << i;
}

// Conjugate gradients are cut short on the first two. On the last they take a flat direction for
// level, which the method goes on to show that it is not.
TEST(ManyVariablesTest, IllConditioningDrawsNoFalseSuccess) {
  for (const uint64_t seed : {6, 111, 87}) {
    SolveAndExpectNoFalseSuccess(HardProblem(seed, {.variables = 260, .condition_decades = 9}), {},
                                 1500);
  }
}

// x is within 1e-6 long before the gradient is this small, and the last digits come slowly.
TEST(ManyVariablesTest, SlowProgressTowardsAGradientToleranceIsNoStall) {
  v1::StoppingRules rules = Budget(20'000);
  rules.set_gradient_tolerance(1e-13);
  const auto solver = MakeSolver(StartingAt(Reals(kMany)), Using(v1::METHOD_GRAAL_PAPER), rules);
  Finish(*solver, [](View x) {
    Answer answer = {0, {}};
    for (size_t i = 0; i < x.size(); ++i) {
      answer.gradient.push_back(std::pow(0.01, static_cast<double>(i) / kMany) * (x[i] - 1));
      answer.value += answer.gradient[i] * (x[i] - 1) / 2;
    }
    return answer;
  });
  EXPECT_TRUE(solver->result().success()) << solver->result().message();
}

// From 0, a probe is decades too long for some of the variables, and too short for others.
TEST(ManyVariablesTest, AStartAtZeroInUnknownUnitsDrawsNoFalseSuccess) {
  v1::Options options;
  options.set_quasi_newton_memory(10);
  for (const uint64_t seed : {5006, 5026, 5061, 5081}) {
    SolveAndExpectNoFalseSuccess(HardProblem(seed, {.variables = 260, .condition_decades = 3}),
                                 options, 1500);
  }
}

}  // namespace
}  // namespace graalopt::testing

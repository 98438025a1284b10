// The measurement of curvature where the variables are too many to probe one by one.

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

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

// Half of each probe must go the other way. Cut off at the bounds, it would show no curvature
// there.
TEST(ManyVariablesTest, AMinimizerInACornerIsMeasured) {
  const Reals corner(kMany, 1);
  v1::Problem problem = StartingAt(corner);
  problem.add_lower_bounds(1);
  const v1::Result result = Minimize(problem, CoupledBowl(corner));
  EXPECT_TRUE(result.success());
  EXPECT_THAT(result.message(), ::testing::HasSubstr("is measured at"));
}

TEST(ManyVariablesTest, ASumOfFourthPowersIsConfirmed) {
  Reals start;
  for (size_t i = 0; i < kMany; ++i) start.push_back(2 + static_cast<double>(i) / kMany);
  const v1::Result result = Minimize(StartingAt(start), [](View x) {
    Answer answer = {0, {}};
    for (const double entry : x) {
      answer.value += std::pow(entry - 1, 4);
      answer.gradient.push_back(4 * std::pow(entry - 1, 3));
    }
    return answer;
  });
  EXPECT_TRUE(result.success()) << result.message();
  EXPECT_LT(SquaredDistance(result.point(), Reals(kMany, 1)), 1e-8);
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

// If the Hessian waits for the steps to settle, neither succeeds within this budget.
TEST(ManyVariablesTest, ASlowRunGetsItsHessianMeasured) {
  for (const uint64_t seed : {243, 2129}) {
    EXPECT_TRUE(SolveAndExpectNoFalseSuccess(HardProblem(seed), {}, 3000).success()) << seed;
  }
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
    start[1] = 3e-6;
    const v1::Result result = Minimize(StartingAt(start), [](View x) {
      Answer answer = {0, {}};
      for (size_t i = 0; i < x.size(); ++i) {
        const double weight = i == 0 ? 1e-3 : 1 + static_cast<double>(i % 7);
        const double unit = i == 1 ? 1e-6 : 1;
        answer.value += weight * std::pow(x[i] / unit - 1, 2) / 2;
        answer.gradient.push_back(weight * (x[i] / unit - 1) / unit);
      }
      return answer;
    });
    EXPECT_TRUE(!result.success() || std::abs(result.point(0) - 1) < 1e-4) << first;
  }
}

// A regression for the probabilities of a few classes, on random data. Adding the same number to a
// feature's weight in every class changes nothing, unless there is a penalty.
template <typename Real>
Objective Softmax(uint64_t seed, double penalty) {
  constexpr size_t kClasses = 4;
  constexpr size_t kFeatures = 70;
  constexpr size_t kSamples = 600;
  Random random(seed);
  std::vector<Real> features(kSamples * kFeatures);
  for (Real& feature : features) feature = static_cast<Real>(random.Uniform(-1, 1));
  return [=](View x) {
    Real value = 0;
    const std::vector<Real> weights(x.begin(), x.end());
    std::vector<Real> gradient;
    for (const Real weight : weights) {
      value += static_cast<Real>(penalty) * weight * weight / 2;
      gradient.push_back(static_cast<Real>(penalty) * weight);
    }
    for (size_t sample = 0; sample < kSamples; ++sample) {
      const Real* const row = &features[sample * kFeatures];
      std::array<Real, kClasses> scores = {};
      for (size_t i = 0; i < x.size(); ++i) scores[i % kClasses] += weights[i] * row[i / kClasses];
      Real sum = 0;
      for (const Real score : scores) sum += std::exp(score);
      value += std::log(sum) - scores[sample % kClasses];
      for (Real& score : scores) score = std::exp(score) / sum;
      scores[sample % kClasses] -= 1;
      for (size_t i = 0; i < x.size(); ++i) gradient[i] += scores[i % kClasses] * row[i / kClasses];
    }
    return Answer{value, Reals(gradient.begin(), gradient.end())};
  };
}

const Reals kNoWeights(280);

TEST(ManyVariablesTest, RedundantWeightsAreASuccessWithAWarning) {
  for (uint64_t seed = 0; seed < 6; ++seed) {
    const auto method = seed % 3 == 0 ? v1::METHOD_GRAAL : v1::METHOD_AUTO;
    const Objective f = Softmax<double>(seed, 0);
    const v1::Result result = Minimize(StartingAt(kNoWeights), f, Using(method));
    EXPECT_TRUE(result.success()) << seed << ": " << result.message();
    EXPECT_TRUE(Warns(result, v1::Warning::KIND_UNDETERMINED)) << seed;
    EXPECT_LT(SquaredDistance(f(result.point()).gradient, kNoWeights), 1e-12) << seed;
    EXPECT_LE(result.progress().evaluation_count(), 200) << seed;
  }
}

// Only the differences from the mean matter. Each variable has a small part in the level direction.
TEST(ManyVariablesTest, ALevelDirectionThatAllVariablesShareIsNamed) {
  Reals start(20'000, 1);
  start[0] = 3;
  const v1::Result result = Minimize(StartingAt(start), [](View x) {
    const double mean = std::accumulate(x.begin(), x.end(), 0.0) / static_cast<double>(x.size());
    Answer answer = {0, {}};
    for (const double entry : x) {
      answer.value += (entry - mean) * (entry - mean) / 2;
      answer.gradient.push_back(entry - mean);
    }
    return answer;
  });
  EXPECT_TRUE(result.success()) << result.message();
  EXPECT_TRUE(Warns(result, v1::Warning::KIND_UNDETERMINED));
}

TEST(ManyVariablesTest, SinglePrecisionEndsSoonAndAgreesWithDoublePrecision) {
  for (uint64_t seed = 0; seed < 6; ++seed) {
    const v1::Problem problem = StartingAt(Reals(kNoWeights.size(), 0.1));
    const v1::Result exact = Minimize(problem, Softmax<double>(seed, 10));
    const v1::Result result = Minimize(problem, Softmax<float>(seed, 10));
    EXPECT_TRUE(result.success()) << seed << ": " << result.message();
    EXPECT_EQ(result.warnings_size(), 0) << seed;
    EXPECT_LT(SquaredDistance(result.point(), exact.point()), 1e-10) << seed;
    EXPECT_LE(result.progress().evaluation_count(), 250) << seed;
  }
}

// Noise moves redundant weights freely, and denies those that stay near 0 their own four digits.
TEST(ManyVariablesTest, WanderingInTheNoiseIsNoProgress) {
  for (uint64_t seed = 0; seed < 6; ++seed) {
    const double penalty = seed % 2 == 0 ? 10 : 0;
    const v1::Result result = Minimize(StartingAt(kNoWeights), Softmax<float>(seed, penalty));
    EXPECT_LE(result.progress().evaluation_count(), penalty > 0 ? 250 : 600) << seed;
  }
}

TEST(ManyVariablesTest, SinglePrecisionIsMostlyConfirmedAndHidesNoSaddle) {
  v1::Options options;
  options.set_quasi_newton_memory(10);
  int successes = 0;
  for (uint64_t seed = 30; seed < 60; ++seed) {
    const HardProblem f(seed, {.variables = 260, .condition_decades = 2});
    const auto solver = MakeSolver(f.problem, options, Budget(1000));
    Finish(*solver, [&](View x) { return InSinglePrecision(std::cref(f), x); });
    const v1::Result result = solver->result();
    const bool sure = result.success() && result.undetermined_variables().empty();
    EXPECT_TRUE(!sure || f.ErrorInUnits(result.point()) <= 1e-4) << f.description;
    successes += sure ? 1 : 0;
  }
  EXPECT_GE(successes, 22);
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

// Variables this small count as being at 0, and the size that they are lent makes any step look
// short.
TEST(ManyVariablesTest, AVariableWithASlopeAndNoSizeIsNotSettled) {
  constexpr double kUnit = 1e-60;
  const v1::Result result = Minimize(StartingAt(Reals(kMany)), [](View x) {
    Answer answer = {0, {}};
    for (const double entry : x) {
      answer.value += std::pow(entry / kUnit - 1, 2);
      answer.gradient.push_back(2 * (entry / kUnit - 1) / kUnit);
    }
    return answer;
  });
  EXPECT_TRUE(!result.success() || result.value() < 1e-8) << result.message();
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

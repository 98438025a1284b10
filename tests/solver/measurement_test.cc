// What the measurement of curvature costs, and what it makes of level valleys, small variables
// and noise.

#include <algorithm>
#include <cmath>
#include <complex>

#include "gmock/gmock.h"
#include "gtest/gtest.h"
#include "tests/solver/hard_problems.h"

namespace graalopt::testing {
namespace {

using ::testing::HasSubstr;

// A fit in random units, in which some parameters act only together.
struct RedundantFit {
  explicit RedundantFit(uint64_t seed) : kind(seed % 4) {
    Random random(seed);
    const Complexes truth = {2, 0.7, 1.3, 3};
    for (const Complex parameter : truth) {
      units.push_back(std::pow(10, random.Below(7) - 3));
      problem.add_initial_point(parameter.real() * units.back() * random.Uniform(0.6, 1.5));
    }
    const double scatter = seed % 3 == 0 ? 0 : seed % 3 == 1 ? 1e-3 : 0.1;
    for (int k = 0; k < 12; ++k) {
      data.push_back(Model(truth, k / 4.0).real() + scatter * random.Uniform(-1, 1));
    }
  }

  Complex Model(const Complexes& p, double t) const {
    if (kind == 0) return p[0] * p[1] * std::exp(-p[2] * t) + p[3];
    if (kind == 1) return p[0] * std::exp(p[1] - p[2] * t) + p[3] * t;
    if (kind == 2) return (p[0] + p[1] * t) / (p[2] + p[3] * t);
    return (p[0] + p[1]) * std::exp(-p[2] * t) + p[3];
  }

  Complex operator()(Complexes x) const {
    for (size_t i = 0; i < x.size(); ++i) x[i] /= units[i];
    Complex sum = 0;
    for (int k = 0; k < 12; ++k) sum += Square(Model(x, k / 4.0) - data[k]);
    return sum;
  }

  uint64_t kind;
  Reals units;
  Reals data;
  v1::Problem problem;
};

// Off the floor of a level valley that bends, the curvature along it is real and of either sign.
TEST(MeasurementTest, NamesRedundantParametersFromGradientsOrFromValues) {
  for (const auto kind : {v1::ANSWER_KIND_VALUE_AND_GRADIENT, v1::ANSWER_KIND_VALUE}) {
    const bool exact = kind == v1::ANSWER_KIND_VALUE_AND_GRADIENT;
    int named = 0;
    double log_evaluations = 0;
    for (uint64_t seed = 0; seed < 200; ++seed) {
      RedundantFit fit(seed);
      fit.problem.set_answer_kind(kind);
      const v1::Result result = Minimize(fit.problem, Differentiated(fit));
      named += result.success() && Warns(result, v1::Warning::KIND_UNDETERMINED) ? 1 : 0;
      log_evaluations += std::log(result.progress().evaluation_count());
    }
    EXPECT_GE(named, exact ? 198 : 176);
    EXPECT_LE(std::exp(log_evaluations / 200), exact ? 47 : 340);
  }
}

TEST(MeasurementTest, TakesOneProbeAVariableWhereTheProbesAgreeWithEachOther) {
  int frugal = 0;
  for (uint64_t seed = 0; seed < 50; ++seed) {
    const RandomProblem f(seed, {});
    const auto solver = MakeSolver(f.problem, {});
    size_t probes = 0;
    while (!solver->finished()) {
      Step(*solver, std::cref(f));
      probes += solver->last_evaluation().step_kind() == v1::STEP_KIND_PROBE ? 1 : 0;
    }
    frugal += solver->result().success() && probes == solver->dimension() ? 1 : 0;
  }
  EXPECT_GE(frugal, 5);
}

// Least where every variable is 1. Each entry of the gradient errs by up to 0.01.
Objective NoisyBowl(double value_noise, Random& random) {
  return [value_noise, &random](View x) {
    Answer answer = {value_noise * random.Uniform(-1, 1), {}};
    for (const double entry : x) {
      answer.value += (entry - 1) * (entry - 1);
      answer.gradient.push_back(2 * (entry - 1) + 1e-2 * random.Uniform(-1, 1));
    }
    return answer;
  };
}

// Few variables give few samples of the noise: in one there is no asymmetry at all.
TEST(MeasurementTest, NoiseSeldomPassesForCurvatureByChance) {
  for (const Reals& start : {Reals{3}, Reals{3, 2}}) {
    int false_successes = 0;
    for (uint64_t seed = 0; seed < 6000; ++seed) {
      Random random(seed);
      const v1::Result result = Minimize(StartingAt(start), NoisyBowl(1e-3, random));
      false_successes += result.success() && std::abs(result.point(0) - 1) > 1e-4 ? 1 : 0;
    }
    EXPECT_LE(false_successes, 3) << start.size() << " variables";
  }
}

TEST(MeasurementTest, AVariableFarBelowItsStartGetsItsOwnDigits) {
  for (const Reals& start : {Reals{1}, Reals{1, 3}}) {
    for (const double least : {1e-3, 1e-4, 1e-5, 1e-6, 1e-7}) {
      v1::Problem problem = StartingAt(start);
      problem.add_lower_bounds(1e-30);
      const v1::Result result =
          Minimize(problem, Differentiated([=](const Complexes& x) {
                     return x[0] / least - std::log(x[0]) + (x.size() > 1 ? Square(x[1] - 2.0) : 0);
                   }));
      ASSERT_TRUE(result.success()) << least << ": " << result.message();
      EXPECT_NEAR(result.point(0), least, 2e-6 * least);
    }
  }
}

// Each step takes about a quarter off x, so it takes 50 to reach 1e-6 and twice as many for 1e-12.
TEST(MeasurementTest, AVariableThatHeadsForZeroIsNotFollowedThere) {
  const v1::Result result = Minimize(StartingAt({1, 2}), Differentiated([](const Complexes& x) {
                                       return Square(Square(x[0]) + 2.0 * Square(x[1]));
                                     }));
  EXPECT_TRUE(result.success()) << result.message();
  EXPECT_LT(SquaredDistance(result.point(), {0, 0}), 1e-10);
  EXPECT_GT(SquaredDistance(result.point(), {0, 0}), 1e-16);
}

// The Newton step is within the tolerance, but would undo the multiplier of a variable that belongs
// far from its edge.
TEST(MeasurementTest, AWeakMultiplierIsNotBelieved) {
  for (const uint64_t seed : {11106, 15201, 18335, 18648}) {
    SolveAndExpectNoFalseSuccess(HardProblem(seed, {.variables = 2 + seed % 9}), {}, 1500);
  }
}

// Long probes along the flat directions climb the walls of a fourth power.
TEST(MeasurementTest, AFourthPowerBesideFlatDirectionsIsNoSaddle) {
  int successes = 0;
  for (const uint64_t seed : {376, 735, 1250, 1439, 1898, 4427}) {
    const HardProblem f(seed, {.variables = 2 + seed % 9});
    successes += SolveAndExpectNoFalseSuccess(f, {}, 2000).success() ? 1 : 0;
  }
  EXPECT_GE(successes, 4);
}

TEST(MeasurementTest, NoiseIsNoEvidenceAgainstConvexity) {
  int warned = 0;
  for (uint64_t seed = 0; seed < 50; ++seed) {
    Random random(seed);
    const v1::Result result =
        Minimize(StartingAt({3, 2, 4}), NoisyBowl(1e-2, random), Using(v1::METHOD_GRAAL));
    warned += Warns(result, v1::Warning::KIND_NOT_CONVEX) ? 1 : 0;
  }
  EXPECT_LE(warned, 2);
}

TEST(MeasurementTest, AZeroGradientAtTheStartIsCheckedEvenUnderAGradientTolerance) {
  v1::StoppingRules rules;
  rules.set_gradient_tolerance(1e-3);
  const auto solver = MakeSolver(StartingAt({3}), {}, rules);
  Finish(*solver, [](View x) { return Answer{x[0] * x[0], {0}}; });
  EXPECT_EQ(solver->result().reason(), v1::TERMINATION_REASON_GRADIENT_MISMATCH);
}

TEST(MeasurementTest, ALevelValleyThroughZeroIsLevelThereToo) {
  const v1::Result result =
      Minimize(StartingAt({0, 0}),
               Differentiated([](const Complexes& x) { return Square(x[0] - 0.3 * x[1]); }));
  EXPECT_TRUE(result.success()) << result.message();
  EXPECT_THAT(result.undetermined_variables(), ::testing::ElementsAre(0, 1));
}

// F rises on one side of the start, and is level on the other.
TEST(MeasurementTest, TheFootOfAHingeIsOneMinimizerOfMany) {
  for (const double side : {-1, 1}) {
    const v1::Result result = Minimize(StartingAt({5, 1}), [=](View x) {
      const double excess = std::max(0.0, side * (x[0] - 5));
      return Answer{std::pow(excess, 4) + x[1] * x[1], {4 * side * std::pow(excess, 3), 2 * x[1]}};
    });
    EXPECT_TRUE(result.success()) << result.message();
    EXPECT_TRUE(Warns(result, v1::Warning::KIND_UNDETERMINED));
  }
}

// The squared distance from the box [1, 5]^n.
Answer OutsideBox(View x) {
  Answer answer = {0, {}};
  for (const double entry : x) {
    const double excess = entry - std::clamp(entry, 1.0, 5.0);
    answer.value += excess * excess;
    answer.gradient.push_back(2 * excess);
  }
  return answer;
}

// The steps end exactly on the box, where the curvature is 2 on one side and 0 on the other.
TEST(MeasurementTest, ReachingTheFootOfAHingeExactlyIsASuccess) {
  for (const size_t size : {1, 2, 8, 40, 400}) {
    const v1::Result result = Minimize(StartingAt(Reals(size, 9)), OutsideBox);
    EXPECT_TRUE(result.success()) << size << ": " << result.message();
    EXPECT_LT(result.value(), 1e-20);
  }
}

// Each of eight ways finds F higher at its end, and one bisection takes 12 probes.
TEST(MeasurementTest, OnlyOneEdgeOfLevelGroundIsBisected) {
  const v1::Result result = Minimize(StartingAt(Reals(8, 3)), OutsideBox);
  EXPECT_TRUE(result.success()) << result.message();
  EXPECT_LE(result.progress().evaluation_count(), 100);
}

TEST(MeasurementTest, AnOddPowerIsLeftOnWhicheverSideFalls) {
  for (const double side : {-1, 1}) {
    const v1::Result result = Minimize(StartingAt({2}), Differentiated([=](const Complexes& x) {
                                         const Complex t = side * (x[0] - 2.0);
                                         return t * Square(t) * (1.0 + t);
                                       }));
    EXPECT_NEAR(result.point(0), 2 - 0.75 * side, 1e-5) << result.message();
  }
}

// The slope is too slight for the method's steps, and there is no curvature for a Newton step.
TEST(MeasurementTest, ASlightSlopeAlongALevelDirectionIsFollowed) {
  v1::Problem problem = StartingAt({3, 1});
  problem.add_lower_bounds(-10);
  const v1::Result result = Minimize(problem, Differentiated([](const Complexes& x) {
                                       return Square(x[0] - x[1]) + 1e-14 * (x[0] + x[1]);
                                     }));
  EXPECT_EQ(result.point(0), -10) << result.message();
}

TEST(MeasurementTest, ProbesFitIntoABoxThatIsNarrowerThanTheyAre) {
  v1::Problem problem = StartingAt({1, 2});
  for (const double bound : {1 - 1e-9, 0.0}) problem.add_lower_bounds(bound);
  for (const double bound : {1 + 1e-9, 4.0}) problem.add_upper_bounds(bound);
  const v1::Result result = Minimize(problem, Differentiated([](const Complexes& x) {
                                       return Square(x[0] - 1.0) + Square(x[0] + x[1] - 3.0);
                                     }));
  ASSERT_EQ(result.inverse_hessian_size(), 4) << result.message();
  EXPECT_NEAR(result.inverse_hessian(0), 0.5, 1e-4);
  EXPECT_LE(result.progress().evaluation_count(), 8);
}

// A concave stretch leads down to ground that is exactly level, so lower ground may lie elsewhere.
TEST(MeasurementTest, LevelGroundOfAnObjectiveThatIsNotConvexIsAPlateau) {
  const auto f = [](View x) {
    Answer answer = {0, {}};
    for (const double entry : x) {
      const double excess = std::max(0.0, entry - 1);
      answer.value += entry < 2 ? excess * excess : 1 + 4 * std::log(entry / 2);
      answer.gradient.push_back(entry < 2 ? 2 * excess : 4 / entry);
    }
    return answer;
  };
  for (const size_t size : {1, 400}) {
    const v1::Result result = Minimize(StartingAt(Reals(size, 1000)), f, Using(v1::METHOD_GRAAL));
    EXPECT_EQ(result.reason(), v1::TERMINATION_REASON_PLATEAU) << result.message();
  }
}

TEST(MeasurementTest, ARequestedHessianHasThreeDigitsInSinglePrecision) {
  v1::Options options;
  options.set_measure_hessian(true);
  for (const double center : {1.1, 1.7, 2.3, 3.9}) {
    const auto f = [=](View x) {
      const double offset = static_cast<float>(x[0]) - center;
      return Answer{static_cast<float>(std::cosh(offset)), {static_cast<float>(std::sinh(offset))}};
    };
    const v1::Result result = Minimize(StartingAt({3}), f, options);
    ASSERT_EQ(result.inverse_hessian_size(), 1) << result.message();
    EXPECT_NEAR(result.inverse_hessian(0), 1, 2e-3);
  }
}

TEST(MeasurementTest, AValueThatNeverChangesContradictsAnyGradient) {
  const v1::Result result = Minimize(StartingAt({3}), [](View /*x*/) { return Answer{1, {2}}; });
  EXPECT_EQ(result.reason(), v1::TERMINATION_REASON_GRADIENT_MISMATCH) << result.message();
}

TEST(MeasurementTest, FailuresAreBlamedOnTheDomainOnlyWhereThereIsNoNoise) {
  const v1::Result edge = Minimize(StartingAt({3}), [](View x) {
    return x[0] < 1 ? Answer{NAN, {}} : Answer{x[0], {1}};
  });
  EXPECT_EQ(edge.reason(), v1::TERMINATION_REASON_CANNOT_EVALUATE) << edge.message();
  for (uint64_t seed = 0; seed < 40; ++seed) {
    Random random(seed);
    const v1::Result noisy = Minimize(StartingAt({3}), [&](View x) {
      if (x[0] != 3 && random.Below(5) == 0) return Answer{NAN, {}};
      return Answer{std::abs(x[0] - 1) + 1e-2 * random.Uniform(-1, 1),
                    {std::copysign(1, x[0] - 1) + random.Uniform(-1, 1)}};
    });
    EXPECT_NE(noisy.reason(), v1::TERMINATION_REASON_CANNOT_EVALUATE) << noisy.message();
  }
}

// Whatever stands for "not here", the run is the same as with NaN.
TEST(MeasurementTest, ASentinelValueIsAFailure) {
  const auto queries = [](const Answer& outside) {
    return Finish(*MakeSolver(StartingAt({9}), {}), [&](View x) {
      return x[0] < 1 ? outside : Answer{x[0] - 2 * std::log(x[0]), {1 - 2 / x[0]}};
    });
  };
  const std::vector<Reals> expected = queries({NAN, {}});
  ASSERT_LT(std::min_element(expected.begin(), expected.end())->front(), 1);
  EXPECT_EQ(queries({50, {0}}), expected);
  EXPECT_EQ(queries({1e25, {1}}), expected);
}

// x grows by 1e40, which only its start's scale makes enormous.
TEST(MeasurementTest, GrowthFromATinyStartIsNoRunningOff) {
  const v1::Result result = Minimize(StartingAt({1e-40, 3}), Differentiated([](const Complexes& x) {
                                       return Square(x[0] - 1.0) + 1e-3 * Square(x[1] - 2.0);
                                     }));
  EXPECT_TRUE(result.success()) << result.message();
}

TEST(MeasurementTest, ARunThatStallsFarOutSaysThatXRunsOff) {
  const v1::Result result = Minimize(StartingAt({1, 2}), Differentiated([](const Complexes& x) {
                                       return Square(x[0] / x[1] - 2.0) + 1.0 / x[1];
                                     }));
  EXPECT_THAT(result.message(), HasSubstr("x runs off"));
}

// From these starts two large exponentials often come to cancel, far above the least value of 0.
// Their stiffness then dwarfs a slope that still matters.
TEST(MeasurementTest, TermsThatCancelDoNotMakeASlopeNegligible) {
  const auto model = [](const Complexes& b, double t) {
    return b[0] + b[1] * std::exp(-t * b[3]) + b[2] * std::exp(-t * b[4]);
  };
  const Objective fit = Differentiated([&](const Complexes& b) {
    Complex sum = 0;
    for (int t = 0; t < 330; t += 10) {
      sum += Square(model(b, t) - model({0.4, 2, -1.5, 0.013, 0.022}, t));
    }
    return sum;
  });
  int false_successes = 0;
  for (uint64_t seed = 0; seed < 40; ++seed) {
    Random random(seed);
    Reals start = {50, 150, -100, 1, 2};
    for (double& entry : start) entry *= random.Uniform(0.9, 1.1);
    const v1::Result result = Minimize(StartingAt(start), fit);
    false_successes += result.success() && result.value() > 1e-9 ? 1 : 0;
  }
  EXPECT_LE(false_successes, 1);
}

}  // namespace
}  // namespace graalopt::testing

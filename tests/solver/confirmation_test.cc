// What measured curvature makes of objectives on which steps alone mislead.

#include <cmath>
#include <complex>

#include "gmock/gmock.h"
#include "gtest/gtest.h"
#include "tests/solver/objectives.h"

namespace graalopt::testing {
namespace {

using ::testing::Contains;
using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::Property;

class ConfirmationTest : public ::testing::TestWithParam<v1::Method> {
 protected:
  static v1::Result Solve(const v1::Problem& problem, const Objective& objective) {
    return Minimize(problem, objective, Using(GetParam()), Budget(5000));
  }
  static v1::Result Solve(const Reals& start, const Objective& objective) {
    return Solve(StartingAt(start), objective);
  }

  // "graal" may end without success, but no method with a wrong one.
  static bool MustSucceed() { return GetParam() != v1::METHOD_GRAAL; }

  static void ExpectFinds(const v1::Result& result, const Reals& minimizer) {
    EXPECT_TRUE(result.success() || !MustSucceed()) << result.message();
    for (int i = 0; result.success() && i < result.point_size(); ++i) {
      const double size = minimizer[i] != 0 ? std::abs(minimizer[i]) : 1;
      EXPECT_NEAR(result.point(i), minimizer[i], 1e-4 * size) << "variable " << i;
    }
  }

  static void ExpectWithin(const v1::Result& result, int64_t evaluations) {
    EXPECT_TRUE(!MustSucceed() || result.progress().evaluation_count() <= evaluations)
        << result.message();
  }
};

TEST_P(ConfirmationTest, AChangeOfUnitsCostsAtMostTwiceTheEvaluations) {
  const auto solve = [](double unit) {
    return Solve(Reals{unit, 1}, Differentiated([=](const Complexes& x) {
                   return Square(x[0] / unit + x[1] - 3.0) + Square(x[1] - 2.0);
                 }));
  };
  for (const double unit : {1e-6, 1e-8, 1e-10, 1e-12, 1e9}) {
    const v1::Result result = solve(unit);
    ExpectFinds(result, {unit, 2});
    ExpectWithin(result, 2 * solve(1).progress().evaluation_count());
  }
}

TEST_P(ConfirmationTest, FindsARateBesideATinyAmplitude) {
  const Objective decay = Differentiated([](const Complexes& x) {
    Complex sum = 0;
    for (const double t : {0, 1, 2})
      sum += Square(x[0] * std::exp(-x[1] * t) / 1e-6 - std::exp2(-t));
    return sum;
  });
  ExpectFinds(Solve(Reals{1e-6, 1}, decay), {1e-6, std::log(2)});
}

TEST_P(ConfirmationTest, FindsVariablesInAnyUnitsFromZero) {
  const Objective coupled = Differentiated([](const Complexes& x) {
    return Square(x[0] * 1e9 + x[1] / 1e9 - 3.0) + Square(x[1] / 1e9 - 2.0) +
           Square(x[2] - x[0] * 1e9);
  });
  ExpectFinds(Solve(Reals(3), coupled), {1e-9, 2e9, 1});
}

TEST_P(ConfirmationTest, AStartNearZeroByChanceIsNoScale) {
  for (const double tiny : {1e-10, 1e-300})
    ExpectFinds(Solve(Reals{tiny, 1.5}, Rosenbrock), {1, 1});
}

TEST_P(ConfirmationTest, AFarStartExcusesNoError) {
  const Objective quartic =
      Differentiated([](const Complexes& x) { return Square(Square(x[0] - 1.0)); });
  ExpectFinds(Solve(Reals{1e8}, quartic), {1});
}

TEST_P(ConfirmationTest, LeavesASaddleFromItsStableManifold) {
  for (const size_t size : {2, 5000}) {
    const v1::Result result = Solve(Reals(size), [](View x) {
      Answer answer = {std::pow(x[0], 4) / 4 - x[0] * x[0], {std::pow(x[0], 3) - 2 * x[0]}};
      for (size_t i = 1; i < x.size(); ++i) {
        answer.value += (x[i] - 1) * (x[i] - 1);
        answer.gradient.push_back(2 * (x[i] - 1));
      }
      return answer;
    });
    Reals minimizer(size, 1);
    minimizer[0] = std::copysign(std::sqrt(2), result.point(0));
    ExpectFinds(result, minimizer);
  }
}

TEST_P(ConfirmationTest, LeavesASaddleInTinyUnits) {
  for (const double start : {0, 3}) {
    const v1::Result result =
        Solve(Reals{start, 0}, Differentiated([=](const Complexes& x) {
                return Square(x[0] - start) + Square(Square(x[1] * 1e12) - 1.0);
              }));
    ExpectFinds(result, {start, std::copysign(1e-12, result.point(1))});
  }
}

TEST_P(ConfirmationTest, LeavesAnInflection) {
  const Objective cubic =
      Differentiated([](const Complexes& x) { return x[0] * Square(x[0]) * (1.0 + x[0]); });
  ExpectFinds(Solve(Reals{0}, cubic), {-0.75});
}

TEST_P(ConfirmationTest, LeavesAMaximumOnABound) {
  v1::Problem problem = StartingAt({0, 3});
  problem.add_lower_bounds(0);
  ExpectFinds(Solve(problem, Differentiated([](const Complexes& x) {
                      return Square(Square(x[0]) - 1.0) + Square(x[1] - 2.0);
                    })),
              {1, 2});
}

TEST_P(ConfirmationTest, FourAtomsLeaveTheirPlaneForATetrahedron) {
  const v1::Result result = Solve(
      Reals{0, 0, 0, 1.1, 0, 0, 0, 1.2, 0, 1.1, 1.15, 0}, Differentiated([](const Complexes& x) {
        Complex energy = 0;
        for (size_t a = 0; a < 12; a += 3) {
          for (size_t b = 0; b < a; b += 3) {
            const Complex squared =
                Square(x[a] - x[b]) + Square(x[a + 1] - x[b + 1]) + Square(x[a + 2] - x[b + 2]);
            const Complex attraction = 1.0 / (squared * squared * squared);
            energy += 4.0 * attraction * (attraction - 1.0);
          }
        }
        return energy;
      }));
  ASSERT_TRUE(result.success() || !MustSucceed()) << result.message();
  EXPECT_TRUE(!result.success() || std::abs(result.value() + 6) < 1e-9) << result.value();
}

TEST_P(ConfirmationTest, ConfirmsSingularMinimaWithoutCallingThemUndetermined) {
  const Objective quartic = Differentiated(
      [](const Complexes& x) { return Square(x[0] + x[1]) + Square(Square(x[0] - x[1])); });
  const Objective powell = Differentiated([](const Complexes& x) {
    return Square(x[0] + 10.0 * x[1]) + 5.0 * Square(x[2] - x[3]) +
           Square(Square(x[1] - 2.0 * x[2])) + 10.0 * Square(Square(x[0] - x[3]));
  });
  for (const v1::Result& result : {Solve(Reals{1, 0}, quartic), Solve(Reals{3, -1, 0, 1}, powell),
                                   Solve(Reals{0, 0}, quartic)}) {
    ExpectFinds(result, Reals(4));
    ExpectWithin(result, 150);
    EXPECT_FALSE(Warns(result, v1::Warning::KIND_UNDETERMINED));
  }
}

TEST_P(ConfirmationTest, NamesTheVariablesThatAreNotDeterminedSeparately) {
  v1::Problem problem = StartingAt({1, 1, 1});
  for (const char* name : {"a", "c", "b"}) problem.add_variable_names(name);
  const v1::Result result = Solve(problem, Differentiated([](const Complexes& x) {
                                    return Square(x[0] * x[2] - 6.0) + Square(x[1] - 2.0);
                                  }));
  ASSERT_TRUE(result.success()) << result.message();
  EXPECT_NEAR(result.point(0) * result.point(2), 6, 1e-5);
  EXPECT_THAT(result.undetermined_variables(), ElementsAre(0, 2));
  EXPECT_THAT(
      result.warnings(),
      Contains(Property(&v1::Warning::message, HasSubstr(R"("a" and "b" are not determined)"))));
  ASSERT_EQ(result.inverse_hessian_size(), 9);
  EXPECT_EQ(result.inverse_hessian(0), INFINITY);
  EXPECT_NEAR(result.inverse_hessian(4), 0.5, 1e-6);
}

TEST_P(ConfirmationTest, AVariableThatSettlesAtZeroIsNoPlateau) {
  const v1::Result result = Solve(Reals{0.1, 0.2, 1}, Differentiated([](const Complexes& x) {
                                    return Square(Square(x[0]) + Square(x[1]) - 4.0) + Square(x[2]);
                                  }));
  EXPECT_TRUE(result.success()) << result.message();
  EXPECT_THAT(result.undetermined_variables(), ElementsAre(0, 1));
}

// Rounding in the other variable leaves it 1e-4 from 0, which is 1e-16 of where it started.
TEST_P(ConfirmationTest, ALargeVariableThatVanishesIsJudgedByWhereItHasBeen) {
  const v1::Result result = Solve(Reals{1e12, 1}, Differentiated([](const Complexes& x) {
                                    const Complex gap = Square(x[1]) - 2.0;
                                    return Square(gap + x[0] / 1e12) + Square(gap - x[0] / 3e12);
                                  }));
  ASSERT_TRUE(result.success() || !MustSucceed()) << result.message();
  EXPECT_TRUE(!result.success() || std::abs(result.point(0)) < 10) << result.point(0);
}

TEST_P(ConfirmationTest, ConfirmsAFourthPowerOfManyVariables) {
  const v1::Result result = Solve(Reals(400), [](View x) {
    Answer answer = {0, {}};
    for (const double entry : x) {
      answer.value += std::pow(entry, 4);
      answer.gradient.push_back(4 * std::pow(entry, 3));
    }
    return answer;
  });
  EXPECT_TRUE(result.success()) << result.message();
}

TEST_P(ConfirmationTest, AWrongSlopeDoesNotHoldAVariableOnItsBound) {
  v1::Problem problem = StartingAt({3, 0});
  problem.add_lower_bounds(0);
  const v1::Result result = Solve(problem, [](View x) {
    return Answer{std::pow(x[0] - 1, 2) + std::pow(x[1] - 1, 2), {2 * (x[0] - 1), -2 * (x[1] - 1)}};
  });
  EXPECT_EQ(result.reason(), v1::TERMINATION_REASON_GRADIENT_MISMATCH) << result.message();
}

TEST_P(ConfirmationTest, AGradientOfTheWrongSignIsFoundBeforeTheRunStalls) {
  const v1::Result result = Solve(Reals{3}, [](View x) {
    return Answer{std::pow(x[0] - 1, 2), {-2 * (x[0] - 1)}};
  });
  EXPECT_EQ(result.reason(), v1::TERMINATION_REASON_GRADIENT_MISMATCH) << result.message();
  ExpectWithin(result, 20);
}

TEST_P(ConfirmationTest, FindsLevelDirectionsAmongManyVariables) {
  const v1::Result result = Solve(Reals(600), [](View x) {
    Answer answer = {1, {}};
    for (size_t i = 0; i < x.size(); i += 2) {
      answer.value += std::pow(x[i] + x[i + 1] - 1, 2);
      answer.gradient.resize(i + 2, 2 * (x[i] + x[i + 1] - 1));
    }
    return answer;
  });
  EXPECT_TRUE(result.success()) << result.message();
  EXPECT_TRUE(Warns(result, v1::Warning::KIND_UNDETERMINED));
}

TEST_P(ConfirmationTest, LevelGroundOfAConvexObjectiveIsAMinimumAtAnyHeight) {
  for (const double start : {0, 11}) {
    for (const double height : {0.0, 990'000.0, 1e6, 1e12}) {
      const v1::Result result = Solve(Reals{start}, [=](View x) {
        const double excess = std::max(0.0, x[0] - 5);
        return Answer{height + excess * excess, {2 * excess}};
      });
      EXPECT_TRUE(result.success()) << height << ": " << result.message();
      EXPECT_LE(result.point(0), 5 + 1e-4);
    }
  }
}

TEST_P(ConfirmationTest, ALeapOntoAPlateauIsNoSuccess) {
  const v1::Result result = Solve(Reals{500}, [](View x) {
    const double bump = std::exp(-std::pow((x[0] - 495) / 4, 2));
    return Answer{1 + bump, {-(x[0] - 495) / 8 * bump}};
  });
  EXPECT_EQ(result.reason(), v1::TERMINATION_REASON_PLATEAU) << result.message();
}

// The ratio is determined, and F falls towards 1 for as long as both variables grow.
TEST_P(ConfirmationTest, AValleyThatLevelsOutFarAwayIsNoSuccess) {
  const v1::Result result = Solve(Reals{1, 3}, Differentiated([](const Complexes& x) {
                                    return 1.0 + Square(x[0] / x[1] - 2.0) + 1.0 / Square(x[1]);
                                  }));
  EXPECT_FALSE(result.success()) << result.message();
}

TEST_P(ConfirmationTest, ALevelValleyInLargeUnitsHasNotRunOff) {
  const v1::Result result =
      Solve(Reals(2),
            Differentiated([](const Complexes& x) { return Square((x[0] + x[1]) / 1e12 - 3.0); }));
  EXPECT_TRUE(result.success() || !MustSucceed()) << result.message();
}

TEST_P(ConfirmationTest, AFallIsUnboundedBeforeItOverflows) {
  const v1::Result result =
      Solve(Reals{1}, Differentiated([](const Complexes& x) { return -std::exp(x[0]); }));
  EXPECT_FALSE(result.success());
  EXPECT_TRUE(result.reason() == v1::TERMINATION_REASON_UNBOUNDED || !MustSucceed())
      << result.message();
}

TEST_P(ConfirmationTest, OnlyAnObjectiveThatKeepsFallingIsUnbounded) {
  const auto reason = [](const ComplexFunction& f) {
    return Solve(Reals{1}, Differentiated(f)).reason();
  };
  EXPECT_EQ(reason([](const Complexes& x) { return -x[0]; }), v1::TERMINATION_REASON_UNBOUNDED);
  EXPECT_EQ(reason([](const Complexes& x) { return -Square(x[0]); }),
            v1::TERMINATION_REASON_UNBOUNDED);
  if (!MustSucceed()) return;
  EXPECT_EQ(reason([](const Complexes& x) { return -std::log(x[0]); }),
            v1::TERMINATION_REASON_UNBOUNDED);
  EXPECT_EQ(reason([](const Complexes& x) { return 1.0 + std::exp(-x[0]); }),
            v1::TERMINATION_REASON_PLATEAU);
  EXPECT_THAT(
      Solve(Reals{1}, Differentiated([](const Complexes& x) { return 1.0 / x[0]; })).message(),
      HasSubstr("x runs off"));
}

TEST_P(ConfirmationTest, ABoundedSumOfCosinesIsNeverUnbounded) {
  for (const double decades : {1, 2, 3, 5}) {
    const v1::Result result =
        Solve(Reals(6, 1), Differentiated([=](const Complexes& x) {
                const auto scaled = [&](size_t i) {
                  return std::pow(10, decades * static_cast<double>(i) / 5) * x[i];
                };
                Complex sum = 0;
                for (size_t i = 0; i + 1 < x.size(); ++i)
                  sum += std::cos(Square(scaled(i)) - scaled(i + 1) / 2.0);
                return sum;
              }));
    EXPECT_NE(result.reason(), v1::TERMINATION_REASON_UNBOUNDED) << result.message();
  }
}

TEST_P(ConfirmationTest, FindsAMinimumBetweenAPoleAndASlope) {
  v1::Problem problem = StartingAt({1500});
  problem.add_lower_bounds(1e-12);
  const v1::Result result =
      Solve(problem, Differentiated([](const Complexes& x) { return x[0] + 1.0 / x[0]; }));
  ExpectFinds(result, {1});
  ExpectWithin(result, 40);
}

TEST_P(ConfirmationTest, ConfirmsAnObjectiveInSinglePrecision) {
  for (const size_t size : {10, 1000}) {
    Reals minimizer;
    for (size_t i = 0; i < size; ++i) minimizer.push_back(1 + static_cast<double>(i) / size);
    const v1::Result result = Solve(Reals(size), [&](View x) {
      Answer answer = {0, {}};
      for (size_t i = 0; i < size; ++i) {
        const float offset = static_cast<float>(x[i]) - static_cast<float>(minimizer[i]);
        answer.value += std::cosh(offset);
        answer.gradient.push_back(std::sinh(offset));
      }
      answer.value = static_cast<float>(answer.value);
      return answer;
    });
    ExpectFinds(result, minimizer);
    EXPECT_FALSE(Warns(result, v1::Warning::KIND_UNDETERMINED));
  }
}

TEST_P(ConfirmationTest, AKinkAcrossAValleyIsNoMinimum) {
  const v1::Result result = Solve(Reals{3, -1}, [](View x) {
    const double side = std::copysign(10, x[0] - x[1]);
    return Answer{side * (x[0] - x[1]) + std::pow(x[0] + x[1] - 10, 2) / 100,
                  {side + (x[0] + x[1] - 10) / 50, -side + (x[0] + x[1] - 10) / 50}};
  });
  EXPECT_TRUE(!result.success() || std::abs(result.point(0) - 5) < 1e-3) << result.point(0);
  EXPECT_NE(result.reason(), v1::TERMINATION_REASON_BUDGET_USED);
}

// The Hessian has 2 on its diagonal and -1 beside it, so its inverse is known in closed form.
Answer Chain(View x) {
  Answer answer = {-x[0], Reals(x.size())};
  for (size_t i = 0; i < x.size(); ++i) {
    answer.gradient[i] = 2 * x[i] - (i > 0 ? x[i - 1] : 0) - (i + 1 < x.size() ? x[i + 1] : 0);
    answer.value += x[i] * answer.gradient[i] / 2;
  }
  answer.gradient[0] -= 1;
  return answer;
}

void ExpectChainInverse(const v1::Result& result) {
  const int size = result.point_size();
  ASSERT_EQ(result.inverse_hessian_size(), size * size) << result.message();
  for (int i = 0; i < size; ++i) {
    for (int j = 0; j <= i; ++j) {
      const double expected = (j + 1.0) * (size - i) / (size + 1);
      ASSERT_NEAR(result.inverse_hessian(i * size + j), expected, 1e-4 * expected);
      ASSERT_EQ(result.inverse_hessian(i * size + j), result.inverse_hessian(j * size + i));
    }
  }
}

TEST_P(ConfirmationTest, ReportsTheInverseHessianOfFewVariablesOrOnRequest) {
  ExpectChainInverse(Solve(Reals(12), Chain));
  EXPECT_EQ(Solve(Reals(80), Chain).inverse_hessian_size(), 0);

  v1::Options options = Using(GetParam());
  options.set_measure_hessian(true);
  v1::StoppingRules literal = Budget(20'000);
  literal.set_gradient_tolerance(1e-3);
  for (const v1::StoppingRules& rules : {Budget(20'000), literal}) {
    const auto solver = MakeSolver(StartingAt(Reals(80)), options, rules);
    Finish(*solver, Chain);
    ExpectChainInverse(solver->result());
  }
  EXPECT_TRUE(
      absl::IsInvalidArgument(Solver::Create(StartingAt(Reals(2001)), options, {}).status()));
}

TEST_P(ConfirmationTest, ATighterToleranceReopensARunAndIsMet) {
  v1::StoppingRules rules;
  rules.set_point_tolerance(1e-2);
  const auto solver = MakeSolver(StartingAt({3}), Using(GetParam()), rules);
  const Objective quartic =
      Differentiated([](const Complexes& x) { return Square(Square(x[0] - 1.0)); });
  Finish(*solver, quartic);
  ASSERT_TRUE(solver->result().success());
  ASSERT_GT(std::abs(solver->result().point(0) - 1), 1e-4);
  rules.set_point_tolerance(1e-5);
  ASSERT_TRUE(solver->SetStoppingRules(rules).ok());
  Finish(*solver, quartic);
  ExpectFinds(solver->result(), {1});
}

INSTANTIATE_TEST_SUITE_P(Methods, ConfirmationTest,
                         ::testing::Values(v1::METHOD_AUTO, v1::METHOD_QUASI_NEWTON,
                                           v1::METHOD_GRAAL),
                         MethodName);

TEST(LargeConfirmationTest, AMillionVariablesTakeFewProbes) {
  constexpr size_t kSize = 1'000'000;
  const auto solver = MakeSolver(StartingAt(Reals(kSize)), {}, Budget(60));
  Reals gradient(kSize);
  while (!solver->finished()) {
    const double* const x = solver->query().data();
    double* const slopes = gradient.data();
    double value = 0;
    for (size_t i = 0; i < kSize; ++i) {
      slopes[i] = static_cast<double>(1 + i % 3) * (x[i] - 2);
      value += slopes[i] * (x[i] - 2) / 2;
    }
    ASSERT_TRUE(solver->Tell(value, gradient).ok());
  }
  const v1::Result result = solver->result();
  EXPECT_TRUE(result.success()) << result.message();
  EXPECT_LT(SquaredDistance(result.point(), Reals(kSize, 2)), 1e-11 * kSize);
}

}  // namespace
}  // namespace graalopt::testing

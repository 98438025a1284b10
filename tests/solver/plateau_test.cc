// Fits from starts at which some parameters have no effect, from every kind of answer.

#include <cmath>
#include <iostream>
#include <string>

#include "gmock/gmock.h"
#include "gtest/gtest.h"
#include "tests/solver/fits.h"

namespace graalopt::testing {
namespace {

using ::testing::ElementsAre;

using Curve = Complex (*)(const Complexes& p, double t);

Complex Rise(const Complexes& p, double t) { return p[0] * (1.0 - std::exp(-p[1] * t)); }

Complex Relaxation(const Complexes& p, double t) { return p[0] * (1.0 - std::exp(-t / p[1])); }

Complex Fall(const Complexes& p, double t) { return p[0] * std::exp(-p[1] * t) + p[2]; }

Complex Lifetime(const Complexes& p, double t) { return p[0] * std::exp(-t / p[1]) + p[2]; }

Complex Logistic(const Complexes& p, double t) {
  const Complex z = p[1] * (t - p[2]);
  return z.real() > 0 ? p[0] / (1.0 + std::exp(-z)) : p[0] * std::exp(z) / (1.0 + std::exp(z));
}

Complex Peak(const Complexes& p, double t) {
  return p[0] * std::exp(-Square((t - p[1]) / p[2])) + p[3];
}

// The data are exact, so the least cost is 0.
Model Misfit(Curve curve, const Complexes& truth) {
  return [=](const Complexes& p) {
    Complexes residuals;
    for (int k = 1; k <= 12; ++k) residuals.push_back(curve(p, 0.83 * k) - curve(truth, 0.83 * k));
    return residuals;
  };
}

class PlateauTest : public ::testing::TestWithParam<v1::AnswerKind> {
 protected:
  static bool TellsResiduals() {
    return GetParam() == v1::ANSWER_KIND_RESIDUALS ||
           GetParam() == v1::ANSWER_KIND_RESIDUALS_AND_JACOBIAN;
  }

  static bool TellsDerivatives() {
    return GetParam() == v1::ANSWER_KIND_VALUE_AND_GRADIENT ||
           GetParam() == v1::ANSWER_KIND_RESIDUALS_AND_JACOBIAN;
  }

  static Fit Make(const Model& model, const Reals& start) {
    Fit fit(model, start, GetParam() == v1::ANSWER_KIND_RESIDUALS_AND_JACOBIAN);
    fit.problem.set_answer_kind(GetParam());
    fit.rules = Budget(5000);
    return fit;
  }

  static void Answer(const Fit& fit, Solver& solver) {
    if (TellsResiduals()) {
      fit.Step(solver);
      return;
    }
    Step(solver, Differentiated([&](const Complexes& p) {
           Complex sum = 0;
           for (const Complex residual : fit.model(p)) sum += Square(residual) / 2.0;
           return sum;
         }));
  }

  static v1::Result Run(const Model& model, const Reals& start) {
    const Fit fit = Make(model, start);
    const auto solver = fit.Start();
    while (!solver->finished()) Answer(fit, *solver);
    return solver->result();
  }
};

TEST_P(PlateauTest, ARateThatIsFarTooLargeIsFound) {
  for (const double rate : {30, 60, 1000, 20'000}) {
    const v1::Result result = Run(Misfit(Rise, {200, 0.5}), {1, rate});
    EXPECT_TRUE(result.success()) << rate << ": " << result.message();
    EXPECT_LT(RelativeError(result.point(), {200, 0.5}), 1e-4) << rate;
    EXPECT_LE(result.progress().evaluation_count(), TellsDerivatives() ? 100 : 500) << rate;
  }
}

TEST_P(PlateauTest, NoQueryAfterAMeasurementIsAbsurdlyFarAway) {
  const Fit fit = Make(Misfit(Rise, {200, 0.5}), {1, 30});
  for (const auto solver = fit.Start(); !solver->finished(); Answer(fit, *solver)) {
    ASSERT_LT(std::abs(solver->query()[1]), 1e9) << solver->evaluation_count();
  }
}

TEST_P(PlateauTest, ATimeConstantThatIsFarTooSmallIsFound) {
  const v1::Result result = Run(Misfit(Relaxation, {200, 2}), {1, 1e-3});
  EXPECT_TRUE(result.success()) << result.message();
  EXPECT_LT(RelativeError(result.point(), {200, 2}), 1e-4);
}

// By differences the time constant has a column at first, and the amplitude none. Then both have
// none.
TEST_P(PlateauTest, AVariableThatLosesItsEffectLaterIsTriedToo) {
  const v1::Result result = Run(Misfit(Lifetime, {5, 3, 2}), {0.0318, 0.0197, 1.02});
  EXPECT_TRUE(!result.success() || std::abs(result.point(1)) > 0.1) << result.message();
  EXPECT_LE(result.progress().evaluation_count(), 500);
}

TEST_P(PlateauTest, APeakThatMissesTheDataIsNoSuccess) {
  for (const Reals& start : {Reals{1, 200, 0.5, 1}, Reals{10, 80, 0.1, 3}, Reals{0.2, 900, 6, 9}}) {
    const v1::Result result = Run(Misfit(Peak, {3, 5, 2, 1}), start);
    const bool stuck = !result.undetermined_variables().empty();
    EXPECT_FALSE(result.success() && stuck) << start[1] << ": " << result.value();
  }
}

TEST_P(PlateauTest, AnUnusedVariableStaysWhereItIsAndCostsLittle) {
  const v1::Result result = Run(Decay(), {1, 2, 1, 7});
  const v1::Result without = Run(Decay(), {1, 2, 1});
  EXPECT_TRUE(result.success()) << result.message();
  EXPECT_EQ(result.point(3), 7);
  EXPECT_THAT(result.undetermined_variables(), ElementsAre(3));
  EXPECT_LE(result.progress().evaluation_count(), 2.5 * without.progress().evaluation_count());
}

TEST_P(PlateauTest, AProbeThatGainsNothingGetsNoDifferences) {
  const Fit fit = Make(Misfit(Peak, {3, 5, 2, 1}), {1, 2e6, 0.5, 1});
  const auto solver = fit.Start();
  int probes_in_a_row = 0;
  while (!solver->finished() && probes_in_a_row < 4) {
    Answer(fit, *solver);
    const bool probe = solver->last_evaluation().step_kind() == v1::STEP_KIND_PROBE;
    probes_in_a_row = probe ? probes_in_a_row + 1 : 0;
  }
  EXPECT_EQ(probes_in_a_row, 4);
}

TEST_P(PlateauTest, RestoringAfterEveryEvaluationChangesNothing) {
  const Fit fit = Make(Misfit(Peak, {3, 5, 2, 1}), {1, 200, 0.5, 1});
  const auto unbroken = fit.Start();
  auto solver = fit.Start();
  while (!unbroken->finished()) {
    ASSERT_EQ(solver->query(), unbroken->query());
    Answer(fit, *unbroken);
    Answer(fit, *solver);
    solver = Restore(fit.problem, fit.options, solver->Save()).value();
  }
  EXPECT_EQ(solver->result().SerializeAsString(), unbroken->result().SerializeAsString());
}

// Each parameter starts up to a thousand times too large or too small. A success with undetermined
// parameters is wrong here. What is left of those fits a single datum, or has run off along a
// valley.
TEST_P(PlateauTest, FarOffStartsSeldomEndInAWrongSuccess) {
  const std::vector<std::pair<Curve, Complexes>> curves = {
      {Fall, {5, 0.4, 2}}, {Relaxation, {5, 3}}, {Logistic, {10, 1, 5}}, {Peak, {3, 5, 2, 1}}};
  int right = 0;
  int wrong = 0;
  int precision_limits = 0;
  for (uint64_t seed = 0; seed < 400; ++seed) {
    const auto& [curve, truth] = curves[seed % curves.size()];
    Random random(seed);
    Reals start;
    for (const Complex parameter : truth) start.push_back(parameter.real() * random.Decades(-3, 3));
    const v1::Result result = Run(Misfit(curve, truth), start);
    if (result.reason() == v1::TERMINATION_REASON_PRECISION_LIMIT) {
      ++precision_limits;
      const Reals origin(start.size());
      EXPECT_LT(SquaredDistance(result.point(), origin),
                1e22 * (1 + SquaredDistance(start, origin)))
          << "seed " << seed << " has run off, and should say so";
    }
    if (result.value() < 1e-9) {
      ++right;
    } else if (result.success() && !result.undetermined_variables().empty()) {
      ++wrong;
    }
  }
  std::cout << right << " of 400 right, and " << wrong << " wrong successes\n";
  EXPECT_GE(right, 315);
  EXPECT_LE(wrong, 12);
  EXPECT_LE(precision_limits, 9);
}

INSTANTIATE_TEST_SUITE_P(Answers, PlateauTest,
                         ::testing::Values(v1::ANSWER_KIND_RESIDUALS_AND_JACOBIAN,
                                           v1::ANSWER_KIND_RESIDUALS,
                                           v1::ANSWER_KIND_VALUE_AND_GRADIENT,
                                           v1::ANSWER_KIND_VALUE),
                         [](const auto& info) { return v1::AnswerKind_Name(info.param); });

}  // namespace
}  // namespace graalopt::testing

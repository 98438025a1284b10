// Fits end at the right point, with the right error bars, with a Jacobian and without.

#include <algorithm>
#include <cmath>
#include <string>

#include "absl/strings/numbers.h"
#include "absl/strings/str_format.h"
#include "gtest/gtest.h"
#include "tests/solver/fits.h"

namespace graalopt::testing {
namespace {

class LeastSquaresTest : public ::testing::TestWithParam<bool> {
 protected:
  Fit Make(const Model& model, const Reals& start) const { return {model, start, GetParam()}; }

  // A budget of so many Jacobians.
  static v1::StoppingRules Jacobians(int64_t count, const Fit& fit) {
    return Budget(fit.tells_jacobian ? count : count * (fit.problem.initial_point_size() + 2));
  }
};

void ExpectFinds(const v1::Result& result, const Reals& minimizer, double tolerance = 2e-6) {
  EXPECT_TRUE(result.success()) << result.message();
  EXPECT_LT(RelativeError(result.point(), minimizer), tolerance) << result.message();
}

std::vector<int64_t> Undetermined(const v1::Result& result) {
  return {result.undetermined_variables().begin(), result.undetermined_variables().end()};
}

// a + b t through (0, 1), (1, 3), (2, 2), (3, 5), (4, 4).
Complexes Line(const Complexes& x) {
  Complexes residuals;
  for (const double y : {1, 3, 2, 5, 4}) {
    residuals.push_back(x[0] + x[1] * static_cast<double>(residuals.size()) - y);
  }
  return residuals;
}

// The mean of t is 2, its sum of squares 10, and the residual variance 3.6 / 3.
TEST_P(LeastSquaresTest, StraightLineHasTheTextbookCovariance) {
  const Fit fit = Make(Line, {0, 0});
  const v1::Result result = fit.Run();
  ExpectFinds(result, {1.4, 0.8});
  EXPECT_NEAR(result.value(), 1.8, 1e-10);
  EXPECT_LT(RelativeError(result.inverse_hessian(), {0.6, -0.2, -0.2, 0.1}), 1e-6);
  EXPECT_LT(RelativeError(result.covariance(), {0.72, -0.24, -0.24, 0.12}), 1e-6);
  EXPECT_LT(RelativeError(result.standard_errors(), {std::sqrt(0.72), std::sqrt(0.12)}), 1e-6);
  EXPECT_LT(RelativeError(result.jacobian(), {1, 0, 1, 1, 1, 2, 1, 3, 1, 4}), 1e-6);
  EXPECT_EQ(View(result.residuals()), fit.Evaluate(result.point()).values);
  EXPECT_EQ(result.progress().residual_count(), 5);
}

TEST_P(LeastSquaresTest, UnitsChangeNeitherTheAnswerNorMuchTheCount) {
  const int64_t plain = Make(Decay(), kDecayStart).Run().progress().evaluation_count();
  for (const double unit : {1e-12, 1e-5, 1e3, 1e14}) {
    const Model model = [unit, decay = Decay()](const Complexes& x) {
      Complexes residuals = decay({x[0] / unit, x[1] * unit, x[2]});
      for (auto& residual : residuals) residual *= unit;
      return residuals;
    };
    const v1::Result result = Make(model, {unit, 2 / unit, 1}).Run();
    ExpectFinds(result, {5 * unit, 0.7 / unit, 2});
    EXPECT_LE(result.progress().evaluation_count(), plain + plain / 4) << unit;
  }
}

TEST_P(LeastSquaresTest, LeavesAStartAtOrNearZero) {
  for (const Reals& start : {Reals{0, 0, 0}, Reals{0, 1, 0}, Reals{1, 1, 1e-20}}) {
    ExpectFinds(Make(Decay(), start).Run(), kDecayMinimizer);
  }
}

TEST_P(LeastSquaresTest, JudgesATinyVariableThatStartsAtZeroOnItsOwnSize) {
  const Model model = [](const Complexes& x) { return Line({x[0] * 1e14, x[1] * 1e14}); };
  ExpectFinds(Make(model, {0, 0}).Run(), {1.4e-14, 0.8e-14});
}

TEST_P(LeastSquaresTest, FollowsACurvedValleyToAnExactFit) {
  Fit fit = Make(
      [](const Complexes& x) {
        return Complexes{1e3 * (x[1] - x[0] * x[0]), 1.0 - x[0]};
      },
      {-1.2, 1});
  fit.rules = Jacobians(80, fit);
  ExpectFinds(fit.Run(), {1, 1}, 1e-10);
}

// Gauss-Newton steps alone gain a factor of 0.98 each at the minimizer.
TEST_P(LeastSquaresTest, ConvergesFastWhereResidualsStayLarge) {
  Fit fit = Make(
      [](const Complexes& x) {
        return Complexes{x[0], 0.98 * (x[0] - 1.0) * (x[0] - 1.0) + x[0] - 2.0};
      },
      {2});
  fit.rules = Jacobians(30, fit);
  ExpectFinds(fit.Run(), {1}, 1e-5);
}

TEST_P(LeastSquaresTest, StepsOverNoPeakThatLiesFarFromZero) {
  const Model model = [](const Complexes& x) {
    Complexes residuals;
    for (int j = -8; j <= 8; ++j) {
      const auto z = (1e6 + 0.25 * j - x[0]) / x[1];
      residuals.push_back(std::exp(-z * z) - std::exp(-0.0625 * j * j));
    }
    return residuals;
  };
  const v1::Result result = Make(model, {1e6 + 0.3, 1.2}).Run();
  ExpectFinds(result, {1e6, 1});
  EXPECT_NEAR(result.point(0), 1e6, 1e-5);
}

// With the slope held at 0.5, the intercept is the mean of y - t / 2, and the variance 4.5 / 4.
TEST_P(LeastSquaresTest, HoldsABoundExactlyAndGivesItNoError) {
  Fit fit = Make(Line, {1, 0.1});
  fit.problem.add_lower_bounds(0);
  for (const double bound : {10.0, 0.5}) fit.problem.add_upper_bounds(bound);
  fit.spoil = [](View x, Residuals&) { EXPECT_TRUE(x[0] >= 0 && x[1] >= 0 && x[1] <= 0.5); };
  const v1::Result result = fit.Run();
  ExpectFinds(result, {2, 0.5});
  EXPECT_EQ(result.point(1), 0.5);
  EXPECT_LT(RelativeError(result.covariance(), {4.5 / 4 / 5, 0, 0, 0}), 1e-6);
}

TEST_P(LeastSquaresTest, SucceedsIfEveryVariableIsFixed) {
  Fit fit = Make(Line, {1, 1});
  fit.problem.add_lower_bounds(1);
  fit.problem.add_upper_bounds(1);
  const v1::Result result = fit.Run();
  ExpectFinds(result, {1, 1});
  EXPECT_EQ(View(result.standard_errors()), Reals(2, 0));
}

TEST_P(LeastSquaresTest, L1WeightsShrinkOrthogonalVariablesAndGiveExactZeros) {
  Fit fit = Make(
      [](const Complexes& x) {
        return Complexes{x[0] - 3.0, x[1] + 0.5, x[2] + 4.0};
      },
      {-1, 1, 0});
  fit.problem.add_l1_weights(1);
  const v1::Result result = fit.Run();
  ExpectFinds(result, {2, 0, -3});
  EXPECT_EQ(result.point(1), 0);
}

// The four inliers pull with x each, and the outlier with the scale, 2.
TEST_P(LeastSquaresTest, HuberLossLimitsThePullOfAnOutlier) {
  Fit fit = Make(
      [](const Complexes& x) {
        return Complexes{x[0], x[0], x[0], x[0], x[0] - 1e3};
      },
      {70});
  fit.problem.set_loss(v1::LOSS_HUBER);
  fit.problem.set_loss_scale(2);
  const v1::Result result = fit.Run();
  ExpectFinds(result, {0.5});
  EXPECT_NEAR(result.inverse_hessian(0), 0.25, 1e-6);
}

TEST_P(LeastSquaresTest, LeavesASaddleThatTheStartIsSymmetricTo) {
  const Model full_rank = [](const Complexes& x) {
    return Complexes{x[0] - 1.0, x[1] - 1.0, (x[0] - x[1]) * (x[0] - x[1]) - 2.0};
  };
  for (const double start : {3.0, 1 + 1e-5, 1.0}) {
    const v1::Result result = Make(full_rank, {start, start}).Run();
    EXPECT_TRUE(result.success()) << result.message();
    EXPECT_NEAR(result.value(), 15.0 / 32, 1e-9) << start;
  }
  const Model zero_column = [](const Complexes& x) {
    return Complexes{x[0] - 1.0, x[0] - 2.0, x[1] * x[1] - 2.0};
  };
  const v1::Result result = Make(zero_column, {5, 0}).Run();
  EXPECT_TRUE(result.success()) << result.message();
  EXPECT_NEAR(result.value(), 0.25, 1e-9);
}

// f = 1/2 + (x - 1)^4 / 8, where Gauss-Newton's step is within the tolerance at x = 1.01.
TEST_P(LeastSquaresTest, ClaimsNoEarlySuccessAtADegenerateMinimum) {
  const Model model = [](const Complexes& x) {
    return Complexes{x[0] - 1.0, 1.0 - 0.5 * (x[0] - 1.0) * (x[0] - 1.0)};
  };
  EXPECT_NEAR(Make(model, {2}).Run().point(0), 1, 1e-3);
}

TEST_P(LeastSquaresTest, ClaimsNoSuccessWhereAVariableRunsOff) {
  Fit fit = Make([](const Complexes& x) { return Complexes{std::exp(-x[0]), 1}; }, {1});
  fit.rules = Budget(300);
  const v1::Result result = fit.Run();
  EXPECT_FALSE(result.success()) << result.message();
}

// From these starts the rate may grow until the model is a constant, and the rate has no effect.
TEST_P(LeastSquaresTest, ClaimsNoSuccessWhereTheModelHasSaturated) {
  const Model saturation = [](const Complexes& x) {
    Complexes residuals;
    for (const double t : {1, 2, 3, 5, 7, 10}) {
      residuals.push_back(x[0] * (1.0 - std::exp(-x[1] * t)) - 200 * (1 - std::exp(-0.5 * t)));
    }
    return residuals;
  };
  for (const v1::Method method : {v1::METHOD_AUTO, v1::METHOD_QUASI_NEWTON}) {
    for (const double rate : {1, 3, 10, 30, 100, 1000}) {
      Fit fit(saturation, {1, rate}, GetParam());
      fit.options = Using(method);
      const v1::Result result = fit.Run();
      EXPECT_TRUE(!result.success() || RelativeError(result.point(), {200, 0.5}) < 1e-4)
          << "from " << rate << ": " << result.message();
    }
  }
}

TEST_P(LeastSquaresTest, NamesWhatTheDataDoNotDetermineAndKeepsTheOtherErrors) {
  const Model model = [decay = Decay()](const Complexes& x) {
    return decay({x[0] * x[3], x[1], x[2]});
  };
  Fit fit = Make(model, {1, 2, 1, 3, 7});
  fit.rules = Jacobians(25, fit);
  const v1::Result result = fit.Run();
  const v1::Result reduced = Make(Decay(), kDecayStart).Run();
  ASSERT_TRUE(result.success()) << result.message();
  EXPECT_EQ(Undetermined(result), (std::vector<int64_t>{0, 3, 4}));
  EXPECT_NEAR(result.point(0) * result.point(3), 5, 1e-5);
  EXPECT_EQ(result.point(4), 7);
  for (const int i : {0, 3, 4}) EXPECT_EQ(result.standard_errors(i), INFINITY);
  for (const int i : {1, 2}) {
    EXPECT_NEAR(result.standard_errors(i) / reduced.standard_errors(i), 1, 1e-5);
  }
}

TEST_P(LeastSquaresTest, FewerResidualsThanVariablesAreFitExactlyWithNoFiniteError) {
  const Model model = [](const Complexes& x) { return Complexes{x[0] * x[1] - 6.0, x[2] - 4.0}; };
  const v1::Result result = Make(model, {1, 1, 1}).Run();
  EXPECT_TRUE(result.success()) << result.message();
  EXPECT_LT(result.value(), 1e-24);
  EXPECT_EQ(Undetermined(result), (std::vector<int64_t>{0, 1}));
  for (const double error : result.standard_errors()) EXPECT_EQ(error, INFINITY);
}

TEST_P(LeastSquaresTest, FitsOutputThatIsPrintedToSixDigits) {
  Fit fit = Make(Decay(), kDecayStart);
  fit.spoil = [](View, Residuals& answer) {
    for (double& r : answer.values) {
      ASSERT_TRUE(absl::SimpleAtod(absl::StrFormat("%.6g", r + 3), &r));
      r -= 3;
    }
  };
  fit.rules = Jacobians(40, fit);
  ExpectFinds(fit.Run(), kDecayMinimizer, 1e-4);
}

TEST_P(LeastSquaresTest, SaysSoonThatNoiseHidesTheMinimizer) {
  Fit fit = Make(Decay(), kDecayStart);
  double count = 0;
  fit.spoil = [&](View, Residuals& answer) {
    for (double& r : answer.values) {
      ++count;
      r += 1e-2 * std::sin(count * count);
    }
  };
  fit.rules = Jacobians(100, fit);
  const v1::Result result = fit.Run();
  EXPECT_NE(result.reason(), v1::TERMINATION_REASON_BUDGET_USED);
  EXPECT_LT(RelativeError(result.point(), kDecayMinimizer), result.success() ? 1e-2 : 0.2);
}

TEST_P(LeastSquaresTest, GoesOnThroughFailedEvaluations) {
  Fit fit = Make(Decay(), kDecayStart);
  int count = 0;
  fit.spoil = [&](View x, Residuals& answer) {
    if (++count % 5 == 0 || x[1] < 0.6) answer = {{NAN}, {}};
  };
  const v1::Result result = fit.Run();
  ExpectFinds(result, kDecayMinimizer);
  EXPECT_GT(result.progress().failed_evaluation_count(), 0);
}

TEST_P(LeastSquaresTest, ATighterToleranceReopensAFit) {
  Fit fit = Make(Decay(1), kDecayStart);
  fit.rules.set_point_tolerance(1e-2);
  const auto solver = fit.Start();
  ExpectFinds(fit.Finish(*solver), kDecayMinimizer, 1e-2);
  fit.rules.set_point_tolerance(1e-9);
  ASSERT_TRUE(solver->SetStoppingRules(fit.rules).ok());
  ExpectFinds(fit.Finish(*solver), kDecayMinimizer, 2e-9);
}

TEST_P(LeastSquaresTest, RunsToItsBudgetWithTheRulesOff) {
  Fit fit = Make(Decay(), kDecayStart);
  fit.rules = RunToBudget(400);
  const v1::Result result = fit.Run();
  EXPECT_EQ(result.progress().evaluation_count(), 400);
  EXPECT_LT(RelativeError(result.point(), kDecayMinimizer), 1e-7);
}

TEST_P(LeastSquaresTest, ANamedMethodTakesEveryStepAndStillGivesErrorBars) {
  Fit fit = Make(Line, {1, 1});
  fit.options = Using(v1::METHOD_QUASI_NEWTON);
  const auto solver = fit.Start();
  while (!solver->finished()) {
    fit.Step(*solver);
    EXPECT_NE(solver->last_evaluation().step_kind(), v1::STEP_KIND_LEVENBERG_MARQUARDT);
  }
  ExpectFinds(solver->result(), {1.4, 0.8});
  EXPECT_LT(RelativeError(solver->result().covariance(), {0.72, -0.24, -0.24, 0.12}), 1e-5);
}

INSTANTIATE_TEST_SUITE_P(, LeastSquaresTest, ::testing::Bool(),
                         [](const auto& info) { return info.param ? "Jacobian" : "Differences"; });

TEST(LeastSquaresLimitTest, TheGeneralMethodFitsOverAThousandVariablesWithoutErrorBars) {
  constexpr size_t kCount = 1001;
  const auto solver = MakeSolver(StartingAt(Reals(kCount, 1)), {});
  Reals identity(kCount * kCount);
  for (size_t i = 0; i < kCount; ++i) identity[i * kCount + i] = 1;
  while (!solver->finished()) {
    Reals residuals(solver->query().begin(), solver->query().end());
    for (double& residual : residuals) residual -= 2;
    ASSERT_TRUE(solver->Tell({.residuals = residuals, .jacobian = identity}).ok());
  }
  ExpectFinds(solver->result(), Reals(kCount, 2));
  EXPECT_TRUE(solver->result().covariance().empty());
}

}  // namespace
}  // namespace graalopt::testing

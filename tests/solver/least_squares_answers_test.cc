// What the solver makes of residuals as answers: their value, their faults, and the same bits
// whatever snapshots, batches and processors come between.

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/match.h"
#include "gtest/gtest.h"
#include "solver/field_error.h"
#include "solver/linear_algebra/instruction_set.h"
#include "tests/solver/fits.h"

namespace graalopt::testing {
namespace {

// The loss of one residual and its slope, as SciPy defines them.
std::pair<double, double> ExpectedLoss(v1::Loss loss, double r, double scale) {
  const double z = (r / scale) * (r / scale);
  const double half = scale * scale / 2;
  if (loss == v1::LOSS_SOFT_L1)
    return {half * 2 * std::expm1(std::log1p(z) / 2), r / std::sqrt(1 + z)};
  if (loss == v1::LOSS_HUBER && z > 1) return {half * (2 * std::sqrt(z) - 1), r / std::sqrt(z)};
  if (loss == v1::LOSS_CAUCHY) return {half * std::log1p(z), r / (1 + z)};
  return {half * z, r};
}

TEST(ResidualAnswersTest, EachLossMatchesItsFormulaOverEveryMagnitude) {
  for (const v1::Loss loss : {v1::LOSS_LINEAR, v1::LOSS_SOFT_L1, v1::LOSS_HUBER, v1::LOSS_CAUCHY}) {
    for (int power = -90; power <= 90; ++power) {
      const double r = std::pow(-1.37, power);
      Fit fit([](const Complexes& x) { return x; }, {r}, /*tells_jacobian=*/true);
      fit.problem.set_loss(loss);
      fit.problem.set_loss_scale(3);
      fit.rules = Budget(1);
      const v1::Result result = fit.Run();
      const auto [value, slope] = ExpectedLoss(loss, r, 3);
      EXPECT_NEAR(result.value() / value, 1, 1e-14) << loss << " " << r;
      EXPECT_NEAR(result.gradient(0) / slope, 1, 1e-14) << loss << " " << r;
    }
  }
}

void ExpectRefused(Solver& solver, const Solver::Answer& answer, const std::string& field,
                   const std::string& cause) {
  const std::string before = solver.Save().scalars;
  const absl::Status status = solver.Tell(answer);
  EXPECT_EQ(FieldOf(status), field) << status;
  EXPECT_TRUE(absl::StrContains(status.message(), cause)) << status;
  EXPECT_EQ(solver.Save().scalars, before);
}

TEST(ResidualAnswersTest, AWrongShapeIsRefusedWithItsCauseAndChangesNothing) {
  const Fit told(Decay(), kDecayStart, /*tells_jacobian=*/true);
  auto solver = told.Start();
  told.Step(*solver);
  const Reals r(20, 1);
  ExpectRefused(*solver, {.residuals = Reals(19), .jacobian = Reals(57)}, "residuals", "had 20");
  ExpectRefused(*solver, {.residuals = r, .jacobian = Reals(40)}, "jacobian", "need 60");
  ExpectRefused(*solver, {.residuals = r}, "jacobian", "missing");
  ExpectRefused(*solver, {.value = 1, .gradient = Reals(3)}, "value", "takes residuals");
  ExpectRefused(*solver, {}, "residuals", "empty");
  solver = Fit(Decay(), kDecayStart, /*tells_jacobian=*/false).Start();
  ExpectRefused(*solver, {.residuals = r, .jacobian = Reals(60)}, "jacobian", "residuals alone");
}

TEST(ResidualAnswersTest, TheLimitAdmitsAMillionResidualsInFiftyVariables) {
  const auto solver = Fit(nullptr, Reals(50), /*tells_jacobian=*/false).Start();
  EXPECT_TRUE(solver->CheckAnswer({.residuals = Reals(1'000'000)}).ok());
  ExpectRefused(*solver, {.residuals = Reals(1'000'001)}, "residuals", "at most 50000000");
}

TEST(ResidualAnswersTest, ANumberThatIsNotFiniteFailsTheEvaluationAndIsNamed) {
  const Fit fit(Decay(), kDecayStart, /*tells_jacobian=*/true);
  const auto solver = fit.Start();
  fit.Step(*solver);
  const auto message_for = [&](size_t index, Reals Residuals::*part, double entry) {
    Residuals answer = fit.Evaluate(solver->query());
    (answer.*part)[index] = entry;
    EXPECT_TRUE(solver->Tell({.residuals = answer.values, .jacobian = answer.jacobian}).ok());
    return solver->last_evaluation().failure_message();
  };
  EXPECT_EQ(message_for(4, &Residuals::values, INFINITY), "residuals[4] is inf");
  EXPECT_EQ(message_for(4, &Residuals::values, 1e200), "the residuals are too large to square");
  EXPECT_EQ(message_for(7, &Residuals::jacobian, NAN), "row 2, column 1 of the Jacobian is nan");
  EXPECT_TRUE(fit.Finish(*solver).success());
}

Fit WithColumnTimes(size_t column, double factor) {
  Fit fit(Decay(), kDecayStart, /*tells_jacobian=*/true);
  for (const char* name : {"height", "rate", "floor"}) fit.problem.add_variable_names(name);
  fit.spoil = [=](View x, Residuals& answer) {
    for (size_t k = column; k < answer.jacobian.size(); k += x.size()) answer.jacobian[k] *= factor;
  };
  return fit;
}

void ExpectMismatch(const Fit& fit, const std::string& cause) {
  const v1::Result result = fit.Run();
  EXPECT_EQ(result.reason(), v1::TERMINATION_REASON_GRADIENT_MISMATCH);
  EXPECT_TRUE(absl::StrContains(result.message(), cause)) << result.message();
  EXPECT_LT(result.progress().evaluation_count(), 40);
}

TEST(WrongJacobianTest, TheMessageNamesTheColumnAndWhatIsWrongWithIt) {
  ExpectMismatch(WithColumnTimes(1, -1), "column 1 (\"rate\") of the Jacobian has the wrong sign");
  ExpectMismatch(WithColumnTimes(0, 2), "column 0 (\"height\") of the Jacobian is 2 times");
  ExpectMismatch(WithColumnTimes(2, 1.1), "column 2 (\"floor\") of the Jacobian is 1.1 times");
  ExpectMismatch(WithColumnTimes(2, 0), "column 2 (\"floor\") of the Jacobian does not match");
}

TEST(WrongJacobianTest, ATransposedOneIsCalledThat) {
  Fit fit(Decay(), kDecayStart, /*tells_jacobian=*/true);
  fit.spoil = [](View x, Residuals& answer) {
    const Reals rows = answer.jacobian;
    for (size_t k = 0; k < rows.size(); ++k) {
      answer.jacobian[k % x.size() * answer.values.size() + k / x.size()] = rows[k];
    }
  };
  ExpectMismatch(fit, "transposed");
}

TEST(WrongJacobianTest, ASlightErrorPasses) {
  const v1::Result result = WithColumnTimes(1, 1.001).Run();
  EXPECT_TRUE(result.success()) << result.message();
  EXPECT_LT(RelativeError(result.point(), kDecayMinimizer), 2e-6);
}

TEST(WrongJacobianTest, AReopenedFitSucceedsOnlyOnceItIsCorrected) {
  const Fit wrong = WithColumnTimes(1, -1);
  const auto solver = wrong.Start();
  for (int attempt = 0; attempt < 2; ++attempt) {
    EXPECT_EQ(wrong.Finish(*solver).reason(), v1::TERMINATION_REASON_GRADIENT_MISMATCH);
    ASSERT_TRUE(solver->SetStoppingRules(wrong.rules).ok());
  }
  const v1::Result result = WithColumnTimes(1, 1).Finish(*solver);
  EXPECT_TRUE(result.success()) << result.message();
  EXPECT_LT(RelativeError(result.point(), kDecayMinimizer), 2e-6);
}

constexpr int kScenarios = 48;

// Between them they reach each loss, bounds, L1 weights, lost rank, failures, noise, a wrong
// Jacobian and the general method.
Fit Scenario(int number) {
  const Model wide = [decay = Decay(1)](const Complexes& x) {
    Complexes residuals = decay({x[0] * x[3], x[1], x[2]});
    for (int j = 0; j < 131; ++j) residuals.push_back(0.01 * std::sin(x[2] * (0.01 * j)));
    return residuals;
  };
  Fit fit = number % 3 == 0 ? Fit(wide, {1, 2, 0, 3, 7}, number % 2 == 0)
                            : Fit(Decay(1), kDecayStart, number % 2 == 0);
  fit.problem.set_loss(static_cast<v1::Loss>(1 + number / 2 % 4));
  fit.rules = number % 7 == 0 ? RunToBudget(200) : Budget(200);
  if (number % 5 == 1) fit.problem.add_upper_bounds(4.5);
  if (number % 5 == 2) fit.problem.add_l1_weights(0.5);
  fit.spoil = [fault = number / 8](View x, Residuals& answer) {
    const double chance = std::fmod(std::abs(x[0] + x[1] + x[2]) * 1e13, 7);
    if (fault == 1 && chance < 1 && x[0] != 1) answer.values[0] = NAN;
    if (fault == 2) answer.values[1] += 1e-3 * chance;
    if (fault == 3) answer.values[2] = static_cast<float>(answer.values[2]);
    if (fault == 4 && !answer.jacobian.empty()) answer.jacobian[2] += 5;
  };
  return fit;
}

// Every query, and then the result.
std::pair<std::vector<Reals>, std::string> Transcript(const Fit& fit, bool restores = false) {
  std::unique_ptr<Solver> solver = fit.Start();
  std::vector<Reals> queries;
  while (!solver->finished()) {
    queries.push_back(fit.Step(*solver));
    if (restores) solver = Restore(fit.problem, fit.options, solver->Save()).value();
  }
  return {queries, solver->result().SerializeAsString()};
}

TEST(LeastSquaresStateTest, ASnapshotAfterEveryEvaluationChangesNoBit) {
  for (int number = 0; number < kScenarios; ++number) {
    EXPECT_TRUE(Transcript(Scenario(number), /*restores=*/true) == Transcript(Scenario(number)))
        << "scenario " << number;
  }
}

TEST(LeastSquaresStateTest, EveryInstructionSetGivesTheSameBits) {
  const absl::Cleanup lift_cap = [] { internal::CapInstructionSet(""); };
  for (int number = 0; number < kScenarios; ++number) {
    const auto expected = Transcript(Scenario(number));
    for (const char* name : {"scalar", "sse4", "avx2", ""}) {
      internal::CapInstructionSet(name);
      EXPECT_TRUE(Transcript(Scenario(number)) == expected) << name << ", scenario " << number;
    }
  }
}

TEST(LeastSquaresStateTest, ABatchIsAskedAsItWasAnnouncedWhateverTheAnswers) {
  for (int number = 1; number < kScenarios; number += 2) {
    const Fit fit = Scenario(number);
    const std::vector<Reals> queries = Transcript(fit).first;
    const auto solver = fit.Start();
    size_t largest_batch = 0;
    for (size_t next = 0; next < queries.size(); ++next) {
      largest_batch = std::max(largest_batch, solver->batch_size());
      for (size_t k = 0; k < solver->batch_size() && next + k < queries.size(); ++k) {
        Reals point(solver->dimension());
        solver->WriteQuery(k, absl::MakeSpan(point));
        ASSERT_EQ(point, queries[next + k]) << "scenario " << number;
      }
      fit.Step(*solver);
    }
    EXPECT_GE(largest_batch, solver->dimension());
  }
}

}  // namespace
}  // namespace graalopt::testing

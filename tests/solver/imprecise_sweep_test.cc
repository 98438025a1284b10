// Success stays true, and mostly within reach, where the objective is rounded or noisy, fails, or
// has no gradient. SWEEP_PROBLEMS and SWEEP_FIRST work as in sweep_test.cc.

#include <cmath>
#include <iostream>
#include <string>

#include "gtest/gtest.h"
#include "tests/solver/hard_problems.h"

namespace graalopt::testing {
namespace {

// Changes the answer at x. `start` is the exact answer at the start.
using Flaw = Answer (*)(const HardProblem& f, View x, const Answer& start, Random& random);

Answer Exact(const HardProblem& f, View x, const Answer& /*start*/, Random& /*random*/) {
  return f(x);
}

Answer SinglePrecision(const HardProblem& f, View x, const Answer& /*start*/, Random& /*random*/) {
  return InSinglePrecision(std::cref(f), x);
}

Answer SixDigits(const HardProblem& f, View x, const Answer& /*start*/, Random& /*random*/) {
  Answer answer = f(x);
  answer.value = Printed(answer.value);
  for (double& entry : answer.gradient) entry = Printed(entry);
  return answer;
}

Answer NoisyValue(const HardProblem& f, View x, const Answer& start, Random& random) {
  Answer answer = f(x);
  answer.value += 1e-7 * start.value * random.Uniform(-1, 1);
  return answer;
}

Answer Noisy(const HardProblem& f, View x, const Answer& start, Random& random) {
  Answer answer = NoisyValue(f, x, start, random);
  for (size_t i = 0; i < x.size(); ++i) {
    answer.gradient[i] += 1e-7 * start.gradient[i] * random.Uniform(-1, 1);
  }
  return answer;
}

Answer Failing(const HardProblem& f, View x, const Answer& /*start*/, Random& random) {
  return random.Below(4) == 0 && x != f.problem.initial_point() ? Answer{NAN, {}} : f(x);
}

struct Family {
  std::string name;
  Flaw flaw;
  bool values_only;
  v1::Method method;
  double condition_decades;
  uint64_t problems;
  double least_success_rate;
  double most_evaluations;  // Their geometric mean.
};

void PrintTo(const Family& family, std::ostream* out) { *out << family.name; }

class ImpreciseSweepTest : public ::testing::TestWithParam<Family> {};

TEST_P(ImpreciseSweepTest, EverySuccessHasFourDigitsOrAWarning) {
  const Family& family = GetParam();
  const auto [first, count] = SweepSeeds(family.problems);
  double successes = 0;
  double called_not_convex = 0;
  double log_evaluations = 0;
  for (uint64_t seed = first; seed < first + count; ++seed) {
    HardProblem f(seed, {2 + seed % (family.values_only ? 4 : 9), family.condition_decades});
    if (family.values_only) f.problem.set_answer_kind(v1::ANSWER_KIND_VALUE);
    const Answer start = f(f.problem.initial_point());
    Random random(seed);
    const auto solver = MakeSolver(f.problem, Using(family.method), Budget(6000));
    Finish(*solver, [&](View x) { return family.flaw(f, x, start, random); });
    const v1::Result result = solver->result();
    const bool sure = result.success() && result.undetermined_variables().empty();
    EXPECT_TRUE(!sure || f.ErrorInUnits(result.point()) <= 1e-4)
        << f.description << ": the error is " << f.ErrorInUnits(result.point());
    successes += sure ? 1 : 0;
    called_not_convex += f.convex() && Warns(result, v1::Warning::KIND_NOT_CONVEX) ? 1 : 0;
    log_evaluations += std::log(solver->evaluation_count());
  }
  const auto problems = static_cast<double>(count);
  const double evaluations = std::exp(log_evaluations / problems);
  std::cout << family.name << ": " << successes << " of " << count << " succeeded, in "
            << evaluations << " evaluations; " << called_not_convex << " called not convex\n";
  EXPECT_GE(successes / problems, family.least_success_rate);
  EXPECT_LE(evaluations, family.most_evaluations);
  const double most_not_convex = family.values_only ? 0.025 : 0.01;
  EXPECT_LE(called_not_convex / problems, family.method == v1::METHOD_AUTO ? most_not_convex : 0.1);
}

constexpr v1::Method kAuto = v1::METHOD_AUTO;

// The rates and counts leave a little room for another libm, and no more: most of the measurement's
// provisions show only in them.
INSTANTIATE_TEST_SUITE_P(
    Flaws, ImpreciseSweepTest,
    ::testing::Values(Family{"Exact", Exact, false, kAuto, 14, 1500, 0.98, 36.2},
                      Family{"SinglePrecision", SinglePrecision, false, kAuto, 4, 400, 0.84, 60},
                      Family{"SixDigits", SixDigits, false, kAuto, 4, 400, 0.92, 45},
                      Family{"NoisyValue", NoisyValue, false, kAuto, 4, 200, 0.98, 39},
                      Family{"Noisy", Noisy, false, kAuto, 3, 400, 0.745, 70},
                      Family{"Failing", Failing, false, kAuto, 8, 200, 0.98, 46},
                      Family{"ValuesOnly", Exact, true, kAuto, 8, 400, 0.805, 231},
                      Family{"SixDigitValues", SixDigits, true, kAuto, 2, 200, 0.385, 350},
                      Family{"NoisyGraal", Noisy, false, v1::METHOD_GRAAL, 3, 100, 0.57, 300},
                      Family{"Paper", Exact, false, v1::METHOD_GRAAL_PAPER, 6, 150, 0.79, 510}),
    [](const auto& info) { return info.param.name; });

// The slope that seems to hold a variable on its edge is within the error of the differences.
TEST(RoundedValuesTest, AMultiplierMustExceedTheErrorOfItsDifference) {
  HardProblem f(291, {5, 2});
  f.problem.set_answer_kind(v1::ANSWER_KIND_VALUE);
  const v1::Result result = Minimize(f.problem, [&](View x) {
    return Answer{Printed(f(x).value), {}};
  });
  EXPECT_TRUE(!result.success() || f.Error(result.point()) <= 1e-4) << f.description;
}

TEST(WrongGradientSweepTest, ABiasInOneEntryIsMostlyNamed) {
  int named = 0;
  for (uint64_t seed = 0; seed < 400; ++seed) {
    const HardProblem f(seed, {2 + seed % 9, 3});
    const double bias = 0.3 * f(f.problem.initial_point()).gradient[0];
    const auto solver = MakeSolver(f.problem, {});
    Finish(*solver, [&](View x) {
      Answer answer = f(x);
      answer.gradient[0] += bias;
      return answer;
    });
    named += solver->result().reason() == v1::TERMINATION_REASON_GRADIENT_MISMATCH ? 1 : 0;
  }
  EXPECT_GE(named, 330);
}

}  // namespace
}  // namespace graalopt::testing

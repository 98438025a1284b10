// No method reports success at a wrong point. SWEEP_PROBLEMS sets how many problems are tried, and
// SWEEP_FIRST the first seed.

#include <iostream>

#include "gtest/gtest.h"
#include "tests/solver/hard_problems.h"

namespace graalopt::testing {
namespace {

constexpr int64_t kBudget = 3000;

class SweepTest : public ::testing::TestWithParam<v1::Method> {};

TEST_P(SweepTest, EverySuccessHasFourDigitsInEveryVariable) {
  const auto [first, count] = SweepSeeds(300);
  int right = 0;
  int unconfirmed = 0;
  for (uint64_t seed = first; seed < first + count; ++seed) {
    const HardProblem f(seed);
    const v1::Result result = SolveAndExpectNoFalseSuccess(f, Using(GetParam()), kBudget);
    const double error = f.Error(result.point());
    right += error <= 1e-4 ? 1 : 0;
    if (error <= 1e-4 && !result.success()) {
      ++unconfirmed;
      std::cout << "Unconfirmed: " << f.description << ". " << result.message() << "\n";
    }
  }
  std::cout << right << " of " << count << " right, " << unconfirmed << " of them unconfirmed\n";
  if (GetParam() == v1::METHOD_AUTO || GetParam() == v1::METHOD_QUASI_NEWTON) {
    EXPECT_GT(right, count * 3 / 4);
    EXPECT_LE(unconfirmed, right / 100);
  }
}

// One problem in thousands needs the measurement to free a weakly held variable, to measure again
// from a valley's floor, or to tell a very slight curvature from none.
TEST_P(SweepTest, RareProblemsOfTheLongSweepDrawNoFalseSuccess) {
  for (const uint64_t seed :
       {296, 534, 1264, 1893, 1956, 4039, 5739, 7569, 8022, 8174, 8436, 8998, 9242, 9741}) {
    SolveAndExpectNoFalseSuccess(HardProblem(seed), Using(GetParam()), kBudget);
  }
}

INSTANTIATE_TEST_SUITE_P(Methods, SweepTest, ::testing::ValuesIn(kMethods), MethodName);

}  // namespace
}  // namespace graalopt::testing

// A solver's queries depend on its evaluations alone: not on snapshots, budgets or the processor.

#include <algorithm>
#include <cmath>

#include "absl/cleanup/cleanup.h"
#include "gtest/gtest.h"
#include "solver/linear_algebra/instruction_set.h"
#include "solver/session/driver.h"
#include "tests/solver/objectives.h"

namespace graalopt::testing {
namespace {

constexpr uint64_t kSeeds = 32;
constexpr int64_t kEvaluations = 400;

// Between them the seeds reach failures, probes, kinks, learned scales, certificates
// and differences.
struct Scenario {
  Scenario(uint64_t seed, v1::Method method)
      : seed(seed),
        smooth(seed, {.most_variables = 40, .bounds = seed % 2 == 1, .l1 = seed % 4 >= 2}),
        options(Using(method)) {
    options.set_check_gradient(seed % 5 == 0);
    if (method == v1::METHOD_QUASI_NEWTON) options.set_quasi_newton_memory(5);
    if (method == v1::METHOD_AUTO) options.set_quasi_newton_memory(seed % 3 == 1 ? 0 : 5);
    if (seed % 11 >= 9) smooth.problem.set_answer_kind(v1::ANSWER_KIND_VALUE);
    if (seed % 3 == 0) smooth.problem.set_solution_radius(1e6);
    if (seed % 7 == 0) smooth.problem.add_variable_scale(3);
  }

  Answer operator()(View x) const {
    Answer answer = smooth(x);
    const double move = x[0] - smooth.minimizer[0];
    switch (seed / 4 % 4) {
      case 1:
        return std::fmod(std::abs(answer.value) * 1e13, 7) < 1 &&
                       x != smooth.problem.initial_point()
                   ? Answer{NAN, {}}
                   : answer;
      case 2:
        answer.value += std::abs(move);
        answer.gradient[0] += std::copysign(1, move);
        return answer;
      case 3:
        answer.value += 1e6 * move * move;
        answer.gradient[0] += 2e6 * move;
        return answer;
      default:
        return answer;
    }
  }

  std::unique_ptr<Solver> Start(int64_t budget = kEvaluations) const {
    return MakeSolver(smooth.problem, options, Budget(budget));
  }

  std::vector<Reals> Queries() const { return Finish(*Start(), std::cref(*this)); }

  absl::StatusOr<std::unique_ptr<Solver>> Restore(const SolverSnapshot& snapshot) const {
    return testing::Restore(smooth.problem, options, snapshot);
  }

  uint64_t seed;
  RandomProblem smooth;
  v1::Options options;
};

class StateTest : public ::testing::TestWithParam<v1::Method> {};

TEST_P(StateTest, RestoringAfterEveryEvaluationChangesNothing) {
  for (uint64_t seed = 0; seed < kSeeds; ++seed) {
    const Scenario scenario(seed, GetParam());
    const auto unbroken = scenario.Start();
    auto solver = scenario.Start();
    while (!unbroken->finished()) {
      ASSERT_EQ(Step(*solver, std::cref(scenario)), Step(*unbroken, std::cref(scenario))) << seed;
      ASSERT_EQ(solver->last_evaluation().SerializeAsString(),
                unbroken->last_evaluation().SerializeAsString())
          << "seed " << seed;
      auto restored = scenario.Restore(solver->Save());
      ASSERT_TRUE(restored.ok()) << restored.status();
      solver = *std::move(restored);
      ASSERT_EQ(solver->progress().SerializeAsString(), unbroken->progress().SerializeAsString())
          << seed;
    }
    ASSERT_EQ(solver->result().SerializeAsString(), unbroken->result().SerializeAsString()) << seed;
  }
}

TEST_P(StateTest, StoppingAndRaisingTheBudgetChangeNoQuery) {
  for (uint64_t seed = 0; seed < kSeeds; ++seed) {
    const Scenario scenario(seed, GetParam());
    const auto solver = scenario.Start(1);
    for (const Reals& expected : scenario.Queries()) {
      ASSERT_FALSE(solver->finished());
      ASSERT_EQ(Step(*solver, std::cref(scenario)), expected) << "seed " << seed;
      ASSERT_TRUE(solver->finished());
      ASSERT_TRUE(solver->SetStoppingRules(Budget(kEvaluations + 1)).ok());
      solver->Stop();
      ASSERT_TRUE(solver->SetStoppingRules(Budget(solver->evaluation_count() + 1)).ok());
    }
  }
}

TEST_P(StateTest, SharedQueriesOutlastLaterStepsAndTheSolver) {
  for (uint64_t seed = 0; seed < kSeeds; ++seed) {
    const Scenario scenario(seed, GetParam());
    const std::vector<Reals> expected = scenario.Queries();
    std::vector<std::shared_ptr<const double[]>> shared;
    for (const auto solver = scenario.Start(); !solver->finished();) {
      shared.push_back(solver->ShareQuery());
      Step(*solver, std::cref(scenario));
    }
    ASSERT_EQ(shared.size(), expected.size()) << "seed " << seed;
    for (size_t i = 0; i < shared.size(); ++i) {
      ASSERT_EQ(View(shared[i].get(), expected[i].size()), View(expected[i])) << "seed " << seed;
    }
  }
}

TEST_P(StateTest, EveryInstructionSetGivesTheSameBits) {
  const absl::Cleanup lift = [] { internal::CapInstructionSet(""); };
  for (uint64_t seed = 0; seed < kSeeds; ++seed) {
    const Scenario scenario(seed, GetParam());
    internal::CapInstructionSet("scalar");
    const std::vector<Reals> expected = scenario.Queries();
    for (const char* name : {"sse4", "avx2", "avx512"}) {
      internal::CapInstructionSet(name);
      ASSERT_TRUE(scenario.Queries() == expected) << name << ", seed " << seed;
    }
  }
}

TEST_P(StateTest, HoldsNoMoreMemoryThanItAnnounces) {
  for (uint64_t seed = 0; seed < kSeeds; ++seed) {
    Scenario scenario(seed, GetParam());
    const auto solver = scenario.Start(2000);
    Finish(*solver, std::cref(scenario));
    const size_t vectors = dynamic_cast<internal::Driver&>(*solver).context().pool.allocated();
    constexpr int kLarge = 100'000;
    if (scenario.smooth.problem.answer_kind() == v1::ANSWER_KIND_VALUE) continue;
    scenario.smooth.problem.mutable_initial_point()->Resize(kLarge, 0);
    EXPECT_LE(vectors * kLarge * sizeof(double),
              Solver::MemoryBytes(scenario.smooth.problem, scenario.options))
        << vectors << " vectors, seed " << seed;
  }
}

TEST_P(StateTest, ARefusedTellChangesNothing) {
  const Scenario scenario(0, GetParam());
  const auto solver = scenario.Start();
  Step(*solver, std::cref(scenario));
  const std::string before = solver->Save().scalars;
  EXPECT_TRUE(absl::IsInvalidArgument(solver->Tell(1, Reals(solver->dimension() + 1))));
  EXPECT_TRUE(absl::IsInvalidArgument(solver->SetStoppingRules(Budget(0))));
  EXPECT_EQ(solver->Save().scalars, before);
}

TEST_P(StateTest, ASnapshotThatIsCutShortOrOfAnotherProblemIsDataLoss) {
  const Scenario scenario(0, GetParam());
  const auto solver = scenario.Start(10);
  Finish(*solver, std::cref(scenario));
  SolverSnapshot snapshot = solver->Save();
  Scenario other = scenario;
  other.smooth.problem.add_initial_point(0);
  EXPECT_TRUE(absl::IsDataLoss(other.Restore(snapshot).status()));
  snapshot.scalars.pop_back();
  EXPECT_TRUE(absl::IsDataLoss(scenario.Restore(snapshot).status()));
}

INSTANTIATE_TEST_SUITE_P(Methods, StateTest, ::testing::ValuesIn(kMethods), MethodName);

}  // namespace
}  // namespace graalopt::testing

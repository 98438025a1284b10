// The paper's lemmas and theorems, checked on iterates rebuilt from what "graal-paper" reports.

#include <algorithm>
#include <cmath>

#include "gtest/gtest.h"
#include "solver/graal/algorithm1.h"
#include "tests/solver/objectives.h"

namespace graalopt::testing {
namespace {

// Index k holds the paper's x_k, x bar_k, x tilde_k, eta_k, H_k, lambda_k and beta_k.
struct Iterate {
  Reals x;
  Reals averaged;
  Reals lookahead;
  double step_size;
  double step_size_sum;
  double inverse_curvature;
  double coupling;
};

struct Trajectory {
  explicit Trajectory(uint64_t seed) : f(seed, {}) {
    if (seed % 2 == 1) {  // Other constants that the theorem covers.
      theta = 2 + static_cast<double>(seed % 7);
      const double t = theta / (1 + theta);
      gamma = 0.9 * (t + t * t - 1) / (2 + 2 * t * t);
    }
    nu = gamma / (4 * theta * (1 + gamma) * (1 + gamma));
    const double first_step = std::pow(10, -static_cast<double>(seed % 9)) / f.lipschitz;
    v1::Options options = Using(v1::METHOD_GRAAL_PAPER);
    options.set_initial_step(first_step);
    options.mutable_paper_constants()->set_theta(theta);
    options.mutable_paper_constants()->set_gamma(gamma);
    const auto solver = MakeSolver(f.problem, options, RunToBudget(1500));
    const Reals start = Step(*solver, std::cref(f));
    at.push_back({start, start, start, first_step, first_step, INFINITY, 1});
    // The theorems hold in exact arithmetic, so stop well above rounding.
    while (!solver->finished() && f.Gap(at.back().lookahead) > 1e-6) Advance(*solver);
  }

  void Advance(Solver& solver) {
    const Reals query = Step(solver, std::cref(f));
    const v1::Evaluation row = solver.last_evaluation();
    if (row.iteration() < static_cast<int64_t>(at.size())) return;
    const Iterate& last = at.back();
    const Reals gradient = f(last.lookahead).gradient;
    Reals x = last.x;
    for (size_t i = 0; i < x.size(); ++i) x[i] -= last.step_size * gradient[i];
    const double grown = (1 + gamma) * last.step_size;
    const double momentum = grown / (last.step_size_sum + grown);
    const double sum = last.step_size_sum + row.step_size();
    const v1::Result result = solver.result();
    at.push_back({x, Reals(result.averaged_point().begin(), result.averaged_point().end()), query,
                  row.step_size(), sum, 1 / row.curvature(), row.step_size() / (momentum * sum)});
  }

  double Divergence(View x, View z) const {
    const Reals gradient = f(z).gradient;
    double divergence = f.Gap(x) - f.Gap(z);
    for (size_t i = 0; i < x.size(); ++i) divergence -= gradient[i] * (x[i] - z[i]);
    return divergence;
  }

  double SquaredGradient(View x) const { return SquaredDistance(f(x).gradient, Reals(x.size())); }

  // The first two terms of Psi_k(x), for k of at least 1.
  double Potential(size_t k, View x) const {
    return SquaredDistance(at[k].x, x) / 2 +
           at[k - 1].step_size_sum * (f.Gap(at[k].averaged) - f.Gap(x));
  }

  double Lyapunov(size_t k, View x) const {
    const Iterate& before = at[k - 1];
    return Potential(k, x) +
           theta * at[k].step_size * before.step_size / at[k].inverse_curvature *
               Divergence(before.averaged, before.lookahead) +
           gamma * theta / 2 * SquaredDistance(at[k].x, before.x);
  }

  RandomProblem f;
  double theta = 3;
  double gamma = 0.1;
  double nu;
  std::vector<Iterate> at;
};

class PaperTest : public ::testing::Test {
 protected:
  static const std::vector<Trajectory>& Runs() {
    static const std::vector<Trajectory> kRuns = [] {
      std::vector<Trajectory> runs;
      runs.reserve(60);
      for (uint64_t seed = 0; seed < 60; ++seed) runs.emplace_back(seed);
      return runs;
    }();
    return kRuns;
  }

  // Calls `check` for every k from 1 to K - 1 of every run, up to the first failure.
  static void ForEachIteration(const std::function<void(const Trajectory&, size_t)>& check) {
    int checked = 0;
    for (size_t seed = 0; seed < Runs().size(); ++seed) {
      for (size_t k = 1; k + 1 < Runs()[seed].at.size(); ++k, ++checked) {
        check(Runs()[seed], k);
        ASSERT_FALSE(HasFailure()) << "seed " << seed << ", k = " << k;
      }
    }
    EXPECT_GT(checked, 10'000);
  }
};

TEST_F(PaperTest, BetaIsInTheUnitIntervalAndGivesTheAveragedPoint) {
  int below_one = 0;
  ForEachIteration([&](const Trajectory& run, size_t k) {
    const Iterate& now = run.at[k];
    EXPECT_GT(now.coupling, 0);
    EXPECT_LE(now.coupling, 1 + 1e-14);
    below_one += now.coupling < 0.999 ? 1 : 0;
    for (size_t i = 0; i < now.x.size(); ++i) {
      EXPECT_NEAR(run.at[k + 1].averaged[i],
                  now.coupling * now.lookahead[i] + (1 - now.coupling) * now.averaged[i], 1e-11);
    }
  });
  EXPECT_GT(below_one, 100);
}

TEST_F(PaperTest, AveragingLosesNeitherValueNorDivergence) {
  ForEachIteration([](const Trajectory& run, size_t k) {
    const Iterate& now = run.at[k];
    const Iterate& before = run.at[k - 1];
    const double value = run.f.Gap(now.averaged);
    EXPECT_LE(now.coupling * (value - run.f.Gap(now.lookahead)),
              value - run.f.Gap(run.at[k + 1].averaged) + 1e-12);
    EXPECT_LE(run.Divergence(now.averaged, before.lookahead),
              run.Divergence(before.averaged, before.lookahead) + 1e-12);
  });
}

TEST_F(PaperTest, LambdaIsAtLeastOneOverL) {
  ForEachIteration([](const Trajectory& run, size_t k) {
    // The shortest steps leave the divergence only three digits.
    EXPECT_GE(run.at[k].inverse_curvature * run.f.lipschitz, 1 - 1e-2);
  });
}

TEST_F(PaperTest, HGrowsByAtMostTwoPlusGamma) {
  ForEachIteration([](const Trajectory& run, size_t k) {
    const double ratio = run.at[k].step_size_sum / run.at[k - 1].step_size_sum;
    EXPECT_GE(ratio, 1);
    EXPECT_LE(ratio, (2 + run.gamma) * (1 + 1e-14));
  });
}

TEST_F(PaperTest, LyapunovFunctionFallsAsTheoremOneSays) {
  ForEachIteration([](const Trajectory& run, size_t k) {
    const Iterate& now = run.at[k];
    const double fall =
        run.gamma * run.theta / 2 * now.step_size * now.step_size *
            run.SquaredGradient(now.lookahead) +
        now.step_size * run.Divergence(now.averaged, now.lookahead) / (4 * (1 + run.gamma));
    const double rounding = 1e-11 * (run.Lyapunov(1, run.f.minimizer) + now.step_size_sum);
    for (const Reals& x : {run.f.minimizer, run.at[0].x}) {
      EXPECT_LE(run.Lyapunov(k + 1, x), run.Lyapunov(k, x) - fall + rounding);
    }
  });
}

TEST_F(PaperTest, CorollaryBoundsTheDistanceAndTheGap) {
  ForEachIteration([](const Trajectory& run, size_t k) {
    const Iterate& first = run.at[0];
    const double bound = SquaredDistance(first.x, run.f.minimizer) / 2 +
                         (1 + run.gamma * run.theta) / 2 * first.step_size * first.step_size *
                             run.SquaredGradient(first.x);
    EXPECT_LE(run.Potential(k, run.f.minimizer), bound * (1 + 1e-12));
  });
}

TEST_F(PaperTest, HGrowsAtLeastAsKSquaredOverL) {
  ForEachIteration([](const Trajectory& run, size_t k) {
    const double gamma = run.gamma;
    const double root = std::pow(gamma * std::pow(1 + gamma, 5) * std::pow(2 + gamma, 3), 0.25);
    const double c = std::sqrt(run.nu) * std::min(1 / (3 * (2 + gamma)), gamma / (16 * root));
    const double warm_up = 4 * c * c / (gamma * run.at[0].step_size * run.f.lipschitz);
    const double m = std::ceil(std::max(2.0, std::log(warm_up) / std::log1p(gamma)));
    EXPECT_GE(std::sqrt(run.at[k].step_size_sum * run.f.lipschitz),
              c * (static_cast<double>(k) - m));
  });
}

TEST_F(PaperTest, TheFusedKernelsMakeTheQueriesOfThePlainAlgorithm) {
  for (uint64_t seed = 0; seed < 30; ++seed) {
    const RandomProblem f(seed, {.most_variables = 20});
    const Reals start(f.problem.initial_point().begin(), f.problem.initial_point().end());
    const double first_step = 0.1 / f.lipschitz;
    std::vector<Reals> expected;
    const Reals averaged = internal::RunAlgorithm1(
        [&](const Reals& x) {
          expected.push_back(x);
          return internal::Evaluated{x, f(x).value, f(x).gradient};
        },
        start, first_step, internal::kProvenConstants, /*iterations=*/25);

    v1::Options options = Using(v1::METHOD_GRAAL_PAPER);
    options.set_initial_step(first_step);
    const auto solver = MakeSolver(f.problem, options, RunToBudget(std::ssize(expected)));
    const std::vector<Reals> queries = Finish(*solver, std::cref(f));
    const double tolerance = 1e-12 * SquaredDistance(start, f.minimizer);
    for (size_t k = 0; k < queries.size(); ++k) {
      ASSERT_LE(SquaredDistance(queries[k], expected[k]), tolerance)
          << "seed " << seed << ", query " << k;
    }
    EXPECT_LE(SquaredDistance(solver->result().averaged_point(), averaged), tolerance);
  }
}

// From a first step of 1e-10, x does not move at all for some 300 iterations here.
TEST_F(PaperTest, NoStallInterruptsTheGrowthOfATinyFirstStep) {
  const auto queries = [](const v1::StoppingRules& rules) {
    return Finish(*MakeSolver(StartingAt({3}), Using(v1::METHOD_GRAAL_PAPER), rules), [](View x) {
      return Answer{1e-20 * std::pow(x[0] - 1, 2), {2e-20 * (x[0] - 1)}};
    });
  };
  EXPECT_EQ(queries(Budget(600)), queries(RunToBudget(600)));
}

TEST_F(PaperTest, EndsExactlyOnActiveBoundsAndZeros) {
  for (uint64_t seed = 0; seed < 40; ++seed) {
    const RandomProblem f(seed, {.largest_condition = 10, .bounds = true, .l1 = true});
    const auto solver = MakeSolver(f.problem, Using(v1::METHOD_GRAAL_PAPER), Budget(100'000));
    Finish(*solver, std::cref(f));
    const v1::Result result = solver->result();
    ASSERT_TRUE(result.success()) << "seed " << seed << ": " << result.message();
    EXPECT_LT(f.Error(result.point()), 1e-4) << "seed " << seed;
    for (int i = 0; i < result.point_size(); ++i) {
      const double x = f.minimizer[i];
      const bool pinned =
          x == 0 || x == f.problem.lower_bounds(i) || x == f.problem.upper_bounds(i);
      EXPECT_TRUE(!pinned || result.point(i) == x) << "seed " << seed;
    }
  }
}

}  // namespace
}  // namespace graalopt::testing

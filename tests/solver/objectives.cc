#include "tests/solver/objectives.h"

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <stdexcept>

#include "absl/strings/str_format.h"

namespace graalopt::testing {
namespace {

double Dot(View a, View b) {
  double sum = 0;
  for (size_t i = 0; i < a.size(); ++i) sum += a[i] * b[i];
  return sum;
}

}  // namespace

std::vector<Reals> OrthonormalRows(size_t size, Random& random) {
  std::vector<Reals> rows(size, Reals(size));
  for (size_t i = 0; i < size; ++i) rows[i][i] = 1;
  for (int reflection = 0; reflection < 3; ++reflection) {
    Reals normal(size);
    for (double& entry : normal) entry = random.Uniform(-1, 1);
    for (Reals& row : rows) {
      const double along = 2 * Dot(row, normal) / Dot(normal, normal);
      for (size_t i = 0; i < size; ++i) row[i] -= along * normal[i];
    }
  }
  return rows;
}

RandomProblem::RandomProblem(uint64_t seed, const Recipe& recipe) {
  Random random(seed);
  const size_t dimension = 1 + random.Below(recipe.most_variables);
  const double size = random.Decades(-1, 2);
  const double spread = random.Uniform(0, 0.5 * std::log10(recipe.largest_condition));
  loss_ = random.Below(3);
  if (recipe.rescale) {
    factor_ = random.Decades(-12, 12);
    offset_ = random.Below(2) * random.Uniform(-1, 1) * random.Decades(0, 9);
  }

  rows_ = OrthonormalRows(dimension, random);
  tilt_.assign(dimension, 0);
  double least_curvature = INFINITY;
  for (Reals& row : rows_) {
    const double length = 2 * random.Decades(-spread, 0) / size;
    shifts_.push_back(random.Uniform(-1, 1));
    for (size_t i = 0; i < dimension; ++i) {
      row[i] *= length;
      tilt_[i] -= LossSlope(shifts_.back()) * row[i];
    }
    lipschitz = std::max(lipschitz, factor_ * length * length);
    least_curvature = std::min(least_curvature, factor_ * length * length);
  }
  if (loss_ == 0) strong_convexity = 0.999 * least_curvature;

  const bool from_zero = random.Below(3) == 0;
  for (size_t i = 0; i < dimension; ++i) {
    const bool zero = recipe.l1 && random.Below(3) == 0;
    const double x = zero ? 0 : size * random.Uniform(-1, 1);
    minimizer.push_back(x);
    double start = from_zero ? 0 : x + size * random.Uniform(-3, 3);
    if (recipe.l1) {
      const double weight = random.Uniform(0.01, 0.3) / size;
      problem.add_l1_weights(factor_ * weight);
      tilt_[i] -= zero ? random.Uniform(-0.9, 0.9) * weight : std::copysign(weight, x);
    }
    if (recipe.bounds) {
      const int role = zero ? -1 : random.Below(7);
      const bool at_lower = role == 0 || role == 2;
      const bool at_upper = role == 1 || role == 2;
      problem.add_lower_bounds(at_lower ? x : x - size * random.Uniform(0.1, 3));
      problem.add_upper_bounds(at_upper ? x : x + size * random.Uniform(0.1, 3));
      if (at_lower) tilt_[i] += random.Uniform(0.01, 1) / size;
      if (at_upper) tilt_[i] -= random.Uniform(0.01, 1) / size;
      start = std::clamp(start, *problem.lower_bounds().rbegin(), *problem.upper_bounds().rbegin());
    }
    problem.add_initial_point(start);
  }
}

// Each is strictly convex, with a second derivative of at most 1.
long double RandomProblem::Loss(long double z) const {
  if (loss_ == 0) return z * z / 2;
  if (loss_ == 1) return std::hypot(1.0L, z);
  return std::max(z, 0.0L) + std::log1p(std::exp(-std::abs(z)));
}

double RandomProblem::LossSlope(double z) const {
  if (loss_ == 0) return z;
  return loss_ == 1 ? z / std::hypot(1.0, z) : 1 / (1 + std::exp(-z));
}

Answer RandomProblem::Unscaled(View x) const {
  Reals move(x.size());
  for (size_t i = 0; i < x.size(); ++i) move[i] = x[i] - minimizer[i];
  Reals gradient = tilt_;
  long double value = Dot(tilt_, move);
  for (size_t j = 0; j < rows_.size(); ++j) {
    const long double z = static_cast<long double>(Dot(rows_[j], move)) + shifts_[j];
    value += Loss(z) - Loss(shifts_[j]);
    const double slope = LossSlope(static_cast<double>(z));
    for (size_t i = 0; i < x.size(); ++i) gradient[i] += slope * rows_[j][i];
  }
  return {static_cast<double>(value), gradient};
}

Answer RandomProblem::operator()(View x) const {
  Answer answer = Unscaled(x);
  answer.value = factor_ * (answer.value + 1 + offset_);
  for (double& entry : answer.gradient) entry *= factor_;
  return answer;
}

double RandomProblem::Gap(View x) const {
  double gap = factor_ * Unscaled(x).value;
  for (int i = 0; i < problem.l1_weights_size(); ++i) {
    gap += problem.l1_weights(i) * (std::abs(x[i]) - std::abs(minimizer[i]));
  }
  return gap;
}

double RandomProblem::Error(View x) const {
  double error = 0;
  for (size_t i = 0; i < x.size(); ++i) {
    error = std::max(error, std::abs(x[i] - minimizer[i]) / std::max(1.0, std::abs(minimizer[i])));
  }
  return error;
}

bool RandomProblem::Contains(View x) const {
  for (int i = 0; i < problem.lower_bounds_size(); ++i) {
    if (!(x[i] >= problem.lower_bounds(i) && x[i] <= problem.upper_bounds(i))) return false;
  }
  return std::all_of(x.begin(), x.end(), [](double entry) { return std::isfinite(entry); });
}

Answer Rosenbrock(View x) {
  const double valley = x[1] - x[0] * x[0];
  return {100 * valley * valley + (1 - x[0]) * (1 - x[0]),
          {-400 * x[0] * valley - 2 * (1 - x[0]), 200 * valley}};
}

Objective Differentiated(const ComplexFunction& f) {
  return [f](View x) {
    constexpr double kStep = 1e-60;
    Complexes z(x.begin(), x.end());
    Answer answer = {f(z).real(), {}};
    for (Complex& entry : z) {
      entry.imag(kStep);
      answer.gradient.push_back(f(z).imag() / kStep);
      entry.imag(0);
    }
    return answer;
  };
}

v1::Problem StartingAt(const Reals& x) {
  v1::Problem problem;
  problem.mutable_initial_point()->Add(x.begin(), x.end());
  return problem;
}

v1::Options Using(v1::Method method) {
  v1::Options options;
  options.set_method(method);
  return options;
}

v1::StoppingRules Budget(int64_t evaluations) {
  v1::StoppingRules rules;
  rules.set_max_evaluations(evaluations);
  return rules;
}

v1::StoppingRules RunToBudget(int64_t evaluations) {
  v1::StoppingRules rules = Budget(evaluations);
  rules.set_gradient_tolerance(0);
  return rules;
}

std::unique_ptr<Solver> MakeSolver(const v1::Problem& problem, const v1::Options& options,
                                   const v1::StoppingRules& rules) {
  absl::StatusOr<std::unique_ptr<Solver>> solver = Solver::Create(problem, options, rules);
  if (!solver.ok()) throw std::runtime_error(solver.status().ToString());
  return *std::move(solver);
}

Reals Step(Solver& solver, const Objective& objective) {
  Reals query(solver.query().begin(), solver.query().end());
  const Answer answer = objective(query);
  const absl::Status status = solver.Tell(answer.value, answer.gradient);
  if (!status.ok()) throw std::runtime_error(status.ToString());
  return query;
}

std::vector<Reals> Finish(Solver& solver, const Objective& objective) {
  std::vector<Reals> queries;
  while (!solver.finished()) queries.push_back(Step(solver, objective));
  return queries;
}

v1::Result Minimize(const v1::Problem& problem, const Objective& objective,
                    const v1::Options& options, const v1::StoppingRules& rules) {
  const auto solver = MakeSolver(problem, options, rules);
  while (!solver->finished()) Step(*solver, objective);
  return solver->result();
}

absl::StatusOr<std::unique_ptr<Solver>> Restore(const v1::Problem& problem,
                                                const v1::Options& options,
                                                const SolverSnapshot& snapshot) {
  return Solver::Restore(
      problem, options, snapshot.scalars, [&](size_t index, absl::Span<double> entries) {
        std::copy_n(snapshot.vectors.at(index).data(), entries.size(), entries.data());
        return absl::OkStatus();
      });
}

Answer InSinglePrecision(const Objective& objective, View x) {
  Reals rounded;
  for (const double entry : x) rounded.push_back(static_cast<float>(entry));
  Answer answer = objective(rounded);
  answer.value = static_cast<float>(answer.value);
  for (double& entry : answer.gradient) entry = static_cast<float>(entry);
  return answer;
}

double Printed(double number) {
  return std::strtod(absl::StrFormat("%.6g", number).c_str(), nullptr);
}

bool Warns(const v1::Result& result, v1::Warning::Kind kind) {
  return std::any_of(result.warnings().begin(), result.warnings().end(),
                     [=](const v1::Warning& warning) { return warning.kind() == kind; });
}

double SquaredDistance(View a, View b) {
  double sum = 0;
  for (size_t i = 0; i < a.size(); ++i) sum += (a[i] - b[i]) * (a[i] - b[i]);
  return sum;
}

std::string MethodName(const ::testing::TestParamInfo<v1::Method>& info) {
  return v1::Method_Name(info.param);
}

}  // namespace graalopt::testing

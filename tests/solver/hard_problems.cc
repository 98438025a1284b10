#include "tests/solver/hard_problems.h"

#include <algorithm>
#include <cmath>
#include <cstdlib>

#include "absl/strings/str_format.h"

namespace graalopt::testing {
namespace {

constexpr double kWellDistance = 0.25;

uint64_t FromEnvironment(const char* name, uint64_t absent) {
  const char* text = std::getenv(name);
  return text != nullptr ? std::strtoull(text, nullptr, 10) : absent;
}

}  // namespace

HardProblem::HardProblem(uint64_t seed, const Difficulty& difficulty) {
  Random random(seed);
  auto size = static_cast<size_t>(2 * random.Decades(0, random.Below(4) == 0 ? 2.002 : 1));
  if (difficulty.variables > 0) size = difficulty.variables;
  const double unit_decades = 6.0 * random.Below(3);
  const double condition_decades = random.Uniform(0, difficulty.condition_decades);
  const bool singular = random.Below(5) == 0;
  const bool saddle = !singular && random.Below(4) == 0;
  const bool box = !saddle && random.Below(3) == 0;
  const bool l1 = !saddle && random.Below(3) == 0;
  const bool from_zero = random.Below(3) == 0;
  const bool one_flat = random.Below(3) == 0;
  const Shape usual = random.Below(2) == 0 ? Shape::kSquare : Shape::kSoftAbsolute;
  factor_ = random.Decades(-6, 6);
  offset_ = random.Below(2) * random.Uniform(-10, 10);
  description = absl::StrFormat(
      "seed %d: %d variables, units 1e+-%g, condition 1e%.1f%s%s%s%s%s%s%s", seed, size,
      unit_decades, condition_decades, one_flat ? " in one direction" : "",
      singular ? ", singular" : "", saddle ? ", saddle" : "", box ? ", box" : "", l1 ? ", L1" : "",
      from_zero ? ", from 0" : "", offset_ != 0 ? ", offset" : "");

  rows_ = OrthonormalRows(size, random);
  for (size_t j = 0; j < size; ++j) {
    const double share = j == 0 ? 0 : j + 1 == size ? 1 : random.Uniform(0, one_flat ? 0.1 : 1);
    weights_.push_back(std::pow(10, -condition_decades * share));
    shapes_.push_back(usual);
  }
  for (size_t j = size - 1; singular && j > 0 && j + 3 > size; --j) {
    shapes_[j] = Shape::kFourthPower;
    weights_[j] = 1;
  }
  if (saddle) {
    shapes_.back() = Shape::kDoubleWell;
    weights_.back() = random.Decades(-4, 0);
  }

  Reals start(size);
  Reals center(size);
  tilt_.assign(size, 0);
  for (size_t i = 0; i < size; ++i) {
    units_.push_back(random.Decades(-unit_decades, unit_decades));
    const bool zero = l1 && random.Below(3) == 0;
    center[i] = zero ? 0 : (2 * random.Below(2) - 1) * random.Uniform(1, 3);
    start[i] = from_zero ? 0 : center[i] + random.Uniform(-2, 2);
  }
  if (saddle) {
    // Either the start or the saddle moves, so that the way out is at right angles to their line.
    double along = 0;
    for (size_t i = 0; i < size; ++i) along += rows_.back()[i] * (start[i] - center[i]);
    for (size_t i = 0; i < size; ++i) {
      (from_zero ? center[i] : start[i]) += (from_zero ? along : -along) * rows_.back()[i];
    }
  }
  for (size_t i = 0; i < size; ++i) {
    const double x = center[i];
    center_.push_back(x * units_[i]);
    if (l1) {
      const double weight = random.Uniform(0.01, 0.3);
      problem.add_l1_weights(factor_ * weight / units_[i]);
      tilt_[i] -= x == 0 ? random.Uniform(-0.9, 0.9) * weight : std::copysign(weight, x);
    }
    if (box) {
      const int role = x == 0 ? -1 : random.Below(6);
      const double lower = role == 0 ? x : x - random.Uniform(0.1, 4);
      const double upper = role == 1 ? x : x + random.Uniform(0.1, 4);
      if (role == 0 || role == 1) tilt_[i] += (1 - 2 * role) * random.Decades(-6, 0);
      problem.add_lower_bounds(lower * units_[i]);
      problem.add_upper_bounds(upper * units_[i]);
      start[i] = std::clamp(start[i], lower, upper);
    }
    problem.add_initial_point(start[i] * units_[i]);
  }
}

Answer HardProblem::operator()(View x) const {
  const size_t size = x.size();
  Reals z(size);
  Answer answer = {0, tilt_};
  for (size_t i = 0; i < size; ++i) {
    z[i] = (x[i] - center_[i]) / units_[i];
    answer.value += tilt_[i] * z[i];
  }
  for (size_t j = 0; j < size; ++j) {
    const double* const row = rows_[j].data();
    double t = 0;
    for (size_t i = 0; i < size; ++i) t += row[i] * z[i];
    double value = t * t / 2;
    double slope = t;
    if (shapes_[j] == Shape::kSoftAbsolute) {
      value = t * t / (1 + std::hypot(1.0, t));
      slope = t / std::hypot(1.0, t);
    } else if (shapes_[j] != Shape::kSquare) {
      const double well = shapes_[j] == Shape::kDoubleWell ? kWellDistance * kWellDistance : 0;
      value = (t * t - well) * (t * t - well) / 4;
      slope = t * (t * t - well);
    }
    answer.value += weights_[j] * value;
    for (size_t i = 0; i < size; ++i) answer.gradient[i] += weights_[j] * slope * row[i];
  }
  answer.value = factor_ * (answer.value + offset_);
  for (size_t i = 0; i < size; ++i) answer.gradient[i] *= factor_ / units_[i];
  return answer;
}

double HardProblem::Error(View x, double least_size) const {
  const double well = shapes_.back() == Shape::kDoubleWell ? kWellDistance : 0;
  double least = INFINITY;
  for (const double side : {-well, well}) {
    double error = 0;
    for (size_t i = 0; i < x.size(); ++i) {
      const double right = center_[i] + side * rows_.back()[i] * units_[i];
      const double size = std::max(std::abs(right), (right != 0 ? least_size : 1) * units_[i]);
      error = std::max(error, std::abs(x[i] - right) / size);
    }
    least = std::min(least, error);
  }
  return least;
}

v1::Result SolveAndExpectNoFalseSuccess(const HardProblem& f, const v1::Options& options,
                                        int64_t budget) {
  const v1::Result result = Minimize(f.problem, std::cref(f), options, Budget(budget));
  const double error = f.Error(result.point());
  EXPECT_TRUE(!result.success() || error <= 1e-4)
      << f.description << ": the error is " << error << ". " << result.message()
      << (result.undetermined_variables().empty() ? "" : " Some variables are undetermined.");
  return result;
}

std::pair<uint64_t, uint64_t> SweepSeeds(uint64_t count) {
  return {FromEnvironment("SWEEP_FIRST", 0), FromEnvironment("SWEEP_PROBLEMS", count)};
}

}  // namespace graalopt::testing

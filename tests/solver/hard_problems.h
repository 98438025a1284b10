// Random problems with known minimizers, made to draw a false success: coupled variables in units
// from 1e-12 to 1e12, rotated condition numbers up to 1e14, singular minima, starts at zero or on a
// saddle's stable manifold, boxes and L1 weights, and 2 to 200 variables.

#ifndef GRAALOPT_TESTS_SOLVER_HARD_PROBLEMS_H_
#define GRAALOPT_TESTS_SOLVER_HARD_PROBLEMS_H_

#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "tests/solver/objectives.h"

namespace graalopt::testing {

struct Difficulty {
  size_t variables = 0;  // 0 for any number from 2 to 200.
  double condition_decades = 14;
};

// With z = (x - x*) / unit and orthonormal rows, f = factor (sum_j shape_j(<row_j, z>) + <tilt,
// z>).
class HardProblem {
 public:
  explicit HardProblem(uint64_t seed, const Difficulty& difficulty = {});

  Answer operator()(View x) const;

  // The largest error of a variable, relative to its size at the nearest minimizer, or to its unit
  // where that size is 0.
  double Error(View x) const { return Error(x, 0); }

  // The same, relative to the unit wherever that is larger. Noise goes by the unit.
  double ErrorInUnits(View x) const { return Error(x, 1); }

  bool convex() const { return shapes_.back() != Shape::kDoubleWell; }

  v1::Problem problem;
  std::string description;

 private:
  enum class Shape : uint8_t { kSquare, kSoftAbsolute, kFourthPower, kDoubleWell };

  double Error(View x, double least_size) const;

  std::vector<Reals> rows_;
  std::vector<Shape> shapes_;
  Reals weights_;
  Reals tilt_;
  Reals units_;
  Reals center_;  // x*, or the saddle between two minimizers.
  double factor_ = 1;
  double offset_ = 0;
};

// Fails the test if the run succeeds with fewer than four digits in some variable.
v1::Result SolveAndExpectNoFalseSuccess(const HardProblem& f, const v1::Options& options,
                                        int64_t budget);

// The first seed of a sweep, and how many: 0 and `count`, unless the environment's SWEEP_FIRST and
// SWEEP_PROBLEMS say otherwise.
std::pair<uint64_t, uint64_t> SweepSeeds(uint64_t count);

}  // namespace graalopt::testing

#endif  // GRAALOPT_TESTS_SOLVER_HARD_PROBLEMS_H_

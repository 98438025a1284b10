// Where to try variables that have no effect, in case they lie on a plateau.

#ifndef GRAALOPT_SOLVER_CORE_PLATEAU_H_
#define GRAALOPT_SOLVER_CORE_PLATEAU_H_

#include <bit>
#include <cstddef>

namespace graalopt::internal {

// They are multiplied or divided by this, which covers a guess that is off by a unit's prefix. Much
// further, and evaluations tend to fail.
inline constexpr double kPlateauReach = 4096;

// In so many tries, `count` variables all shrink and all grow, and any two go opposite ways, as the
// position and the width of a peak that misses the data must.
inline int PlateauTries(size_t count) {
  return count == 0 ? 0 : 2 + 2 * static_cast<int>(std::bit_width(count - 1));
}

// What the k-th of them is multiplied by in a try. Both count from 0.
inline double PlateauFactor(size_t k, int attempt) {
  const size_t bit = 2 * k >> attempt / 2;
  return (bit + attempt) % 2 == 0 ? 1 / kPlateauReach : kPlateauReach;
}

}  // namespace graalopt::internal

#endif  // GRAALOPT_SOLVER_CORE_PLATEAU_H_

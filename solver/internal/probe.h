// Points just beside a given one, in fixed pseudo-random directions.

#ifndef GRAALOPT_SOLVER_INTERNAL_PROBE_H_
#define GRAALOPT_SOLVER_INTERNAL_PROBE_H_

#include <cstddef>
#include <cstdint>

#include "solver/internal/domain.h"

namespace graalopt::internal {

// A fixed number for each key, between 0.5 and 1 in size and of either sign.
double Scatter(uint64_t key);

// Entry i of x + length * direction. Where a whole `direction` would cross a bound, it is turned
// towards the farther bound and shortened to fit, whatever the length.
double MoveEntry(const Domain& domain, size_t i, double x, double direction, double length);

}  // namespace graalopt::internal

#endif  // GRAALOPT_SOLVER_INTERNAL_PROBE_H_

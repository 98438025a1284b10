// Turns what an Archive visits into a SolverSnapshot, and back.

#ifndef GRAALOPT_SOLVER_SESSION_SNAPSHOT_H_
#define GRAALOPT_SOLVER_SESSION_SNAPSHOT_H_

#include <cstdint>

#include "absl/functional/function_ref.h"
#include "solver/core/archive.h"
#include "solver/solver.h"

namespace graalopt::internal {

// Raise this with any change to what Driver::VisitWorkingState visits, or to what that state means.
inline constexpr uint32_t kStateVersion = 3;

SolverSnapshot WriteSnapshot(size_t dimension, const v1::StoppingRules& rules,
                             absl::FunctionRef<void(Archive&)> visit);

// Fills the visited members with vectors from `pool`, and returns the saved rules. `visit` is given
// the snapshot's state version.
absl::StatusOr<v1::StoppingRules> ReadSnapshot(
    absl::string_view scalars, Solver::VectorReader read_vector, VectorPool& pool,
    absl::FunctionRef<void(Archive&, uint32_t state_version)> visit);

}  // namespace graalopt::internal

#endif  // GRAALOPT_SOLVER_SESSION_SNAPSHOT_H_

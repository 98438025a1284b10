// Turns what an Archive visits into a SolverSnapshot, and back.

#ifndef GRAALOPT_SOLVER_INTERNAL_SNAPSHOT_H_
#define GRAALOPT_SOLVER_INTERNAL_SNAPSHOT_H_

#include "absl/functional/function_ref.h"
#include "solver/internal/archive.h"
#include "solver/solver.h"

namespace graalopt::internal {

using StateVisitor = absl::FunctionRef<void(Archive&)>;

SolverSnapshot WriteSnapshot(size_t dimension, const v1::StoppingRules& rules, StateVisitor visit);

// Fills the visited members with vectors from `pool`, and returns the saved rules.
absl::StatusOr<v1::StoppingRules> ReadSnapshot(absl::string_view scalars,
                                               Solver::VectorReader read_vector, VectorPool& pool,
                                               StateVisitor visit);

}  // namespace graalopt::internal

#endif  // GRAALOPT_SOLVER_INTERNAL_SNAPSHOT_H_

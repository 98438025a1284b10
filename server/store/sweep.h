// Removes rows that nothing refers to, in short transactions that give way to other writers. Any
// of it may be cut short, or done by two servers at once.

#ifndef GRAALOPT_SERVER_STORE_SWEEP_H_
#define GRAALOPT_SERVER_STORE_SWEEP_H_

#include <cstdint>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "server/store/bundle.h"
#include "server/store/connection.h"
#include "server/store/connection_pool.h"

namespace graalopt::server {

// Removes a session's gradients and snapshots from before `slot`, in one statement or in slices.
Statement DeleteBundlesBefore(int64_t uid, int64_t slot);
absl::Status SweepBundlesBefore(ConnectionPool& writers, int64_t uid, int64_t slot);

// Removes a staged bundle, unless a record or a snapshot names it.
absl::Status SweepStaged(ConnectionPool& writers, const BundleKey& key);

// Returns a uid of the leftovers table whose time has come, or 0.
absl::StatusOr<int64_t> FindLeftover(Connection& connection);

// Removes all that a uid of the leftovers table has.
absl::Status SweepLeftover(ConnectionPool& writers, int64_t uid);

}  // namespace graalopt::server

#endif  // GRAALOPT_SERVER_STORE_SWEEP_H_

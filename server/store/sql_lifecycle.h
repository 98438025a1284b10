// How the SQL store creates and deletes sessions. Each function is the Store method of its name.

#ifndef GRAALOPT_SERVER_STORE_SQL_LIFECYCLE_H_
#define GRAALOPT_SERVER_STORE_SQL_LIFECYCLE_H_

#include <cstdint>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "server/store/connection_pool.h"
#include "server/store/store.h"

namespace graalopt::server::sql {

absl::StatusOr<SessionUid> Create(ConnectionPool& writers, const NewSession& session);

absl::Status Delete(ConnectionPool& writers, const SessionKey& key);

// Leaves the sessions' other rows as leftovers, to be swept.
absl::StatusOr<std::vector<SessionKey>> DeleteFinishedBefore(ConnectionPool& writers,
                                                             int64_t time_micros, int64_t limit);

}  // namespace graalopt::server::sql

#endif  // GRAALOPT_SERVER_STORE_SQL_LIFECYCLE_H_

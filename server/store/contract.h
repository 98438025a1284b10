// The rules and refusals of the Store interface that all its implementations share.

#ifndef GRAALOPT_SERVER_STORE_CONTRACT_H_
#define GRAALOPT_SERVER_STORE_CONTRACT_H_

#include <cstdint>

#include "absl/status/status.h"
#include "absl/strings/str_cat.h"
#include "server/store/store.h"

namespace graalopt::server {

// Whether HistoryRange::marked_only selects the record.
inline bool IsMarked(const stored::Record& record) {
  return record.tell().evaluation().restarted() || record.tell().evaluation().failed();
}

inline absl::Status NoSuchSessionError() { return absl::NotFoundError("there is no such session"); }

inline absl::Status KeyTakenError() {
  return absl::AlreadyExistsError("a session of this name exists");
}

inline absl::Status OwnerFullError(int64_t limit) {
  return absl::ResourceExhaustedError(absl::StrCat("an owner may have ", limit, " sessions"));
}

inline absl::Status FenceError() {
  return absl::AbortedError("the session was changed or deleted meanwhile");
}

}  // namespace graalopt::server

#endif  // GRAALOPT_SERVER_STORE_CONTRACT_H_

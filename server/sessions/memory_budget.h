// Counts the memory of live sessions against a limit.

#ifndef GRAALOPT_SERVER_SESSIONS_MEMORY_BUDGET_H_
#define GRAALOPT_SERVER_SESSIONS_MEMORY_BUDGET_H_

#include <atomic>
#include <cstdint>
#include <memory>

#include "server/observer.h"

namespace graalopt::server {

// Thread-safe. Outlives its leases.
class MemoryBudget {
 public:
  struct GiveBack {
    int64_t bytes = 0;
    void operator()(MemoryBudget* budget) const {
      budget->used_ -= bytes;
      budget->observer_.LiveSessionsChanged(-1, -bytes);
    }
  };

  // One session's share, which returns to the budget when the lease is destroyed.
  using Lease = std::unique_ptr<MemoryBudget, GiveBack>;

  MemoryBudget(int64_t limit, Observer& observer) : limit_(limit), observer_(observer) {}

  int64_t limit() const { return limit_; }

  // Null if there is no room.
  Lease Take(int64_t bytes) {
    int64_t used = used_;
    do {
      if (bytes > limit_ - used) return {nullptr, GiveBack{0}};
    } while (!used_.compare_exchange_weak(used, used + bytes));
    observer_.LiveSessionsChanged(1, bytes);
    return {this, GiveBack{bytes}};
  }

 private:
  const int64_t limit_;
  Observer& observer_;
  std::atomic<int64_t> used_ = 0;
};

}  // namespace graalopt::server

#endif  // GRAALOPT_SERVER_SESSIONS_MEMORY_BUDGET_H_

// Lends a bounded number of connections, first come first served, and replaces broken ones.

#ifndef GRAALOPT_SERVER_STORE_CONNECTION_POOL_H_
#define GRAALOPT_SERVER_STORE_CONNECTION_POOL_H_

#include <condition_variable>
#include <cstdint>
#include <memory>
#include <mutex>
#include <vector>

#include "absl/status/statusor.h"
#include "server/store/connection.h"

namespace graalopt::server {

class ConnectionPool {
 public:
  struct Returner {
    ConnectionPool* pool;
    void operator()(Connection* connection) const;
  };
  // Rolls back what is not committed when it ends. Must not outlive the pool.
  using Lease = std::unique_ptr<Connection, Returner>;

  ConnectionPool(Connector connect, int capacity);

  // Waits for a turn. The order is fair, so that work done in slices lets others in between them.
  absl::StatusOr<Lease> Acquire();

  // The same, with a transaction begun.
  absl::StatusOr<Lease> Begin(TransactionKind kind);

  bool has_waiters() const;

 private:
  // `connection` is null if it could not be made.
  void Release(std::unique_ptr<Connection> connection);

  const Connector connect_;
  mutable std::mutex mutex_;
  std::condition_variable turn_changed_;
  int64_t next_ticket_ = 0;
  int64_t admitted_below_;  // The capacity, plus the number of leases that have ended.
  std::vector<std::unique_ptr<Connection>> idle_;
};

}  // namespace graalopt::server

#endif  // GRAALOPT_SERVER_STORE_CONNECTION_POOL_H_

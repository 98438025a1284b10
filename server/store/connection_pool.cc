#include "server/store/connection_pool.h"

#include <utility>

#include "server/store/status_macros.h"

namespace graalopt::server {

void ConnectionPool::Returner::operator()(Connection* connection) const {
  connection->Reset();
  pool->Release(std::unique_ptr<Connection>(connection));
}

ConnectionPool::ConnectionPool(Connector connect, int capacity)
    : connect_(std::move(connect)), admitted_below_(capacity) {}

absl::StatusOr<ConnectionPool::Lease> ConnectionPool::Acquire() {
  std::unique_ptr<Connection> connection;
  {
    std::unique_lock lock(mutex_);
    const int64_t ticket = next_ticket_++;
    turn_changed_.wait(lock, [&] { return ticket < admitted_below_; });
    if (!idle_.empty()) {
      connection = std::move(idle_.back());
      idle_.pop_back();
    }
  }
  if (connection == nullptr || !connection->Usable()) {
    connection.reset();
    absl::StatusOr<std::unique_ptr<Connection>> fresh = connect_();
    if (!fresh.ok()) {
      Release(nullptr);
      return fresh.status();
    }
    connection = *std::move(fresh);
  }
  return Lease(connection.release(), Returner{this});
}

absl::StatusOr<ConnectionPool::Lease> ConnectionPool::Begin(TransactionKind kind) {
  GRAALOPT_ASSIGN_OR_RETURN(Lease lease, Acquire());
  GRAALOPT_RETURN_IF_ERROR(lease->Begin(kind));
  return lease;
}

bool ConnectionPool::has_waiters() const {
  const std::scoped_lock lock(mutex_);
  return next_ticket_ > admitted_below_;
}

void ConnectionPool::Release(std::unique_ptr<Connection> connection) {
  const std::scoped_lock lock(mutex_);
  if (connection != nullptr) idle_.push_back(std::move(connection));
  ++admitted_below_;
  turn_changed_.notify_all();
}

}  // namespace graalopt::server

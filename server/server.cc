#include "server/server.h"

#include <algorithm>
#include <chrono>
#include <utility>

#include "absl/memory/memory.h"
#include "absl/time/clock.h"
#include "server/log.h"

namespace graalopt::server {

absl::StatusOr<std::unique_ptr<Server>> Server::Start(const Config& config, Observer& observer) {
  if (absl::Status status = Listener::CheckAddress(config); !status.ok()) return status;
  StoreOptions options = config.store;
  options.max_readers = SessionManager::kStoreThreads + kMaxCatalogThreads + /*housekeeper*/ 1;
  absl::StatusOr<std::unique_ptr<Store>> store = OpenStore(options);
  if (!store.ok()) return store.status();

  auto server = absl::WrapUnique(new Server(config, *std::move(store), observer));
  absl::StatusOr<std::unique_ptr<Listener>> listener =
      Listener::Start(server->config_, server->sessions_, observer);
  if (!listener.ok()) return listener.status();
  server->listener_ = *std::move(listener);
  observer.ServingChanged(true);
  server->housekeeper_ = std::thread(&Server::KeepHouse, server.get());
  return server;
}

Server::Server(Config config, std::unique_ptr<Store> store, Observer& observer)
    : config_(std::move(config)),
      observer_(observer),
      store_(std::move(store)),
      sessions_(*store_, config_.limits, observer) {}

Server::~Server() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  wake_.notify_one();
  if (housekeeper_.joinable()) housekeeper_.join();
  observer_.ServingChanged(false);
}

void Server::KeepHouse() {
  std::unique_lock lock(mutex_);
  while (!wake_.wait_for(lock, std::chrono::seconds(1), [this] { return stopping_; })) {
    lock.unlock();
    CheckStore();
    if (serving_) {
      sessions_.UnloadIdleSessions(absl::Now());
      ExpireSessions();
    }
    lock.lock();
  }
}

void Server::CheckStore() {
  const absl::Status health = store_->CheckHealth();
  if (health.ok() == serving_) return;
  serving_ = health.ok();
  listener_->SetServing(serving_);
  observer_.ServingChanged(serving_);
  if (serving_) {
    Log(LogLevel::kInfo, "store recovered");
  } else {
    Log(LogLevel::kError, "store failed", {{"error", health.message()}});
  }
}

void Server::ExpireSessions() {
  const absl::Time start = absl::Now();
  if (start < next_expiry_) return;
  absl::StatusOr<bool> more;
  do {
    more = sessions_.ExpireSessions(start);
  } while (more.value_or(false) && absl::Now() - start < absl::Milliseconds(500));
  if (!more.ok()) Log(LogLevel::kWarning, "expiry failed", {{"error", more.status().message()}});
  if (more.value_or(false)) return;
  next_expiry_ = start + std::min(config_.limits.expire_finished_after / 10, absl::Minutes(1));
}

}  // namespace graalopt::server

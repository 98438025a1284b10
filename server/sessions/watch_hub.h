// Feeds all watchers from one thread. Each is sent what the store holds beyond what it has seen,
// and only once it has taken the previous response. So nothing queues up for a slow watcher, and a
// session never waits for one.

#ifndef GRAALOPT_SERVER_SESSIONS_WATCH_HUB_H_
#define GRAALOPT_SERVER_SESSIONS_WATCH_HUB_H_

#include <atomic>
#include <condition_variable>
#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <thread>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "graalopt/v1/optimizer.pb.h"
#include "server/sessions/session_catalog.h"
#include "server/store/store.h"

namespace graalopt::server {

// Called on the hub's thread, and must not block.
class Watcher {
 public:
  virtual ~Watcher() = default;

  // Nothing more is called until the watcher answers with WatchHub::Resume.
  virtual void Send(const v1::WatchSessionResponse& response) = 0;

  // The last call: the session has finished and all is sent, or something went wrong.
  virtual void End(absl::Status status) = 0;
};

// Thread-safe. Every watch must have ended before the hub is destroyed.
class WatchHub {
 public:
  struct Watch;

  explicit WatchHub(const SessionCatalog& catalog);
  ~WatchHub();

  // Nothing is sent before the first Resume.
  std::shared_ptr<Watch> Add(SessionKey key, int64_t after_evaluation, Watcher& watcher);
  void Resume(Watch& watch);

  // Ends the watch with `status`, once it is not waiting for Resume.
  void Cancel(Watch& watch, absl::Status status);

  // Says that this server has changed a session. Changes by others are found by polling.
  void Notify(const SessionKey& key);

 private:
  void Work();
  std::vector<std::shared_ptr<Watch>> TakeReady(bool poll);
  void Serve(Watch& watch);
  void End(Watch& watch, absl::Status status);

  const SessionCatalog& catalog_;
  std::atomic<bool> has_watches_ = false;  // Spares Notify the lock.

  std::mutex mutex_;  // Guards all below.
  std::condition_variable wake_;
  std::multimap<std::pair<std::string, std::string>, std::shared_ptr<Watch>> watches_;
  bool changed_ = false;  // Some watch has news, which can wait for the end of a rest.
  bool urgent_ = false;   // Some watch is new, cancelled, or in the middle of a long history.
  bool stopping_ = false;
  std::thread thread_;
};

}  // namespace graalopt::server

#endif  // GRAALOPT_SERVER_SESSIONS_WATCH_HUB_H_

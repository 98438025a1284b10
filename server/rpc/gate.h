// What every call passes through: authentication, the limits on messages and streams, and the count
// of open calls that a shutdown waits for.

#ifndef GRAALOPT_SERVER_RPC_GATE_H_
#define GRAALOPT_SERVER_RPC_GATE_H_

#include <grpcpp/server_context.h>
#include <grpcpp/support/byte_buffer.h>
#include <grpcpp/support/status.h>

#include <condition_variable>
#include <cstdint>
#include <mutex>
#include <string>
#include <utility>

#include "absl/container/flat_hash_map.h"
#include "absl/container/flat_hash_set.h"
#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "absl/time/time.h"
#include "server/authenticator.h"
#include "server/limits.h"
#include "server/observer.h"
#include "server/sessions/thread_pool.h"

namespace graalopt::server {

// A call that would otherwise stay open for as long as its client likes.
class Stream {
 public:
  virtual ~Stream() = default;

  // Ends the call with UNAVAILABLE as soon as the request in hand is answered. Must not block.
  virtual void Drain() = 0;
};

// Thread-safe.
class Gate {
 public:
  Gate(const Authenticator& authenticator, const Limits& limits, ThreadPool& large_pool,
       Observer& observer);

  // Returns the caller's owner, and then Leave must follow. `stream` is null for a unary call.
  absl::StatusOr<std::string> Enter(const grpc::CallbackServerContext& context, Stream* stream);
  void Leave(const std::string& owner, Stream* stream);

  absl::Status CheckSize(const grpc::ByteBuffer& request) const;

  // Runs `handle` here if `request` is small, and away from gRPC's threads otherwise.
  template <typename Handle>
  void Route(const grpc::ByteBuffer& request, Handle handle) {
    if (request.Length() > kLargeRequestBytes) {
      large_pool_.Post(std::move(handle));
    } else {
      handle();
    }
  }

  // Counts and logs the outcome of a call that began at `start`, and converts it.
  grpc::Status Report(absl::string_view method, const absl::Status& status, absl::Time start);

  // Refuses new calls, drains the streams, and waits at most `patience` for all calls to end.
  void Drain(absl::Duration patience);

 private:
  static constexpr size_t kLargeRequestBytes = size_t{400} << 10;

  const Authenticator& authenticator_;
  const Limits limits_;
  ThreadPool& large_pool_;
  Observer& observer_;

  std::mutex mutex_;  // Guards all below.
  std::condition_variable empty_;
  absl::flat_hash_map<std::string, absl::flat_hash_set<Stream*>> streams_by_owner_;
  int64_t open_calls_ = 0;
  bool draining_ = false;
};

}  // namespace graalopt::server

#endif  // GRAALOPT_SERVER_RPC_GATE_H_

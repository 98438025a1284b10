#include "server/rpc/streams.h"

#include <memory>
#include <mutex>
#include <string>
#include <utility>

#include "absl/time/clock.h"
#include "server/errors.h"
#include "server/rpc/status.h"
#include "server/rpc/wire.h"
#include "solver/field_error.h"

namespace graalopt::server {
namespace {

// Reads a request, answers it, and only then reads the next. So a client that stops reading holds
// one response and no session.
class OptimizeStream : public grpc::ServerBidiReactor<grpc::ByteBuffer, grpc::ByteBuffer>,
                       public Stream {
 public:
  OptimizeStream(const grpc::CallbackServerContext& context, Gate& gate, SessionManager& sessions)
      : gate_(gate), sessions_(sessions) {
    owner_ = gate_.Enter(context, this);
    if (owner_.ok()) {
      ReadNext();
    } else {
      Finish(gate_.Report(kMethod, owner_.status(), start_));
    }
  }

  void Drain() final {
    const std::lock_guard lock(mutex_);
    draining_ = true;
    if (std::exchange(reading_, false)) Finish(ToGrpcStatus(ShuttingDown()));
  }

  void OnReadDone(bool ok) final {
    {
      const std::lock_guard lock(mutex_);
      if (!std::exchange(reading_, false)) return;  // Drain has finished the call.
    }
    if (!ok) return Finish(grpc::Status::OK);
    start_ = absl::Now();
    gate_.Route(bytes_, [this] { Handle(); });
  }

  void OnWriteDone(bool ok) final {
    bytes_.Clear();
    if (!ok) return Finish(grpc::Status::CANCELLED);
    ReadNext();
  }

  void OnDone() final {
    if (owner_.ok()) gate_.Leave(*owner_, this);
    delete this;
  }

 private:
  static constexpr absl::string_view kMethod = "Optimize";

  void ReadNext() {
    const std::lock_guard lock(mutex_);
    if (draining_) return Finish(ToGrpcStatus(ShuttingDown()));
    reading_ = true;
    StartRead(&bytes_);
  }

  void Handle() {
    absl::Status status = gate_.CheckSize(bytes_);
    if (status.ok()) status = Parse(bytes_, request_);
    if (!status.ok()) return Answer(status);
    const auto done = [this](absl::Status outcome) { Answer(std::move(outcome)); };
    if (request_.has_tell()) {
      return sessions_.TellSharing(*owner_, request_.tell(), response_, &point_, done);
    }
    if (request_.has_ask()) return sessions_.Ask(*owner_, request_.ask(), response_, done);
    Answer(InvalidField("call", "is missing: set ask or tell"));
  }

  void Answer(absl::Status status) {
    request_.Clear();
    SharedPoint point = std::exchange(point_, {});
    if (status.ok()) status = Serialize(response_, bytes_, std::move(point));
    response_.clear_next();
    const grpc::Status outcome = gate_.Report(kMethod, status, start_);
    if (outcome.ok()) {
      StartWrite(&bytes_);
    } else {
      Finish(outcome);
    }
  }

  Gate& gate_;
  SessionManager& sessions_;
  absl::StatusOr<std::string> owner_;
  absl::Time start_ = absl::Now();
  grpc::ByteBuffer bytes_;  // The request, and then the response.
  v1::OptimizeRequest request_;
  v1::AskResponse response_;
  SharedPoint point_;

  std::mutex mutex_;  // Guards the two below.
  bool reading_ = false;
  bool draining_ = false;
};

class WatchStream : public grpc::ServerWriteReactor<grpc::ByteBuffer>,
                    public Stream,
                    public Watcher {
 public:
  WatchStream(const grpc::CallbackServerContext& context, const grpc::ByteBuffer& request,
              Gate& gate, SessionManager& sessions)
      : gate_(gate), hub_(sessions.watches()) {
    owner_ = gate_.Enter(context, this);
    const absl::Status status = owner_.ok() ? Begin(request, sessions) : owner_.status();
    if (!status.ok()) End(status);
  }

  void Send(const v1::WatchSessionResponse& response) final {
    // A page of history is far too small for this to fail.
    Serialize(response, bytes_).IgnoreError();
    StartWrite(&bytes_);
  }

  void End(absl::Status status) final { Finish(gate_.Report("WatchSession", status, start_)); }

  void Drain() final { Cancel(ShuttingDown()); }

  void OnCancel() final { Cancel(absl::CancelledError("the client has gone")); }

  void OnWriteDone(bool ok) final {
    bytes_.Clear();
    if (!ok) OnCancel();
    hub_.Resume(*watch_);
  }

  void OnDone() final {
    if (owner_.ok()) gate_.Leave(*owner_, this);
    delete this;
  }

 private:
  absl::Status Begin(grpc::ByteBuffer bytes, SessionManager& sessions) {
    v1::WatchSessionRequest request;
    absl::Status status = gate_.CheckSize(bytes);
    if (status.ok()) status = Parse(bytes, request);
    if (!status.ok()) return status;
    const std::lock_guard lock(mutex_);
    if (!cancellation_.ok()) return cancellation_;
    absl::StatusOr<std::shared_ptr<WatchHub::Watch>> watch =
        sessions.WatchSession(*owner_, request, *this);
    if (!watch.ok()) return watch.status();
    watch_ = *std::move(watch);
    hub_.Resume(*watch_);
    return absl::OkStatus();
  }

  void Cancel(const absl::Status& status) {
    const std::lock_guard lock(mutex_);
    cancellation_ = status;
    if (watch_ != nullptr) hub_.Cancel(*watch_, status);
  }

  Gate& gate_;
  WatchHub& hub_;
  absl::StatusOr<std::string> owner_;
  const absl::Time start_ = absl::Now();
  grpc::ByteBuffer bytes_;

  std::mutex mutex_;  // Guards the two below while Begin runs, as a drain may come at any time.
  std::shared_ptr<WatchHub::Watch> watch_;
  absl::Status cancellation_;
};

}  // namespace

grpc::ServerBidiReactor<grpc::ByteBuffer, grpc::ByteBuffer>* StartOptimize(
    const grpc::CallbackServerContext& context, Gate& gate, SessionManager& sessions) {
  return new OptimizeStream(context, gate, sessions);
}

grpc::ServerWriteReactor<grpc::ByteBuffer>* StartWatch(const grpc::CallbackServerContext& context,
                                                       const grpc::ByteBuffer& request, Gate& gate,
                                                       SessionManager& sessions) {
  return new WatchStream(context, request, gate, sessions);
}

}  // namespace graalopt::server

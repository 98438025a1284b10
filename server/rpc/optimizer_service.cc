#include "server/rpc/optimizer_service.h"

#include <string>
#include <utility>

#include "absl/time/clock.h"
#include "graalopt/v1/optimizer.grpc.pb.h"
#include "server/rpc/streams.h"
#include "server/rpc/wire.h"

namespace graalopt::server {
namespace {

using Bytes = grpc::ByteBuffer;
using Context = grpc::CallbackServerContext;
using Reactor = grpc::ServerUnaryReactor;

template <typename Request, typename Response>
using Handler = void (SessionManager::*)(const std::string&, const Request&, Response&,
                                         SessionManager::Done);

// One unary call, from its bytes to its status. Deletes itself.
template <typename Request, typename Response>
class UnaryCall : public Reactor {
 public:
  UnaryCall(absl::string_view method, Gate& gate, const Context& context, Bytes& out)
      : method_(method), gate_(gate), owner_(gate.Enter(context, nullptr)), out_(out) {}

  void Start(SessionManager& sessions, Handler<Request, Response> handler, Bytes& in) {
    const absl::Status admitted = owner_.ok() ? gate_.CheckSize(in) : owner_.status();
    if (!admitted.ok()) return Answer(admitted);
    gate_.Route(in, [this, &sessions, handler, &in] {
      if (const absl::Status status = Parse(in, request_); !status.ok()) return Answer(status);
      (sessions.*handler)(*owner_, request_, response_,
                          [this](absl::Status status) { Answer(std::move(status)); });
    });
  }

  void OnDone() final {
    if (owner_.ok()) gate_.Leave(*owner_, nullptr);
    delete this;
  }

 private:
  // Frees both messages before the client, who may be slow, takes the bytes.
  void Answer(absl::Status status) {
    Request().Swap(&request_);
    if (status.ok()) status = Serialize(response_, out_);
    Response().Swap(&response_);
    Finish(gate_.Report(method_, status, start_));
  }

  const absl::string_view method_;
  const absl::Time start_ = absl::Now();
  Gate& gate_;
  const absl::StatusOr<std::string> owner_;
  Bytes& out_;
  Request request_;
  Response response_;
};

// Applies gRPC's generated mix-ins, one for each method, to the service.
template <template <typename> class First, template <typename> class... Rest>
struct Mixed {
  using Type = First<typename Mixed<Rest...>::Type>;
};
template <template <typename> class Last>
struct Mixed<Last> {
  using Type = Last<v1::Optimizer::Service>;
};

using RawService =
    Mixed<v1::Optimizer::WithRawCallbackMethod_CreateSession,
          v1::Optimizer::WithRawCallbackMethod_Ask, v1::Optimizer::WithRawCallbackMethod_Tell,
          v1::Optimizer::WithRawCallbackMethod_Optimize,
          v1::Optimizer::WithRawCallbackMethod_GetSession,
          v1::Optimizer::WithRawCallbackMethod_ListSessions,
          v1::Optimizer::WithRawCallbackMethod_ListEvaluations,
          v1::Optimizer::WithRawCallbackMethod_WatchSession,
          v1::Optimizer::WithRawCallbackMethod_UpdateSession,
          v1::Optimizer::WithRawCallbackMethod_StopSession,
          v1::Optimizer::WithRawCallbackMethod_DeleteSession>::Type;

class OptimizerService : public RawService {
 public:
  OptimizerService(Gate& gate, SessionManager& sessions) : gate_(gate), sessions_(sessions) {}

  Reactor* CreateSession(Context* context, const Bytes* in, Bytes* out) override {
    return Call("CreateSession", &SessionManager::CreateSession, context, in, out);
  }
  Reactor* Ask(Context* context, const Bytes* in, Bytes* out) override {
    return Call("Ask", &SessionManager::Ask, context, in, out);
  }
  Reactor* Tell(Context* context, const Bytes* in, Bytes* out) override {
    return Call("Tell", &SessionManager::Tell, context, in, out);
  }
  grpc::ServerBidiReactor<Bytes, Bytes>* Optimize(Context* context) override {
    return StartOptimize(*context, gate_, sessions_);
  }
  Reactor* GetSession(Context* context, const Bytes* in, Bytes* out) override {
    return Call("GetSession", &SessionManager::GetSession, context, in, out);
  }
  Reactor* ListSessions(Context* context, const Bytes* in, Bytes* out) override {
    return Call("ListSessions", &SessionManager::ListSessions, context, in, out);
  }
  Reactor* ListEvaluations(Context* context, const Bytes* in, Bytes* out) override {
    return Call("ListEvaluations", &SessionManager::ListEvaluations, context, in, out);
  }
  grpc::ServerWriteReactor<Bytes>* WatchSession(Context* context, const Bytes* in) override {
    return StartWatch(*context, *in, gate_, sessions_);
  }
  Reactor* UpdateSession(Context* context, const Bytes* in, Bytes* out) override {
    return Call("UpdateSession", &SessionManager::UpdateSession, context, in, out);
  }
  Reactor* StopSession(Context* context, const Bytes* in, Bytes* out) override {
    return Call("StopSession", &SessionManager::StopSession, context, in, out);
  }
  Reactor* DeleteSession(Context* context, const Bytes* in, Bytes* out) override {
    return Call("DeleteSession", &SessionManager::DeleteSession, context, in, out);
  }

 private:
  template <typename Request, typename Response>
  Reactor* Call(absl::string_view method, Handler<Request, Response> handler, Context* context,
                const Bytes* in, Bytes* out) {
    auto* call = new UnaryCall<Request, Response>(method, gate_, *context, *out);
    // gRPC has no further use for the bytes, and freeing them early saves a vector of memory.
    call->Start(sessions_, handler, const_cast<Bytes&>(*in));
    return call;
  }

  Gate& gate_;
  SessionManager& sessions_;
};

}  // namespace

std::unique_ptr<grpc::Service> NewOptimizerService(Gate& gate, SessionManager& sessions) {
  return std::make_unique<OptimizerService>(gate, sessions);
}

}  // namespace graalopt::server

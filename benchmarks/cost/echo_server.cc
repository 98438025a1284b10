// A bare gRPC echo on the callback API. Prints its loopback address, and serves until its standard
// input ends.
//
//   echo_server [FILE full|normal]
//
// Given a file, it commits each vector there before it answers, and so suits one stream only.

#include <malloc.h>

#include <iostream>
#include <limits>
#include <memory>

#include "absl/synchronization/mutex.h"
#include "benchmarks/cost/bare_insert.h"
#include "cost/echo.grpc.pb.h"
#include "grpcpp/security/server_credentials.h"
#include "grpcpp/server_builder.h"

namespace graalopt::benchmarks {
namespace {

class Repeater : public grpc::ServerBidiReactor<Payload, Payload> {
 public:
  explicit Repeater(BareInsert* insert) : insert_(insert) { StartRead(&payload_); }

  void OnReadDone(bool ok) override {
    if (!ok) return Finish(grpc::Status::OK);
    if (insert_ != nullptr) insert_->Commit(payload_.entries());
    StartWrite(&payload_);
  }

  void OnWriteDone(bool ok) override { ok ? StartRead(&payload_) : Finish(grpc::Status::OK); }
  void OnDone() override { delete this; }

 private:
  BareInsert* insert_;
  Payload payload_;
};

class EchoService : public Echo::CallbackService {
 public:
  explicit EchoService(BareInsert* insert) : insert_(insert) {}

  grpc::ServerBidiReactor<Payload, Payload>* Repeat(grpc::CallbackServerContext*) override {
    return new Repeater(insert_);
  }

 private:
  BareInsert* insert_;
};

}  // namespace
}  // namespace graalopt::benchmarks

int main(int argc, char** argv) {
  namespace benchmarks = graalopt::benchmarks;
  // graalopt-server makes these settings for speed, so its floor must too.
  mallopt(M_MMAP_THRESHOLD, 32 << 20);
  mallopt(M_TRIM_THRESHOLD, 64 << 20);
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);

  std::unique_ptr<benchmarks::BareInsert> insert;
  if (argc == 3) insert = std::make_unique<benchmarks::BareInsert>(argv[1], argv[2]);
  benchmarks::EchoService service(insert.get());
  int port = 0;
  grpc::ServerBuilder builder;
  builder.AddListeningPort("127.0.0.1:0", grpc::InsecureServerCredentials(), &port);
  builder.SetMaxReceiveMessageSize(-1);
  builder.RegisterService(&service);
  const std::unique_ptr<grpc::Server> server = builder.BuildAndStart();
  if (server == nullptr) return 1;
  std::cout << "127.0.0.1:" << port << '\n' << std::flush;
  std::cin.ignore(std::numeric_limits<std::streamsize>::max());
  server->Shutdown(gpr_now(GPR_CLOCK_MONOTONIC));
}

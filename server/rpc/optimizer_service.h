// graalopt.v1.Optimizer on gRPC's callback API. It only carries calls to the SessionManager.

#ifndef GRAALOPT_SERVER_RPC_OPTIMIZER_SERVICE_H_
#define GRAALOPT_SERVER_RPC_OPTIMIZER_SERVICE_H_

#include <grpcpp/impl/service_type.h>

#include <memory>

#include "server/rpc/gate.h"
#include "server/sessions/session_manager.h"

namespace graalopt::server {

std::unique_ptr<grpc::Service> NewOptimizerService(Gate& gate, SessionManager& sessions);

}  // namespace graalopt::server

#endif  // GRAALOPT_SERVER_RPC_OPTIMIZER_SERVICE_H_

// The two streaming RPCs. Each reactor deletes itself when its call is over.

#ifndef GRAALOPT_SERVER_RPC_STREAMS_H_
#define GRAALOPT_SERVER_RPC_STREAMS_H_

#include <grpcpp/server_context.h>
#include <grpcpp/support/byte_buffer.h>
#include <grpcpp/support/server_callback.h>

#include "server/rpc/gate.h"
#include "server/sessions/session_manager.h"

namespace graalopt::server {

grpc::ServerBidiReactor<grpc::ByteBuffer, grpc::ByteBuffer>* StartOptimize(
    const grpc::CallbackServerContext& context, Gate& gate, SessionManager& sessions);

grpc::ServerWriteReactor<grpc::ByteBuffer>* StartWatch(const grpc::CallbackServerContext& context,
                                                       const grpc::ByteBuffer& request, Gate& gate,
                                                       SessionManager& sessions);

}  // namespace graalopt::server

#endif  // GRAALOPT_SERVER_RPC_STREAMS_H_

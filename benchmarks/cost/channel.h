// A plain gRPC channel, for the programs that do without the SDK.

#ifndef GRAALOPT_BENCHMARKS_COST_CHANNEL_H_
#define GRAALOPT_BENCHMARKS_COST_CHANNEL_H_

#include <memory>
#include <string>

#include "grpcpp/create_channel.h"

namespace graalopt::benchmarks {

// Each call opens a connection of its own, as each of a server's users would.
inline std::shared_ptr<grpc::Channel> Connect(const std::string& target) {
  grpc::ChannelArguments arguments;
  arguments.SetMaxReceiveMessageSize(-1);
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
  return grpc::CreateCustomChannel(target, grpc::InsecureChannelCredentials(), arguments);
}

}  // namespace graalopt::benchmarks

#endif  // GRAALOPT_BENCHMARKS_COST_CHANNEL_H_

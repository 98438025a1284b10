// The gRPC server: its port, its credentials, health and reflection.

#ifndef GRAALOPT_SERVER_RPC_LISTENER_H_
#define GRAALOPT_SERVER_RPC_LISTENER_H_

#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "server/config.h"
#include "server/observer.h"
#include "server/sessions/session_manager.h"

namespace graalopt::server {

class Listener {
 public:
  // Refuses an address that is malformed, or that other machines can reach without access control.
  static absl::Status CheckAddress(const Config& config);

  // Starts as serving. The arguments outlive the listener.
  static absl::StatusOr<std::unique_ptr<Listener>> Start(const Config& config,
                                                         SessionManager& sessions,
                                                         Observer& observer);

  // Refuses new calls, answers those in hand, and ends streams with UNAVAILABLE.
  virtual ~Listener() = default;

  // With the port that was picked, if 0 was asked for.
  virtual const std::string& address() const = 0;

  // What the health service says.
  virtual void SetServing(bool serving) = 0;
};

// Sends gRPC's and protobuf's own messages to the server's log.
void CaptureLibraryLogs();

}  // namespace graalopt::server

#endif  // GRAALOPT_SERVER_RPC_LISTENER_H_

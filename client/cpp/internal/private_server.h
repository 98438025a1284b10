// A server that belongs to one client: it listens on a Unix socket in a folder that only this user
// can enter, and ends with the client's process, however that ends.

#ifndef GRAALOPT_CLIENT_CPP_INTERNAL_PRIVATE_SERVER_H_
#define GRAALOPT_CLIENT_CPP_INTERNAL_PRIVATE_SERVER_H_

#include <memory>
#include <string>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "client/cpp/internal/subprocess.h"

namespace graalopt::internal {

class PrivateServer {
 public:
  // Runs GRAALOPT_SERVER_BINARY, or else the graalopt-server beside this program or on PATH. An
  // empty `store` is the server's default.
  static absl::StatusOr<std::unique_ptr<PrivateServer>> Start(const std::string& store);

  PrivateServer(const PrivateServer&) = delete;
  PrivateServer& operator=(const PrivateServer&) = delete;
  ~PrivateServer();

  const std::string& target() const { return target_; }

  // UNAVAILABLE, with the end of its log, once the server has ended.
  absl::Status CheckRunning();

 private:
  explicit PrivateServer(std::string folder);

  absl::Status Failure(const std::string& what) const;

  const std::string folder_;
  const std::string log_file_;
  const std::string target_;
  std::unique_ptr<Subprocess> process_;
};

// Waits for a starting server's "listening on ADDRESS", and returns the address.
absl::StatusOr<std::string> AwaitListening(Subprocess& server);

}  // namespace graalopt::internal

#endif  // GRAALOPT_CLIENT_CPP_INTERNAL_PRIVATE_SERVER_H_

// How to reach a server.
//
//   graalopt::ClientOptions options;
//   options.target = "optimizer.example.com:50051";
//   options.ca_file = "ca.pem";

#ifndef GRAALOPT_CLIENT_OPTIONS_H_
#define GRAALOPT_CLIENT_OPTIONS_H_

#include <functional>
#include <string>

#include "absl/status/status.h"
#include "absl/time/time.h"

namespace graalopt {

// A text field that is left empty takes its value from the environment variable named beside it.
struct ClientOptions {
  // "HOST:PORT" or "unix:PATH" (GRAALOPT_TARGET). With neither, the client starts a private server
  // that ends with it.
  std::string target;

  // A bearer token (GRAALOPT_TOKEN).
  std::string token;

  // Uses TLS and trusts the system's roots. Each of the three files below also turns TLS on.
  bool tls = false;

  // PEM roots to trust instead of the system's (GRAALOPT_CA_FILE).
  std::string ca_file;

  // This client's PEM certificate and key, for mutual TLS (GRAALOPT_CERT_FILE, GRAALOPT_KEY_FILE).
  std::string cert_file;
  std::string key_file;

  // Where a private server keeps its sessions: a file, "memory" or a PostgreSQL URL
  // (GRAALOPT_STORE). Default: the server's own, a file in the user's state folder.
  std::string store;

  // How long to try a server that has never answered.
  absl::Duration connect_timeout = absl::Seconds(5);

  // How long to wait for a server that has answered before and is now lost or unavailable.
  absl::Duration reconnect_timeout = absl::Minutes(10);

  // Called with the cause, once for each call that has to wait for such a server.
  std::function<void(const absl::Status& cause)> on_reconnect;

  // Polled while a call waits. Returning true ends the call with CANCELLED.
  std::function<bool()> cancelled;
};

}  // namespace graalopt

#endif  // GRAALOPT_CLIENT_OPTIONS_H_

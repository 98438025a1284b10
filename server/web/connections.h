// Accepts connections and gives each a thread, TLS if wanted, and a limited life.

#ifndef GRAALOPT_SERVER_WEB_CONNECTIONS_H_
#define GRAALOPT_SERVER_WEB_CONNECTIONS_H_

#include <openssl/types.h>

#include <atomic>
#include <chrono>
#include <functional>
#include <list>
#include <memory>
#include <string>
#include <thread>

#include "absl/status/statusor.h"

namespace graalopt::server {

// PEM text. Without a certificate there is no TLS.
struct TlsPems {
  std::string certificate;
  std::string key;
  std::string client_ca;  // If set, clients must show a certificate that it has signed.
};

// Null if `pems` has no certificate.
absl::StatusOr<std::shared_ptr<SSL_CTX>> LoadTls(const TlsPems& pems);

class Connections {
 public:
  // Reads from and writes to a client, with blocking calls that fail once it has been cut off.
  using Serve = std::function<void(BIO* client)>;

  // Takes over `listener`, a listening socket.
  Connections(int listener, std::shared_ptr<SSL_CTX> tls, Serve serve);
  ~Connections();

 private:
  struct Connection {
    int socket = -1;
    std::chrono::steady_clock::time_point deadline;
    std::atomic<bool> done = false;
    std::thread thread;
  };

  void AcceptUntilStopped();
  void Admit(int socket);
  void Run(Connection& connection) const;
  // Frees the connections that are done, and cuts off those past their deadline or the limit.
  void Sweep();

  const int listener_;
  const std::shared_ptr<SSL_CTX> tls_;
  const Serve serve_;
  std::atomic<bool> stopping_ = false;
  std::list<Connection> connections_;  // Newest first. Only the acceptor touches the list.
  std::thread acceptor_;
};

}  // namespace graalopt::server

#endif  // GRAALOPT_SERVER_WEB_CONNECTIONS_H_

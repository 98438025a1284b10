// All that a server is told when it starts.

#ifndef GRAALOPT_SERVER_CONFIG_H_
#define GRAALOPT_SERVER_CONFIG_H_

#include <string>

#include "server/authenticator.h"
#include "server/limits.h"
#include "server/store/store.h"

namespace graalopt::server {

struct Config {
  std::string listen;  // HOST:PORT or unix:PATH.
  StoreOptions store;
  Limits limits;

  // PEM text, not paths. Without a certificate there is no TLS, and without a CA no mutual TLS.
  std::string tls_certificate;
  std::string tls_key;
  std::string tls_client_ca;

  Authenticator authenticator;
  bool allow_unauthenticated = false;

  std::string http_listen;  // HOST:PORT or "off"; empty if it was not given.
  bool exit_with_stdin = false;
};

}  // namespace graalopt::server

#endif  // GRAALOPT_SERVER_CONFIG_H_

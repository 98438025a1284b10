// Addresses to listen on, and whether other machines can reach them.

#ifndef GRAALOPT_SERVER_ADDRESS_H_
#define GRAALOPT_SERVER_ADDRESS_H_

#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"

namespace graalopt::server {

struct HostAndPort {
  std::string host;  // Without the brackets of an IPv6 address.
  int port = 0;
};

// Reads "HOST:PORT" or "[IPV6]:PORT".
absl::StatusOr<HostAndPort> ParseHostAndPort(absl::string_view address);

std::string ToString(const HostAndPort& address);

// Whether `host` resolves to loopback addresses and no others.
bool IsLoopback(const std::string& host);

// Whether some process accepts connections on this Unix socket.
bool IsSocketInUse(const std::string& path);

}  // namespace graalopt::server

#endif  // GRAALOPT_SERVER_ADDRESS_H_

#include "server/config.h"

#include "absl/strings/str_cat.h"
#include "server/log.h"

namespace graalopt::server {

absl::StatusOr<HostAndPort> CheckListenAddress(const Config& config, absl::string_view flag,
                                               absl::string_view address) {
  absl::StatusOr<HostAndPort> parsed = ParseHostAndPort(address);
  if (!parsed.ok()) {
    return absl::InvalidArgumentError(absl::StrCat(flag, ": ", parsed.status().message()));
  }
  if (IsLoopback(parsed->host)) return parsed;
  if (config.authenticator.has_tokens() && config.tls_certificate.empty()) {
    Log(LogLevel::kWarning, "tokens travel unencrypted: set --tls_certificate, or use a TLS proxy",
        {{"address", address}});
  }
  if (config.authenticator.has_tokens() || !config.tls_client_ca.empty() ||
      config.allow_unauthenticated) {
    return parsed;
  }
  return absl::FailedPreconditionError(absl::StrCat(
      flag, "=", address,
      " is not a loopback address, so anyone who reaches it could get at the sessions. Set "
      "--token_file or --tls_client_ca, or accept that with --allow_unauthenticated"));
}

}  // namespace graalopt::server

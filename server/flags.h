// The server's command line. Each flag is also read from GRAALOPT_<FLAG IN CAPITALS>, and the
// command line wins.

#ifndef GRAALOPT_SERVER_FLAGS_H_
#define GRAALOPT_SERVER_FLAGS_H_

#include "absl/status/statusor.h"
#include "server/config.h"

namespace graalopt::server {

// Also reads the files that flags name, and sets the log level. Ends the process for --help,
// --version, and a flag that is unknown or does not parse.
absl::StatusOr<Config> ParseFlags(int argc, char** argv);

}  // namespace graalopt::server

#endif  // GRAALOPT_SERVER_FLAGS_H_

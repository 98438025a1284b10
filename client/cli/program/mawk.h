// mawk, the awk of Debian and Ubuntu, reads a pipe by whole blocks. It would never see a point.

#ifndef GRAALOPT_CLIENT_CLI_PROGRAM_MAWK_H_
#define GRAALOPT_CLIENT_CLI_PROGRAM_MAWK_H_

#include <string>
#include <vector>

namespace graalopt::cli {

// Adds "-W interactive" if `command` runs mawk, directly or as a script's "#!" line.
std::vector<std::string> WithUnbufferedMawk(std::vector<std::string> command);

}  // namespace graalopt::cli

#endif  // GRAALOPT_CLIENT_CLI_PROGRAM_MAWK_H_

#include "server/machine.h"

#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <cstdlib>
#include <fstream>

#include "absl/status/status.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"

namespace graalopt::server {
namespace {

int64_t AtMostNumberIn(const std::string& path, int64_t bytes) {
  int64_t limit = 0;
  return std::ifstream(path) >> limit && limit > 0 ? std::min(bytes, limit) : bytes;
}

}  // namespace

absl::StatusOr<std::string> DefaultStorePath() {
  const char* state = std::getenv("XDG_STATE_HOME");
  if (state != nullptr && state[0] == '/') return absl::StrCat(state, "/graalopt/sessions.db");
  const char* home = std::getenv("HOME");
  if (home != nullptr && home[0] != '\0') {
    return absl::StrCat(home, "/.local/state/graalopt/sessions.db");
  }
  return absl::FailedPreconditionError("neither XDG_STATE_HOME nor HOME is set, so set --store");
}

int64_t UsableMemoryBytes() {
  int64_t bytes = int64_t{sysconf(_SC_PHYS_PAGES)} * sysconf(_SC_PAGESIZE);
  bytes = AtMostNumberIn("/sys/fs/cgroup/memory.max", bytes);
  bytes = AtMostNumberIn("/sys/fs/cgroup/memory/memory.limit_in_bytes", bytes);
  std::ifstream groups("/proc/self/cgroup");
  for (std::string line; std::getline(groups, line);) {
    if (absl::string_view group = line; absl::ConsumePrefix(&group, "0::")) {
      bytes = AtMostNumberIn(absl::StrCat("/sys/fs/cgroup", group, "/memory.max"), bytes);
    }
  }
  for (const auto resource : {RLIMIT_AS, RLIMIT_DATA}) {
    rlimit limit = {};
    if (getrlimit(resource, &limit) == 0 && limit.rlim_cur < static_cast<rlim_t>(bytes)) {
      bytes = static_cast<int64_t>(limit.rlim_cur);
    }
  }
  return bytes;
}

}  // namespace graalopt::server

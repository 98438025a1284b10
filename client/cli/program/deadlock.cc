#include "client/cli/program/deadlock.h"

#include <sys/syscall.h>
#include <unistd.h>

#include <array>
#include <cstdint>
#include <filesystem>
#include <sstream>
#include <utility>
#include <vector>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "client/cpp/internal/system.h"

namespace graalopt::cli {
namespace {

namespace fs = std::filesystem;

// The entries of a folder in /proc, any of which may vanish meanwhile.
std::vector<fs::path> List(const fs::path& folder) {
  std::vector<fs::path> entries;
  std::error_code error;
  for (fs::directory_iterator entry(folder, error), end; !error && entry != end;
       entry.increment(error)) {
    entries.push_back(entry->path());
  }
  return entries;
}

std::string LinkTarget(const fs::path& link) {
  std::error_code ignored;
  return fs::read_symlink(link, ignored);
}

enum class Activity { kReadsOurPipe, kWaitsForOthers, kMayGoOn };

Activity FindActivity(const fs::path& thread, const std::string& pipe_name) {
  // The file holds "running", or a system call's number and then its arguments in hexadecimal.
  std::istringstream call(internal::ReadFile(thread / "syscall").value_or(""));
  int64_t number = 0;
  std::array<uint64_t, 4> arguments{};
  call >> number >> std::hex;
  for (uint64_t& argument : arguments) call >> argument;
  if (!call) return Activity::kMayGoOn;

  if (number == SYS_read || number == SYS_readv) {
    const std::string source = LinkTarget(thread / "fd" / absl::StrCat(arguments[0]));
    if (source == pipe_name) return Activity::kReadsOurPipe;
    return source.starts_with("pipe:") ? Activity::kWaitsForOthers : Activity::kMayGoOn;
  }
  const bool has_no_timeout = number == SYS_futex && arguments[3] == 0;
  return number == SYS_wait4 || number == SYS_waitid || has_no_timeout ? Activity::kWaitsForOthers
                                                                       : Activity::kMayGoOn;
}

// Whether `process` is in the group, or descends from its leader as one under `timeout` does.
bool BelongsTo(pid_t group, pid_t process) {
  while (process > 1 && getpgid(process) != group) {
    const std::string stat =
        internal::ReadFile(absl::StrCat("/proc/", process, "/stat")).value_or("");
    std::istringstream after_name(stat.substr(stat.rfind(')') + 1));
    char state = 0;
    if (!(after_name >> state >> process)) return false;
  }
  return process > 1;
}

}  // namespace

DeadlockDetector::DeadlockDetector(pid_t group, int input)
    : group_(group), pipe_name_(LinkTarget(absl::StrCat("/proc/self/fd/", input))) {}

bool DeadlockDetector::Check() {
  const std::string last_look = std::exchange(last_look_, "");
  std::string look;
  bool reads_our_pipe = false;
  for (const fs::path& process : List("/proc")) {
    pid_t id = 0;
    if (!absl::SimpleAtoi(process.filename().string(), &id) || !BelongsTo(group_, id)) continue;
    for (const fs::path& thread : List(process / "task")) {
      const Activity activity = FindActivity(thread, pipe_name_);
      if (activity == Activity::kMayGoOn) return false;
      reads_our_pipe |= activity == Activity::kReadsOurPipe;
      // A thread that has run in between has new counts of context switches.
      const std::string status = internal::ReadFile(thread / "status").value_or("");
      const size_t counts = status.find("voluntary_ctxt_switches");
      if (counts == std::string::npos) return false;
      absl::StrAppend(&look, thread.string(), status.substr(counts));
    }
  }
  last_look_ = look;
  return reads_our_pipe && look == last_look;
}

}  // namespace graalopt::cli

// Tells a program that is slow from one that waits for its next point with its answer unsent.

#ifndef GRAALOPT_CLIENT_CLI_PROGRAM_DEADLOCK_H_
#define GRAALOPT_CLIENT_CLI_PROGRAM_DEADLOCK_H_

#include <sys/types.h>

#include <string>

namespace graalopt::cli {

// Looks at a process group through /proc. It never mistakes work for a deadlock, but misses one in
// a program that waits in an event loop or with a timer, or where /proc does not show system calls.
class DeadlockDetector {
 public:
  // `input` is our end of the pipe that the group reads, with nothing left in it.
  DeadlockDetector(pid_t group, int input);

  // True if, since the last call, no thread of the group has run, one reads the pipe, and the rest
  // wait only for each other.
  bool Check();

 private:
  pid_t group_;
  std::string pipe_name_;
  std::string last_look_;
};

}  // namespace graalopt::cli

#endif  // GRAALOPT_CLIENT_CLI_PROGRAM_DEADLOCK_H_

// What the server sets up for its process as a whole.

#ifndef GRAALOPT_SERVER_PROCESS_H_
#define GRAALOPT_SERVER_PROCESS_H_

namespace graalopt::server {

// Call first, before any thread starts: it blocks the signals that AwaitStopRequest takes.
void PrepareProcess();

// Returns on SIGTERM or SIGINT, or when standard input closes if `with_stdin` is set.
void AwaitStopRequest(bool with_stdin);

}  // namespace graalopt::server

#endif  // GRAALOPT_SERVER_PROCESS_H_

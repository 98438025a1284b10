// Turns Ctrl-C and its kin into a flag, so that a command can end in good order.

#ifndef GRAALOPT_CLIENT_CLI_INTERRUPT_H_
#define GRAALOPT_CLIENT_CLI_INTERRUPT_H_

namespace graalopt::cli {

// Catches SIGINT, SIGTERM and, unless it is ignored as under nohup, SIGHUP. Ignores SIGPIPE.
void CatchSignals();

// The signal that was caught, or 0.
int CaughtSignal();

}  // namespace graalopt::cli

#endif  // GRAALOPT_CLIENT_CLI_INTERRUPT_H_

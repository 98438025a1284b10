#include "client/cli/interrupt.h"

#include <atomic>
#include <csignal>

namespace graalopt::cli {
namespace {

std::atomic<int> caught_signal = 0;

void Remember(int signal_number) { caught_signal = signal_number; }

}  // namespace

void CatchSignals() {
  std::signal(SIGINT, Remember);
  std::signal(SIGTERM, Remember);
  if (std::signal(SIGHUP, Remember) == SIG_IGN) std::signal(SIGHUP, SIG_IGN);
  std::signal(SIGPIPE, SIG_IGN);
}

int CaughtSignal() { return caught_signal; }

}  // namespace graalopt::cli

// The graalopt command.

#include <cerrno>
#include <csignal>
#include <string>
#include <utility>
#include <vector>

#include "client/cli/arguments.h"
#include "client/cli/commands.h"
#include "client/cli/output/console.h"
#include "client/cpp/internal/system.h"
#include "grpc/support/log.h"

namespace graalopt::cli {
namespace {

int Main(std::vector<std::string> words) {
  // gRPC's own log would repeat the cause of every failed attempt to connect.
  if (internal::GetEnvironment("GRPC_VERBOSITY").empty()) {
    gpr_set_log_function([](gpr_log_func_args*) {});
  }

  Arguments arguments;
  absl::StatusOr<ExitCode> outcome = ExitCode::kSuccess;
  if (const absl::Status parsed = ParseArguments(std::move(words), arguments); !parsed.ok()) {
    outcome = parsed;
  } else if (arguments.command != nullptr) {
    outcome = arguments.command(arguments);
  }
  const ExitCode code = outcome.ok() ? *outcome : Fail(outcome.status(), arguments);

  const int output_error = FlushOutput();
  if (output_error == 0) return static_cast<int>(code);
  if (output_error == EPIPE) return static_cast<int>(ExitCode::kSignal) + SIGPIPE;
  Note("cannot write to standard output: " + internal::ErrorText(output_error));
  return static_cast<int>(ExitCode::kOtherError);
}

}  // namespace
}  // namespace graalopt::cli

int main(int argc, char** argv) { return graalopt::cli::Main({argv + 1, argv + argc}); }

#include "tests/server_process.h"

#include <cstdlib>
#include <filesystem>
#include <utility>

#include "absl/strings/str_cat.h"
#include "client/cpp/internal/private_server.h"

namespace graalopt {

ServerProcess::ServerProcess(std::vector<std::string> flags)
    : flags_(std::move(flags)),
      folder_(std::filesystem::temp_directory_path() / "graalopt-test-XXXXXX") {
  if (mkdtemp(folder_.data()) == nullptr) std::abort();
}

ServerProcess::~ServerProcess() {
  Kill();
  std::error_code ignored;
  std::filesystem::remove_all(folder_, ignored);
}

std::string ServerProcess::Program() { return GRAALOPT_SERVER_PROGRAM; }

void ServerProcess::AddFlag(std::string flag) { flags_.push_back(std::move(flag)); }

absl::Status ServerProcess::Start() {
  std::vector<std::string> command = {Program(), "--listen=" + target_,
                                      "--store=" + folder_ + "/sessions.db", "--http_listen=off",
                                      "--exit_with_stdin"};
  command.insert(command.end(), flags_.begin(), flags_.end());
  auto process = internal::Subprocess::Start(
      command,
      {.environment = internal::EnvironmentWithoutSettings(), .error_file = folder_ + "/log"});
  if (!process.ok()) return process.status();
  process_ = *std::move(process);

  const absl::StatusOr<std::string> address = internal::AwaitListening(*process_);
  if (!address.ok()) {
    return absl::UnavailableError(
        absl::StrCat("the server ", address.status().message(), ":\n", Log()));
  }
  target_ = *address;
  return absl::OkStatus();
}

void ServerProcess::Kill() { process_ = nullptr; }

int ServerProcess::Terminate() { return process_->Terminate(absl::Seconds(60)); }

std::string ServerProcess::Log() const { return internal::ReadFile(folder_ + "/log").value_or(""); }

}  // namespace graalopt

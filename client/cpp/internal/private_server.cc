#include "client/cpp/internal/private_server.h"

#include <poll.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstdlib>
#include <filesystem>
#include <optional>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"

namespace graalopt::internal {
namespace {

constexpr absl::Duration kStartTimeout = absl::Seconds(60);
constexpr absl::Duration kExitTimeout = absl::Seconds(10);

absl::StatusOr<std::string> FindServer() {
  if (std::string chosen = GetEnvironment("GRAALOPT_SERVER_BINARY"); !chosen.empty()) return chosen;
  std::error_code ignored;
  const std::filesystem::path self = std::filesystem::read_symlink("/proc/self/exe", ignored);
  if (auto beside = FindProgram(self.parent_path() / "graalopt-server")) return *beside;
  if (auto on_path = FindProgram("graalopt-server")) return *on_path;
  return absl::UnavailableError(
      "there is no target, and no graalopt-server beside this program or on PATH to start. Set "
      "GRAALOPT_TARGET to a server's address, or GRAALOPT_SERVER_BINARY to the server's program");
}

absl::StatusOr<std::string> MakePrivateFolder() {
  // A socket's whole path must fit in 107 bytes, and is read as part of a URI.
  std::string parent = GetEnvironment("TMPDIR");
  if (parent.size() > 70 || !parent.starts_with('/') ||
      parent.find_first_of("%?#") != std::string::npos) {
    parent = "/tmp";
  }
  std::string folder = parent + "/graalopt-XXXXXX";
  if (mkdtemp(folder.data()) != nullptr) return folder;
  return absl::UnavailableError(absl::StrCat("cannot make a folder for the private server in ",
                                             parent, ": ", ErrorText(errno)));
}

}  // namespace

absl::StatusOr<std::string> AwaitListening(Subprocess& server) {
  const Stopwatch stopwatch;
  std::string line;
  while (stopwatch.Elapsed() < kStartTimeout) {
    pollfd output = {.fd = server.output().number(), .events = POLLIN, .revents = 0};
    if (poll(&output, 1, 1000) <= 0) continue;
    char letter = 0;
    if (read(output.fd, &letter, 1) != 1) {
      server.Wait(kExitTimeout);
      return absl::UnavailableError(DescribeExit(server.Terminate(absl::ZeroDuration())));
    }
    if (letter != '\n') {
      line.push_back(letter);
      continue;
    }
    absl::string_view address = line;
    if (absl::ConsumePrefix(&address, "listening on ")) return std::string(address);
    line.clear();
  }
  return absl::UnavailableError("was not ready after " + absl::FormatDuration(kStartTimeout));
}

PrivateServer::PrivateServer(std::string folder)
    : folder_(std::move(folder)),
      log_file_(folder_ + "/log"),
      target_(absl::StrCat("unix:", folder_, "/socket")) {}

absl::StatusOr<std::unique_ptr<PrivateServer>> PrivateServer::Start(const std::string& store) {
  const absl::StatusOr<std::string> program = FindServer();
  if (!program.ok()) return program.status();
  absl::StatusOr<std::string> folder = MakePrivateFolder();
  if (!folder.ok()) return folder.status();
  std::unique_ptr<PrivateServer> server(new PrivateServer(*std::move(folder)));

  // A store's URL may hold a password, which an argument would show to every user.
  std::vector<std::string> environment = EnvironmentWithoutSettings();
  if (!store.empty()) environment.push_back("GRAALOPT_STORE=" + store);
  auto process = Subprocess::Start(
      {*program, "--listen=" + server->target_, "--http_listen=off", "--exit_with_stdin"},
      {.environment = std::move(environment), .error_file = server->log_file_});
  if (!process.ok()) return absl::UnavailableError(process.status().message());
  server->process_ = *std::move(process);

  const absl::Status ready = AwaitListening(*server->process_).status();
  if (!ready.ok()) return server->Failure(std::string(ready.message()));
  return server;
}

PrivateServer::~PrivateServer() {
  if (process_ != nullptr) process_->Terminate(kExitTimeout);
  std::error_code ignored;
  std::filesystem::remove_all(folder_, ignored);
}

absl::Status PrivateServer::CheckRunning() {
  const std::optional<int> status = process_->Wait(absl::ZeroDuration());
  return status ? Failure(DescribeExit(*status)) : absl::OkStatus();
}

absl::Status PrivateServer::Failure(const std::string& what) const {
  const std::string log = ReadFile(log_file_).value_or("");
  absl::string_view last_line = absl::StripTrailingAsciiWhitespace(log);
  last_line.remove_prefix(last_line.rfind('\n') + 1);
  return absl::UnavailableError(absl::StrCat(
      "the private server ", what, last_line.empty() ? "" : ". Its log ends: ", last_line));
}

}  // namespace graalopt::internal

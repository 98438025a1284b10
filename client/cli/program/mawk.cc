#include "client/cli/program/mawk.h"

#include <array>
#include <filesystem>
#include <fstream>
#include <optional>

#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "client/cpp/internal/subprocess.h"

namespace graalopt::cli {
namespace {

bool IsMawk(const std::string& program) {
  std::error_code ignored;
  const std::optional<std::string> path = internal::FindProgram(program);
  return path && std::filesystem::canonical(*path, ignored).filename() == "mawk";
}

// The words of a script's "#!" line.
std::vector<std::string> Interpreter(const std::string& path) {
  std::array<char, 256> buffer{};
  std::ifstream(path).getline(buffer.data(), buffer.size());
  absl::string_view line = buffer.data();
  if (!absl::ConsumePrefix(&line, "#!")) return {};
  return absl::StrSplit(line, absl::ByAnyChar(" \t"), absl::SkipEmpty());
}

}  // namespace

std::vector<std::string> WithUnbufferedMawk(std::vector<std::string> command) {
  if (const std::optional<std::string> path = internal::FindProgram(command[0])) {
    const std::vector<std::string> interpreter = Interpreter(*path);
    if (!interpreter.empty() && IsMawk(interpreter[0])) {
      command[0] = *path;
      command.insert(command.begin(), interpreter.begin(), interpreter.end());
    }
  }
  if (IsMawk(command[0])) command.insert(command.begin() + 1, {"-W", "interactive"});
  return command;
}

}  // namespace graalopt::cli

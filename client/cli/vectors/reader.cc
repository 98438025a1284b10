#include "client/cli/vectors/reader.h"

#include <unistd.h>

#include <algorithm>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "client/cli/output/text.h"
#include "client/cli/vectors/formats.h"
#include "client/cli/vectors/numbers.h"
#include "client/cpp/internal/status_macros.h"
#include "client/cpp/internal/system.h"

namespace graalopt::cli {
namespace {

absl::Status AppendList(absl::string_view line, size_t line_number, std::vector<double>& numbers) {
  const auto is_mark = [](char letter) { return letter == ',' || letter == ';'; };
  const auto ends_word = [&](char letter) {
    return is_mark(letter) || absl::ascii_isspace(letter);
  };
  bool follows_number = false;
  while (!(line = absl::StripLeadingAsciiWhitespace(line)).empty()) {
    if (is_mark(line[0])) {
      if (!std::exchange(follows_number, false)) {
        return LineError(line_number, "a number is missing before a separator");
      }
      line.remove_prefix(1);
      continue;
    }
    const absl::string_view word =
        line.substr(0, std::ranges::find_if(line, ends_word) - line.begin());
    const std::optional<double> number = ParseNumber(word);
    if (!number) return LineError(line_number, Quote(word) + " is not a number");
    numbers.push_back(*number);
    follows_number = true;
    line.remove_prefix(word.size());
  }
  return absl::OkStatus();
}

// JSON, or else one pair of brackets as NumPy, Julia and MATLAB print them.
absl::StatusOr<std::vector<double>> ParseBrackets(std::string text) {
  absl::StatusOr<std::vector<double>> json = ParseJson(text);
  const size_t open = text.find('[');
  const size_t close = text.find(']');
  const bool is_matrix = absl::StrContains(text, ';') && absl::StrContains(text, ',');
  if (json.ok() || close == std::string::npos || open != text.rfind('[') || is_matrix) return json;
  text[open] = text[close] = ' ';
  return ParseList(text);
}

absl::StatusOr<std::vector<double>> ParseAnyForm(absl::string_view bytes) {
  if (absl::StartsWith(bytes, kNpyMagic)) return ParseNpy(bytes);
  absl::StatusOr<std::string> text = DecodeText(bytes);
  if (!text.ok()) return text.status();
  const absl::string_view content = absl::StripLeadingAsciiWhitespace(*text);
  if (absl::StartsWith(content, "{")) return ParseJson(*text);
  if (absl::StartsWith(content, "[")) return ParseBrackets(*std::move(text));
  return ParseTable(*text);
}

// The message of a line such as "fail: the mesh is tangled".
std::optional<std::string> FindFailure(absl::string_view text) {
  for (absl::string_view line : absl::StrSplit(text, '\n')) {
    if (HoldsNoData(line)) continue;
    line = absl::StripAsciiWhitespace(line);
    const absl::string_view word = line.substr(0, line.find_first_of(": \t"));
    if (!absl::EqualsIgnoreCase(word, "fail")) break;
    line.remove_prefix(word.size());
    return std::string(absl::StripAsciiWhitespace(absl::StripPrefix(line, ":")));
  }
  return std::nullopt;
}

}  // namespace

absl::Status LineError(size_t line, absl::string_view complaint) {
  return absl::InvalidArgumentError(absl::StrCat("line ", line, ": ", complaint));
}

absl::string_view WithoutComment(absl::string_view line) {
  for (size_t mark = line.find('#'); mark != line.npos; mark = line.find('#', mark + 1)) {
    // A spreadsheet's error stands where a number should, and must not vanish.
    const auto starts_here = [&](absl::string_view error) {
      return absl::StartsWith(line.substr(mark + 1), error);
    };
    const bool is_error = std::ranges::any_of(
        std::initializer_list<absl::string_view>{"N/A", "DIV/0!", "VALUE!", "NUM!", "REF!", "NAME?",
                                                 "NULL!"},
        starts_here);
    if (!is_error && (mark == 0 || absl::ascii_isspace(line[mark - 1])))
      return line.substr(0, mark);
  }
  return line;
}

bool HoldsNoData(absl::string_view line) {
  return absl::StripAsciiWhitespace(WithoutComment(line)).empty();
}

absl::StatusOr<std::vector<double>> ParseList(absl::string_view text) {
  std::vector<double> numbers;
  size_t line_number = 0;
  for (absl::string_view line : absl::StrSplit(text, '\n')) {
    GRAALOPT_RETURN_IF_ERROR(AppendList(WithoutComment(line), ++line_number, numbers));
  }
  return numbers;
}

absl::StatusOr<std::vector<double>> ParseVector(absl::string_view bytes) {
  absl::StatusOr<std::vector<double>> vector = ParseAnyForm(bytes);
  if (vector.ok() && vector->empty()) return absl::InvalidArgumentError("there are no numbers");
  return vector;
}

absl::StatusOr<std::vector<double>> ReadVector(const std::string& argument) {
  const bool is_input = argument == "-";
  if (!is_input && access(argument.c_str(), F_OK) != 0) {
    absl::StatusOr<std::vector<double>> numbers =
        ParseList(absl::StripSuffix(absl::StripPrefix(argument, "["), "]"));
    if (numbers.ok() && !numbers->empty()) return numbers;
    return absl::InvalidArgumentError(
        absl::StrCat("\"", argument, "\" is neither a file that exists nor a list of numbers"));
  }
  const std::string name = is_input ? "standard input" : argument;
  const absl::StatusOr<std::string> bytes =
      is_input ? internal::ReadAll(STDIN_FILENO, name) : internal::ReadFile(argument);
  if (!bytes.ok()) return bytes.status();
  absl::StatusOr<std::vector<double>> vector = ParseVector(*bytes);
  if (vector.ok()) return vector;
  return absl::InvalidArgumentError(absl::StrCat(name, ": ", vector.status().message()));
}

absl::StatusOr<Answer> ParseAnswer(absl::string_view bytes) {
  Answer answer;
  absl::StatusOr<std::vector<double>> numbers;
  if (absl::StartsWith(bytes, kNpyMagic)) {
    numbers = ParseNpy(bytes);
  } else {
    const absl::StatusOr<std::string> text = DecodeText(bytes);
    if (!text.ok()) return text.status();
    answer.failure = FindFailure(*text);
    if (answer.failure) return answer;
    const bool has_brackets = absl::StartsWith(absl::StripLeadingAsciiWhitespace(*text), "[");
    numbers = has_brackets ? ParseBrackets(*text) : ParseList(*text);
  }
  if (!numbers.ok()) return numbers.status();
  if (numbers->empty()) return absl::InvalidArgumentError("there are no numbers");
  answer.value = numbers->front();
  answer.gradient = *std::move(numbers);
  answer.gradient.erase(answer.gradient.begin());
  return answer;
}

}  // namespace graalopt::cli

#include "client/cli/vectors/reader.h"

#include <unistd.h>

#include <algorithm>
#include <string_view>
#include <unordered_map>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "client/cli/output/text.h"
#include "client/cli/vectors/formats.h"
#include "client/cpp/internal/system.h"

namespace graalopt::cli {
namespace {

// Text that was copied from a page or a chat may bring its Markdown fence along.
void BlankFences(std::string& text) {
  for (absl::string_view line : absl::StrSplit(text, '\n')) {
    if (absl::StartsWith(line, "```") && std::ranges::none_of(line, absl::ascii_isdigit)) {
      Blank(line, text);
    }
  }
}

// Lets the form of a text be seen from its first character, and keeps the numbers of its lines.
void BlankLeadingComments(std::string& text) {
  for (absl::string_view line : absl::StrSplit(text, '\n')) {
    if (!HoldsNoData(line) && !absl::StartsWith(line, "//")) return;
    Blank(line, text);
  }
}

// Leaves only the list of a statement such as "x0 = [1, 2];" or "array([1., 2.])".
void BlankStatement(std::string& text) {
  const absl::string_view content = absl::StripAsciiWhitespace(text);
  const size_t open = content.find('[');
  const size_t close = content.find_last_not_of(");");
  if (open == content.npos || content[close] != ']' || !absl::ascii_isalpha(content[0])) return;
  const absl::string_view before = absl::StripTrailingAsciiWhitespace(content.substr(0, open));
  const auto is_plain = [](char letter) {
    return absl::ascii_isalnum(letter) || absl::StrContains("_.=( ", letter);
  };
  const bool keeps_values = absl::EndsWith(before, "=") || absl::EndsWith(before, "array(");
  if (!keeps_values || !std::ranges::all_of(before, is_plain)) return;
  Blank(content.substr(close + 1), text);
  Blank(before, text);
}

absl::StatusOr<NamedVector> WithoutNames(absl::StatusOr<std::vector<double>> values) {
  if (!values.ok()) return values.status();
  return NamedVector{.values = *std::move(values), .names = {}};
}

absl::StatusOr<NamedVector> ParseAnyForm(absl::string_view bytes, JsonKeys keys) {
  if (absl::StartsWith(bytes, kNpyMagic)) return WithoutNames(ParseNpy(bytes));
  absl::StatusOr<std::string> text = DecodeText(bytes);
  if (!text.ok()) return text.status();
  BlankFences(*text);
  BlankLeadingComments(*text);
  BlankStatement(*text);
  const absl::string_view content = absl::StripLeadingAsciiWhitespace(*text);
  if (!absl::StartsWith(content, "{") && !absl::StartsWith(content, "[")) return ParseTable(*text);
  absl::StatusOr<NamedVector> json = ParseJson(*text, keys);
  const bool is_flat = content[0] == '[' && content.find_first_of("[{\"", 1) > content.find(']');
  return json.ok() || !is_flat ? json : WithoutNames(ParsePrinted(*std::move(text)));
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

void Blank(absl::string_view part, std::string& text) {
  std::fill_n(text.begin() + (part.data() - text.data()), part.size(), ' ');
}

absl::StatusOr<NamedVector> ParseVector(absl::string_view bytes, JsonKeys keys) {
  absl::StatusOr<NamedVector> vector = ParseAnyForm(bytes, keys);
  if (!vector.ok() || !vector->values.empty()) return vector;
  return absl::InvalidArgumentError("there are no numbers");
}

absl::StatusOr<NamedVector> ReadVector(const std::string& argument, JsonKeys keys) {
  const bool is_input = argument == "-";
  if (!is_input && access(argument.c_str(), F_OK) != 0) {
    absl::StatusOr<std::vector<double>> numbers =
        ParseList(absl::StripSuffix(absl::StripPrefix(argument, "["), "]"));
    if (numbers.ok() && !numbers->empty()) return WithoutNames(std::move(numbers));
    return absl::InvalidArgumentError(
        absl::StrCat("\"", argument, "\" is neither a file that exists nor a list of numbers"));
  }
  const std::string name = is_input ? "standard input" : argument;
  const absl::StatusOr<std::string> bytes =
      is_input ? internal::ReadAll(STDIN_FILENO, name) : internal::ReadFile(argument);
  if (!bytes.ok()) return bytes.status();
  absl::StatusOr<NamedVector> vector = ParseVector(*bytes, keys);
  if (vector.ok()) return vector;
  return absl::InvalidArgumentError(absl::StrCat(name, ": ", vector.status().message()));
}

absl::Status CheckSameOrder(absl::Span<const std::string> names,
                            absl::Span<const std::string> other_names,
                            absl::string_view other_flag) {
  std::unordered_map<std::string_view, size_t> other_positions;
  for (size_t i = 0; i < other_names.size(); ++i) other_positions.emplace(other_names[i], i);
  for (size_t i = 0; i < names.size(); ++i) {
    const auto other = other_positions.find(names[i]);
    if (names[i].empty() || other == other_positions.end()) continue;
    if (names.size() == other_names.size() && names[i] == other_names[i]) continue;
    return absl::InvalidArgumentError(
        absl::StrCat(Quote(names[i]), " is entry ", i + 1, " of ", names.size(),
                     " here, but entry ", other->second + 1, " of ", other_names.size(), " in ",
                     other_flag, ". List the same variables in the same order"));
  }
  return absl::OkStatus();
}

absl::StatusOr<std::string> ParseToken(absl::string_view bytes) {
  absl::StatusOr<std::string> text = DecodeText(bytes);
  if (!text.ok()) return text;
  // A token may itself start with #.
  const absl::string_view whole = absl::StripAsciiWhitespace(*text);
  if (!whole.empty() && std::ranges::all_of(whole, absl::ascii_isgraph)) return std::string(whole);
  BlankFences(*text);
  std::vector<absl::string_view> words;
  for (absl::string_view line : absl::StrSplit(*text, '\n')) {
    const auto split =
        absl::StrSplit(WithoutComment(line), absl::ByAnyChar(" \t"), absl::SkipEmpty());
    words.insert(words.end(), split.begin(), split.end());
  }
  if (words.size() == 1) return std::string(words[0]);
  return absl::InvalidArgumentError(absl::StrCat(
      "the file has ", words.size(), " words, but must hold one token, without its owner"));
}

absl::StatusOr<Answer> ParseAnswer(absl::string_view bytes) {
  Answer answer;
  absl::StatusOr<std::vector<double>> numbers;
  if (absl::StartsWith(bytes, kNpyMagic)) {
    numbers = ParseNpy(bytes);
  } else {
    absl::StatusOr<std::string> text = DecodeText(bytes);
    if (!text.ok()) return text.status();
    answer.failure = FindFailure(*text);
    if (answer.failure) return answer;
    numbers = ParseInAnyBrackets(*std::move(text));
  }
  if (!numbers.ok()) return numbers.status();
  if (numbers->empty()) return absl::InvalidArgumentError("there are no numbers");
  answer.value = numbers->front();
  answer.gradient = *std::move(numbers);
  answer.gradient.erase(answer.gradient.begin());
  return answer;
}

}  // namespace graalopt::cli

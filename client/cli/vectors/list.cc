#include <algorithm>
#include <optional>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_split.h"
#include "client/cli/output/text.h"
#include "client/cli/vectors/formats.h"
#include "client/cli/vectors/numbers.h"
#include "client/cpp/internal/status_macros.h"

namespace graalopt::cli {
namespace {

bool HasCommaBetweenDigits(absl::string_view line) {
  for (size_t i = 1; i + 1 < line.size(); ++i) {
    if (line[i] == ',' && absl::ascii_isdigit(line[i - 1]) && absl::ascii_isdigit(line[i + 1])) {
      return true;
    }
  }
  return false;
}

absl::string_view WithoutQuotes(absl::string_view word) {
  const bool is_quoted = word.size() > 2 && word.front() == '"' && word.back() == '"';
  return is_quoted ? word.substr(1, word.size() - 2) : word;
}

absl::Status AppendList(absl::string_view line, size_t line_number, std::vector<double>& numbers) {
  const auto is_mark = [](char letter) { return letter == ',' || letter == ';'; };
  const auto ends_word = [&](char letter) {
    return is_mark(letter) || absl::ascii_isspace(letter);
  };
  if (std::ranges::all_of(line, ends_word)) return absl::OkStatus();
  if (absl::StrContains(line, ';') && HasCommaBetweenDigits(line)) {
    return LineError(line_number,
                     "beside semicolons a comma could be a decimal comma. Write decimals with a "
                     "point, and use one kind of separator");
  }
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
    const std::optional<double> number = ParseNumber(WithoutQuotes(word));
    if (!number) return LineError(line_number, Quote(word) + " is not a number");
    numbers.push_back(*number);
    follows_number = true;
    line.remove_prefix(word.size());
  }
  return absl::OkStatus();
}

// R starts each line with the position of its first number, as in "[1] 1.5 -2".
void BlankPositions(std::string& text) {
  for (absl::string_view line : absl::StrSplit(text, '\n')) {
    line = absl::StripAsciiWhitespace(WithoutComment(line));
    if (!absl::StartsWith(line, "[")) continue;
    const size_t close = line.find("] ");
    size_t position = 0;
    if (close == line.npos || line.rfind('[') != 0) continue;
    if (absl::SimpleAtoi(line.substr(1, close - 1), &position)) {
      Blank(line.substr(0, close + 1), text);
    }
  }
}

}  // namespace

absl::StatusOr<std::vector<double>> ParseList(absl::string_view text) {
  std::vector<double> numbers;
  size_t line_number = 0;
  for (absl::string_view line : absl::StrSplit(text, '\n')) {
    GRAALOPT_RETURN_IF_ERROR(AppendList(WithoutComment(line), ++line_number, numbers));
  }
  return numbers;
}

absl::StatusOr<std::vector<double>> ParsePrinted(std::string text) {
  BlankPositions(text);
  const size_t open = text.find('[');
  const size_t close = text.find(']');
  if (open < close && close != std::string::npos) {
    const size_t line = std::count(text.data(), &text[open], '\n') + 1;
    const absl::string_view list = absl::string_view(text).substr(open, close - open);
    if (absl::StrContains(list, ';') && absl::StrContains(list, ',')) {
      return LineError(line,
                       "a list with both commas and semicolons is a matrix or has decimal "
                       "commas. Write one row or one column, with decimal points");
    }
    text[open] = ' ';
    if (ParseList(text.substr(close + 1)).value_or(std::vector<double>()).empty()) {
      text[close] = ' ';
    }
  }
  return ParseList(text);
}

absl::StatusOr<std::vector<double>> ParseInAnyBrackets(std::string text) {
  if (text.find('[') == std::string::npos) return ParseList(text);
  BlankPositions(text);
  std::ranges::replace_if(
      text, [](char letter) { return letter == '[' || letter == ']'; }, ' ');
  return ParseList(text);
}

}  // namespace graalopt::cli

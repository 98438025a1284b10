#include "client/cli/vectors/numbers.h"

#include <array>
#include <charconv>
#include <cmath>
#include <cstdlib>
#include <limits>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/strip.h"

namespace graalopt::cli {
namespace {

// Removes one sign, and returns it as 1 or -1.
double ConsumeSign(absl::string_view& word) {
  if (absl::ConsumePrefix(&word, "-") || absl::ConsumePrefix(&word, "\u2212")) return -1;
  absl::ConsumePrefix(&word, "+");
  return 1;
}

std::optional<double> ParseAsC(absl::string_view word) {
  const bool is_hex = absl::ConsumePrefix(&word, "0x") || absl::ConsumePrefix(&word, "0X");
  if (word.empty() || word[0] == '-') return std::nullopt;
  double number = 0;
  const auto [end, error] =
      std::from_chars(word.begin(), word.end(), number,
                      is_hex ? std::chars_format::hex : std::chars_format::general);
  if (end != word.end()) return std::nullopt;
  if (error == std::errc()) return number;
  // from_chars does not say whether the number is too large or too small.
  return std::strtod(((is_hex ? "0x" : "") + std::string(word)).c_str(), nullptr);
}

std::optional<double> ParseAsFortran(std::string word) {
  if (const size_t letter = word.find_first_of("dq"); letter != std::string::npos) {
    word[letter] = 'e';
    return ParseAsC(word);
  }
  // An exponent of three digits takes the place of its letter.
  const size_t sign = word.find_first_of("+-");
  if (sign == std::string::npos || sign + 4 != word.size() || !absl::StrContains(word, '.')) {
    return std::nullopt;
  }
  return ParseAsC(word.insert(sign, "e"));
}

std::optional<double> ParseNotFinite(absl::string_view word) {
  // Older Windows programs pad "1.#INF" with zeros to the precision that was asked for.
  if (absl::ConsumePrefix(&word, "1.#")) word = word.substr(0, word.find_first_of("0e"));
  for (absl::string_view spelling : {"inf", ".inf", "\u221E"}) {
    if (word == spelling) return std::numeric_limits<double>::infinity();
  }
  for (absl::string_view spelling : {"na", ".nan", "qnan", "snan", "nanq", "nans", "ind"}) {
    if (word == spelling) return std::numeric_limits<double>::quiet_NaN();
  }
  return std::nullopt;
}

void AppendNumber(double number, std::string& text) {
  std::array<char, 32> digits;
  // A NaN's sign means nothing, and not every language reads "-nan".
  if (std::isnan(number)) number = std::abs(number);
  text.append(digits.data(), std::to_chars(digits.begin(), digits.end(), number).ptr);
}

}  // namespace

std::optional<double> ParseNumber(absl::string_view word) {
  const double sign = ConsumeSign(word);
  std::optional<double> size = ParseAsC(word);
  if (!size) size = ParseNotFinite(absl::AsciiStrToLower(word));
  if (!size) size = ParseAsFortran(absl::AsciiStrToLower(word));
  return size ? std::optional(std::copysign(*size, sign)) : std::nullopt;
}

bool StartsLikeNumber(absl::string_view word) {
  absl::string_view rest = word;
  ConsumeSign(rest);
  absl::ConsumePrefix(&rest, ".");
  return (!rest.empty() && absl::ascii_isdigit(rest[0])) || ParseNumber(word);
}

std::string FormatNumber(double number) {
  std::string text;
  AppendNumber(number, text);
  return text;
}

std::string FormatLine(absl::Span<const double> numbers) {
  std::string line;
  for (const double number : numbers) {
    if (!line.empty()) line.push_back(' ');
    AppendNumber(number, line);
  }
  line.push_back('\n');
  return line;
}

}  // namespace graalopt::cli

#include "client/cli/output/text.h"

#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "client/cpp/internal/utf8.h"

namespace graalopt::cli {
namespace {

// The length of the control character that valid UTF-8 starts with, or 0.
size_t ControlLength(absl::string_view text) {
  if (absl::ascii_iscntrl(text[0])) return 1;
  const auto byte = [&](size_t i) { return static_cast<unsigned char>(text[i]); };
  if (byte(0) == 0xC2 && byte(1) < 0xA0) return 2;
  if (byte(0) != 0xE2) return 0;
  // U+2028 to U+202E and U+2066 to U+2069 break the line or turn its direction.
  const bool is_control = (byte(1) == 0x80 && byte(2) >= 0xA8 && byte(2) <= 0xAE) ||
                          (byte(1) == 0x81 && byte(2) >= 0xA6 && byte(2) <= 0xA9);
  return is_control ? 3 : 0;
}

}  // namespace

std::string Printable(absl::string_view text) {
  const std::string valid = internal::ToValidUtf8(text);
  std::string printable;
  for (text = valid; !text.empty();) {
    if (const size_t length = ControlLength(text); length > 0) {
      printable += absl::CHexEscape(text.substr(0, length));
      text.remove_prefix(length);
    } else {
      printable.push_back(text[0]);
      text.remove_prefix(1);
    }
  }
  return printable;
}

std::string Quote(absl::string_view text) {
  constexpr size_t kLongest = 60;
  text = absl::StripAsciiWhitespace(text);
  return absl::StrCat("\"", Printable(text.substr(0, kLongest)),
                      text.size() > kLongest ? "..." : "", "\"");
}

std::string CsvCell(absl::string_view text) {
  if (text.empty()) return "";
  const std::string printable = Printable(text);
  const absl::string_view trimmed = absl::StripLeadingAsciiWhitespace(printable);
  const bool is_formula = !trimmed.empty() && absl::StrContains("=+-@", trimmed[0]);
  return absl::StrCat(is_formula ? "\"'" : "\"", absl::StrReplaceAll(printable, {{"\"", "\"\""}}),
                      "\"");
}

}  // namespace graalopt::cli

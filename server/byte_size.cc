#include "server/byte_size.h"

#include <array>
#include <cmath>
#include <cstddef>
#include <optional>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"

namespace graalopt::server {
namespace {

std::optional<double> BytesPer(const std::string& unit) {
  if (unit.empty() || unit == "b") return 1;
  const size_t index = absl::string_view("kmgt").find(unit.front());
  if (index == absl::string_view::npos) return std::nullopt;
  const std::string rest = unit.substr(1);
  if (rest.empty() || rest == "i" || rest == "ib") return std::pow(1024, index + 1);
  if (rest == "b") return std::pow(1000, index + 1);
  return std::nullopt;
}

}  // namespace

bool AbslParseFlag(absl::string_view text, ByteSize* size, std::string* error) {
  const absl::string_view digits = text.substr(0, text.find_first_not_of("0123456789. "));
  const std::optional<double> unit = BytesPer(absl::AsciiStrToLower(text.substr(digits.size())));
  double number = 0;
  if (!unit.has_value() || !absl::SimpleAtod(digits, &number) || number * *unit > 0x1p60) {
    *error = "expected a size such as 65536, 512MiB or 4GiB";
    return false;
  }
  size->bytes = std::llround(number * *unit);
  return true;
}

std::string AbslUnparseFlag(ByteSize size) {
  constexpr std::array<absl::string_view, 5> kUnits = {"", "KiB", "MiB", "GiB", "TiB"};
  size_t unit = 0;
  for (; unit + 1 < kUnits.size() && size.bytes > 0 && size.bytes % 1024 == 0; ++unit) {
    size.bytes /= 1024;
  }
  return absl::StrCat(size.bytes, kUnits[unit]);
}

}  // namespace graalopt::server

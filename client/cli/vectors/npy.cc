#include <bit>
#include <cmath>
#include <cstdint>
#include <limits>
#include <optional>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "client/cli/output/text.h"
#include "client/cli/vectors/formats.h"

namespace graalopt::cli {
namespace {

absl::Status Damaged() {
  return absl::InvalidArgumentError("this .npy file is damaged or cut short");
}

uint64_t ReadBits(absl::string_view bytes, bool big_endian) {
  uint64_t bits = 0;
  for (size_t i = 0; i < bytes.size(); ++i) {
    bits = (bits << 8U) | static_cast<unsigned char>(bytes[big_endian ? i : bytes.size() - 1 - i]);
  }
  return bits;
}

double FromHalfPrecision(uint64_t bits) {
  const int exponent = static_cast<int>((bits >> 10U) & 31U);
  const auto fraction = static_cast<double>(bits & 1023U);
  double size =
      exponent == 0 ? std::ldexp(fraction, -24) : std::ldexp(1024 + fraction, exponent - 25);
  if (exponent == 31) size = fraction == 0 ? std::numeric_limits<double>::infinity() : std::nan("");
  return (bits >> 15U) != 0 ? -size : size;
}

double ToDouble(uint64_t bits, char kind, size_t width) {
  if (kind == 'u') return static_cast<double>(bits);
  if (kind == 'i') {
    const size_t unused = 64 - 8 * width;
    return static_cast<double>(static_cast<int64_t>(bits << unused) >> unused);
  }
  if (width == 2) return FromHalfPrecision(bits);
  if (width == 4) return std::bit_cast<float>(static_cast<uint32_t>(bits));
  return std::bit_cast<double>(bits);
}

// From the header, a Python dictionary: the text after `key`, between `open` and `close`.
std::optional<absl::string_view> HeaderField(absl::string_view header, absl::string_view key,
                                             char open, char close) {
  const size_t colon = header.find(':', header.find(key));
  if (colon == header.npos) return std::nullopt;
  const absl::string_view value = absl::StripLeadingAsciiWhitespace(header.substr(colon + 1));
  const size_t end = value.find(close, 1);
  if (end == value.npos || value[0] != open) return std::nullopt;
  return value.substr(1, end - 1);
}

absl::StatusOr<size_t> CountEntries(absl::string_view shape) {
  size_t count = 1;
  for (absl::string_view axis : absl::StrSplit(shape, absl::ByAnyChar(", L"), absl::SkipEmpty())) {
    size_t length = 0;
    if (!absl::SimpleAtoi(axis, &length)) return Damaged();
    if (length > 1 && count > 1) {
      return absl::InvalidArgumentError(
          absl::StrCat("the array has shape (", shape, "), but a vector is one row or one column"));
    }
    count *= length;
  }
  return count;
}

}  // namespace

absl::StatusOr<std::vector<double>> ParseNpy(absl::string_view bytes) {
  constexpr size_t kLengthOffset = 8;
  if (bytes.size() < kLengthOffset + 4) return Damaged();
  const size_t length_width = bytes[kNpyMagic.size()] == 1 ? 2 : 4;
  const size_t header_length = ReadBits(bytes.substr(kLengthOffset, length_width), false);
  bytes.remove_prefix(kLengthOffset + length_width);
  if (header_length > bytes.size()) return Damaged();
  const absl::string_view header = bytes.substr(0, header_length);
  bytes.remove_prefix(header_length);

  const std::optional<absl::string_view> shape = HeaderField(header, "'shape'", '(', ')');
  if (!shape) return Damaged();
  const absl::StatusOr<size_t> count = CountEntries(*shape);
  if (!count.ok()) return count.status();

  // Such as "<f8": the byte order, the kind and the width.
  const absl::string_view type = HeaderField(header, "'descr'", '\'', '\'').value_or("a record");
  if (type.size() != 3 || !absl::StrContains("fiu", type[1]) ||
      !absl::StrContains(type[1] == 'f' ? "248" : "1248", type[2])) {
    return absl::InvalidArgumentError(absl::StrCat("the array's type is ", Quote(type),
                                                   ". Save it with real numbers: x.astype(float)"));
  }
  const size_t width = type[2] - '0';
  if (bytes.size() % width != 0 || bytes.size() / width != *count) return Damaged();

  std::vector<double> vector(*count);
  for (size_t i = 0; i < vector.size(); ++i) {
    vector[i] = ToDouble(ReadBits(bytes.substr(i * width, width), type[0] == '>'), type[1], width);
  }
  return vector;
}

}  // namespace graalopt::cli

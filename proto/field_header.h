// For the client and the server, which both send long vectors from where they lie in memory.

#ifndef GRAALOPT_PROTO_FIELD_HEADER_H_
#define GRAALOPT_PROTO_FIELD_HEADER_H_

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <string>

#include "google/protobuf/io/coded_stream.h"

namespace graalopt::internal {

static_assert(std::endian::native == std::endian::little, "doubles are sent as they lie in memory");

// The tag and the length that precede a length-delimited field.
inline std::string FieldHeader(uint32_t field_number, size_t size) {
  using google::protobuf::io::CodedOutputStream;
  constexpr uint32_t kLengthDelimited = 2;
  std::array<uint8_t, 16> header{};
  uint8_t* end =
      CodedOutputStream::WriteTagToArray(field_number << 3 | kLengthDelimited, header.data());
  end = CodedOutputStream::WriteVarint64ToArray(size, end);
  return {header.data(), end};
}

}  // namespace graalopt::internal

#endif  // GRAALOPT_PROTO_FIELD_HEADER_H_

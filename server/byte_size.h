// A flag value such as "512MiB".

#ifndef GRAALOPT_SERVER_BYTE_SIZE_H_
#define GRAALOPT_SERVER_BYTE_SIZE_H_

#include <cstdint>
#include <string>

#include "absl/strings/string_view.h"

namespace graalopt::server {

struct ByteSize {
  int64_t bytes = 0;
};

// Takes a number and, in any case, B, KiB, MiB, GiB or TiB. K, M, G and T mean the same; KB, MB, GB
// and TB are powers of 1000.
bool AbslParseFlag(absl::string_view text, ByteSize* size, std::string* error);
std::string AbslUnparseFlag(ByteSize size);

}  // namespace graalopt::server

#endif  // GRAALOPT_SERVER_BYTE_SIZE_H_

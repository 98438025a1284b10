// The stored format: its version, its tables, and the checksums on its messages.

#ifndef GRAALOPT_SERVER_STORE_SCHEMA_H_
#define GRAALOPT_SERVER_STORE_SCHEMA_H_

#include <cstdint>
#include <initializer_list>
#include <string>

#include "absl/status/status.h"
#include "absl/strings/string_view.h"
#include "google/protobuf/message_lite.h"

namespace graalopt::server {

// Raised by any change to the tables or to the meaning of a stored message that the previous
// release would misread. Every release reads all the formats before its own.
inline constexpr int64_t kFormatVersion = 1;

// FAILED_PRECONDITION unless this release reads `version`. `store` names the store for a person.
absl::Status CheckFormatVersion(int64_t version, absl::string_view store);

// How a database spells what differs between them.
struct Dialect {
  absl::string_view integer;    // 64 bits.
  absl::string_view bytes;      // Of any value.
  absl::string_view clustered;  // Follows a table of small rows that are read in key order.
};

// A script that creates the tables of an empty store.
std::string CreateTablesSql(const Dialect& dialect);

// A checksum of `bytes` together with `place`, the other columns that give them their meaning, so
// that a row that is whole but in the wrong place fails too.
int64_t Checksum(absl::string_view bytes, std::initializer_list<int64_t> place);

// The serialized message, followed by its checksum.
std::string Seal(const google::protobuf::MessageLite& message,
                 std::initializer_list<int64_t> place);

// False, with the message cleared, unless `sealed` came from Seal with the same place.
bool Unseal(absl::string_view sealed, std::initializer_list<int64_t> place,
            google::protobuf::MessageLite& message);

}  // namespace graalopt::server

#endif  // GRAALOPT_SERVER_STORE_SCHEMA_H_

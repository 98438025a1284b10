#include "server/store/schema.h"

#include <xxhash.h>
#if defined(__x86_64__) && __has_include(<xxh_x86dispatch.h>)
#include <xxh_x86dispatch.h>  // The same hashes, with the widest vectors that the processor has.
#endif

#include <bit>
#include <cstring>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"

namespace graalopt::server {
namespace {

static_assert(std::endian::native == std::endian::little,
              "Vectors and checksums are stored as they lie in memory");

constexpr absl::string_view kTables = R"sql(
CREATE TABLE counters (last_uid <integer> NOT NULL);
INSERT INTO counters VALUES (0);

-- Counting an owner's sessions at each creation would take time in proportion to them.
CREATE TABLE owners (
  owner <bytes> PRIMARY KEY,
  session_count <integer> NOT NULL
) <clustered>;

CREATE TABLE sessions (
  uid <integer> PRIMARY KEY,
  owner <bytes> NOT NULL,
  id <bytes> NOT NULL,
  sequence <integer> NOT NULL,           -- Of the latest record.
  snapshot_sequence <integer> NOT NULL,  -- -1 while there is no snapshot.
  snapshot_attempt <integer> NOT NULL,
  finish_time <integer>,                 -- Microseconds since the Unix epoch; NULL while active.
  definition <bytes> NOT NULL,
  summary <bytes> NOT NULL
);
CREATE UNIQUE INDEX sessions_by_key ON sessions (owner, id);
CREATE INDEX sessions_by_age ON sessions (owner, uid);
CREATE INDEX sessions_by_finish_time ON sessions (finish_time) WHERE finish_time IS NOT NULL;

CREATE TABLE records (
  uid <integer> NOT NULL,
  sequence <integer> NOT NULL,
  number <integer> NOT NULL,            -- Of the evaluation; 0 unless the record is a tell.
  gradient_attempt <integer> NOT NULL,  -- 0 if it came without a gradient.
  record <bytes> NOT NULL,
  PRIMARY KEY (uid, sequence)
) <clustered>;

-- The records of restarts and failed evaluations.
CREATE TABLE marks (
  uid <integer> NOT NULL,
  sequence <integer> NOT NULL,
  number <integer> NOT NULL,
  PRIMARY KEY (uid, sequence)
) <clustered>;

-- The vectors of problems, tells and snapshots, cut to a bounded size.
CREATE TABLE pieces (
  uid <integer> NOT NULL,
  slot <integer> NOT NULL,
  attempt <integer> NOT NULL,
  part <integer> NOT NULL,
  start <integer> NOT NULL,
  part_size <integer> NOT NULL,
  checksum <integer> NOT NULL,
  data <bytes> NOT NULL,
  PRIMARY KEY (uid, slot, attempt, part, start)
);

-- Uids that may have rows but have no session: deleted ones, and ones still being created.
CREATE TABLE leftovers (
  uid <integer> PRIMARY KEY,
  sweep_time <integer> NOT NULL  -- Seconds since the Unix epoch; 0 once there is no way back.
);
)sql";

}  // namespace

absl::Status CheckFormatVersion(int64_t version, absl::string_view store) {
  if (version == kFormatVersion) return absl::OkStatus();
  return absl::FailedPreconditionError(
      absl::StrCat(store, " has format version ", version, ", but this server reads up to version ",
                   kFormatVersion, ". It was left untouched: use ",
                   version > kFormatVersion ? "a newer graalopt-server." : "another store."));
}

std::string CreateTablesSql(const Dialect& dialect) {
  return absl::StrReplaceAll(kTables, {{"<integer>", dialect.integer},
                                       {"<bytes>", dialect.bytes},
                                       {"<clustered>", dialect.clustered}});
}

int64_t Checksum(absl::string_view bytes, std::initializer_list<int64_t> place) {
  const uint64_t seed = XXH3_64bits(place.begin(), place.size() * sizeof(int64_t));
  return static_cast<int64_t>(XXH3_64bits_withSeed(bytes.data(), bytes.size(), seed));
}

std::string Seal(const google::protobuf::MessageLite& message,
                 std::initializer_list<int64_t> place) {
  const size_t size = message.ByteSizeLong();
  std::string sealed(size + sizeof(int64_t), '\0');
  message.SerializeWithCachedSizesToArray(reinterpret_cast<uint8_t*>(sealed.data()));
  const int64_t checksum = Checksum({sealed.data(), size}, place);
  std::memcpy(sealed.data() + size, &checksum, sizeof(checksum));
  return sealed;
}

bool Unseal(absl::string_view sealed, std::initializer_list<int64_t> place,
            google::protobuf::MessageLite& message) {
  int64_t checksum = 0;
  if (sealed.size() >= sizeof(checksum)) {
    const absl::string_view bytes = sealed.substr(0, sealed.size() - sizeof(checksum));
    std::memcpy(&checksum, sealed.data() + bytes.size(), sizeof(checksum));
    if (checksum == Checksum(bytes, place) &&
        message.ParseFromArray(bytes.data(), static_cast<int>(bytes.size()))) {
      return true;
    }
  }
  message.Clear();
  return false;
}

}  // namespace graalopt::server

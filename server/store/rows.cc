#include "server/store/rows.h"

#include <string>

#include "absl/strings/str_cat.h"
#include "server/store/contract.h"
#include "server/store/schema.h"

namespace graalopt::server {
namespace {

constexpr char kInsertSession[] =
    "INSERT INTO sessions VALUES ($1, $2, $3, 0, -1, 0, NULL, $4, $5) "
    "ON CONFLICT (owner, id) DO NOTHING";
constexpr char kAdvanceSession[] =
    "UPDATE sessions SET sequence = $2, summary = $3 WHERE uid = $1 AND sequence = $2 - 1";
constexpr char kInsertRecord[] = "INSERT INTO records VALUES ($1, $2, $3, $4, $5)";
constexpr char kInsertMark[] = "INSERT INTO marks VALUES ($1, $2, $3)";
constexpr char kSetFinishTime[] = "UPDATE sessions SET finish_time = $2 WHERE uid = $1";
constexpr char kClearFinishTime[] = "UPDATE sessions SET finish_time = NULL WHERE uid = $1";
constexpr char kAdvanceSnapshot[] =
    "UPDATE sessions SET snapshot_sequence = $2, snapshot_attempt = $3 "
    "WHERE uid = $1 AND snapshot_sequence < $2 AND sequence >= $2";

int64_t KeyChecksum(absl::string_view owner, absl::string_view id) {
  return Checksum(id, {Checksum(owner, {0})});
}

}  // namespace

Statement InsertSession(SessionUid uid, const NewSession& session) {
  const auto& [owner, id] = session.key;
  return {kInsertSession,
          {uid, owner, id, Seal(session.definition, {uid, KeyChecksum(owner, id)}),
           Seal(session.summary, {uid, 0})}};
}

Change AppendChange(const NewRecord& record, int64_t gradient_attempt) {
  const int64_t uid = record.uid;
  const int64_t sequence = record.sequence;
  const int64_t number = record.record->tell().evaluation().number();
  Change change{
      uid, {kAdvanceSession, {uid, sequence, Seal(*record.summary, {uid, sequence})}}, {}};
  change.body.reserve(2);
  change.body.push_back({kInsertRecord,
                         {uid, sequence, number, gradient_attempt,
                          Seal(*record.record, {uid, sequence, number, gradient_attempt})}});
  if (IsMarked(*record.record)) change.body.push_back({kInsertMark, {uid, sequence, number}});
  if (record.summary->has_result()) {
    change.body.push_back({kSetFinishTime, {uid, record.summary->update_time_micros()}});
  } else if (record.was_finished) {
    change.body.push_back({kClearFinishTime, {uid}});
  }
  return change;
}

Change SnapshotChange(const NewSnapshot& snapshot, int64_t attempt) {
  return {snapshot.uid, {kAdvanceSnapshot, {snapshot.uid, snapshot.sequence, attempt}}, {}};
}

SessionInfo DecodeSession(const Row& row) {
  SessionInfo info;
  info.uid = row.Integer(0);
  info.id = std::string(row.Bytes(2));
  info.sequence = row.Integer(3);
  if (!Unseal(row.Bytes(5), {info.uid, info.sequence}, info.summary)) {
    info.damage = absl::DataLossError("the stored summary fails its checksum");
  }
  if (!Unseal(row.Bytes(4), {info.uid, KeyChecksum(row.Bytes(1), info.id)}, info.definition)) {
    info.damage = absl::DataLossError("the stored definition fails its checksum");
  }
  return info;
}

absl::StatusOr<RecordRow> DecodeRecord(SessionUid uid, const Row& row) {
  RecordRow decoded{row.Integer(0), row.Integer(2), {}};
  if (!Unseal(row.Bytes(3), {uid, decoded.sequence, row.Integer(1), decoded.gradient_attempt},
              decoded.record)) {
    return absl::DataLossError(
        absl::StrCat("stored record ", decoded.sequence, " fails its checksum"));
  }
  return decoded;
}

}  // namespace graalopt::server

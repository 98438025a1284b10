// To rule out deadlocks, a transaction takes its locks in this order: the counter, sessions by uid,
// owners by name.

#include "server/store/sql_lifecycle.h"

#include <algorithm>
#include <map>
#include <string>

#include "absl/time/clock.h"
#include "absl/time/time.h"
#include "server/store/bundle.h"
#include "server/store/change.h"
#include "server/store/contract.h"
#include "server/store/rows.h"
#include "server/store/status_macros.h"
#include "server/store/sweep.h"

namespace graalopt::server::sql {
namespace {

// Following the clock keeps uids unused even by a database that went back to an earlier state.
constexpr char kNextUid[] =
    "UPDATE counters SET last_uid = CASE WHEN last_uid < $1 THEN $1 ELSE last_uid + 1 END "
    "RETURNING last_uid";
constexpr char kAddToOwner[] =
    "INSERT INTO owners VALUES ($1, 1) ON CONFLICT (owner) "
    "DO UPDATE SET session_count = owners.session_count + 1 RETURNING session_count";
constexpr char kTakeFromOwner[] =
    "UPDATE owners SET session_count = session_count - $2 WHERE owner = $1";
constexpr char kInsertLeftover[] = "INSERT INTO leftovers VALUES ($1, $2)";
constexpr char kRescueLeftover[] = "DELETE FROM leftovers WHERE uid = $1 AND sweep_time > 0";
constexpr char kDeleteByKey[] = "DELETE FROM sessions WHERE owner = $1 AND id = $2 RETURNING uid";
constexpr char kSelectFinished[] =
    "SELECT uid, owner, id FROM sessions WHERE finish_time < $1 ORDER BY finish_time LIMIT $2";
constexpr char kDeleteFinished[] = "DELETE FROM sessions WHERE uid = $1 AND finish_time < $2";

// A large problem that is not complete after this long was abandoned by a crash.
constexpr absl::Duration kCreationTime = absl::Hours(1);

absl::StatusOr<SessionUid> NextUid(Connection& connection) {
  GRAALOPT_ASSIGN_OR_RETURN(
      const SessionUid uid,
      QueryInteger(connection, {kNextUid, {absl::ToUnixMillis(absl::Now())}}));
  if (uid <= 0) return absl::DataLossError("the store's session counter is missing");
  return uid;
}

absl::Status Register(Connection& connection, SessionUid uid, const NewSession& session) {
  GRAALOPT_ASSIGN_OR_RETURN(const int64_t inserted,
                            ExecuteOne(connection, InsertSession(uid, session)));
  if (inserted == 0) return KeyTakenError();
  GRAALOPT_ASSIGN_OR_RETURN(const int64_t count,
                            QueryInteger(connection, {kAddToOwner, {session.key.owner}}));
  if (count > session.max_sessions_of_owner) return OwnerFullError(session.max_sessions_of_owner);
  return absl::OkStatus();
}

absl::StatusOr<SessionUid> CreateSmall(ConnectionPool& writers, const NewSession& session,
                                       const Bundle& problem) {
  GRAALOPT_ASSIGN_OR_RETURN(auto connection, writers.Begin(TransactionKind::kWrite));
  GRAALOPT_ASSIGN_OR_RETURN(const SessionUid uid, NextUid(*connection));
  GRAALOPT_RETURN_IF_ERROR(Register(*connection, uid, session));
  std::vector<Statement> pieces;
  problem.InsertAll({uid, kProblemSlot}, pieces);
  GRAALOPT_RETURN_IF_ERROR(connection->Commit(pieces));
  return uid;
}

// Refuses early what is bound to be refused, before its vectors are written.
absl::Status Rehearse(ConnectionPool& writers, const NewSession& session) {
  GRAALOPT_ASSIGN_OR_RETURN(auto connection, writers.Begin(TransactionKind::kPreparation));
  GRAALOPT_ASSIGN_OR_RETURN(const SessionUid uid, NextUid(*connection));
  return Register(*connection, uid, session);
}

absl::StatusOr<SessionUid> ReserveUid(ConnectionPool& writers) {
  GRAALOPT_ASSIGN_OR_RETURN(auto connection, writers.Begin(TransactionKind::kWrite));
  GRAALOPT_ASSIGN_OR_RETURN(const SessionUid uid, NextUid(*connection));
  const int64_t sweep_time = absl::ToUnixSeconds(absl::Now() + kCreationTime);
  GRAALOPT_RETURN_IF_ERROR(connection->Commit({{kInsertLeftover, {uid, sweep_time}}}));
  return uid;
}

absl::Status StageAndRegister(ConnectionPool& writers, SessionUid uid, const NewSession& session,
                              const Bundle& problem) {
  const BundleKey key{uid, kProblemSlot};
  GRAALOPT_RETURN_IF_ERROR(Stage(writers, key, problem));
  GRAALOPT_ASSIGN_OR_RETURN(auto connection, writers.Begin(TransactionKind::kWrite));
  GRAALOPT_ASSIGN_OR_RETURN(const int64_t rescued,
                            ExecuteOne(*connection, {kRescueLeftover, {uid}}));
  if (rescued == 0) return absl::UnavailableError("writing the problem took too long");
  GRAALOPT_RETURN_IF_ERROR(CheckStaged(*connection, key, problem));
  GRAALOPT_RETURN_IF_ERROR(Register(*connection, uid, session));
  return connection->Commit({});
}

absl::StatusOr<SessionUid> Unregister(ConnectionPool& writers, const SessionKey& key) {
  GRAALOPT_ASSIGN_OR_RETURN(auto connection, writers.Begin(TransactionKind::kWrite));
  GRAALOPT_ASSIGN_OR_RETURN(const SessionUid uid,
                            QueryInteger(*connection, {kDeleteByKey, {key.owner, key.id}}));
  if (uid == 0) return NoSuchSessionError();
  GRAALOPT_RETURN_IF_ERROR(connection->Commit(
      {{kTakeFromOwner, {key.owner, int64_t{1}}}, {kInsertLeftover, {uid, int64_t{0}}}}));
  return uid;
}

}  // namespace

absl::StatusOr<SessionUid> Create(ConnectionPool& writers, const NewSession& session) {
  Bundle problem;
  for (const absl::Span<const double> vector : session.problem_vectors) problem.Add(vector);
  if (problem.small()) return CreateSmall(writers, session, problem);

  GRAALOPT_RETURN_IF_ERROR(Rehearse(writers, session));
  GRAALOPT_ASSIGN_OR_RETURN(const SessionUid uid, ReserveUid(writers));
  absl::Status status = StageAndRegister(writers, uid, session, problem);
  if (status.ok()) return uid;
  SweepLeftover(writers, uid).IgnoreError();  // Does nothing if the commit took effect after all.
  return status;
}

absl::Status Delete(ConnectionPool& writers, const SessionKey& key) {
  GRAALOPT_ASSIGN_OR_RETURN(const SessionUid uid, Unregister(writers, key));
  SweepLeftover(writers, uid).IgnoreError();  // What this leaves is found and swept later.
  return absl::OkStatus();
}

absl::StatusOr<std::vector<SessionKey>> DeleteFinishedBefore(ConnectionPool& writers,
                                                             int64_t time_micros, int64_t limit) {
  GRAALOPT_ASSIGN_OR_RETURN(auto connection, writers.Begin(TransactionKind::kWrite));
  std::map<SessionUid, SessionKey> candidates;
  const Statement select{kSelectFinished, {time_micros, std::max<int64_t>(limit, 0)}};
  GRAALOPT_RETURN_IF_ERROR(connection->Query(select, [&](const Row& row) {
    candidates[row.Integer(0)] = {std::string(row.Bytes(1)), std::string(row.Bytes(2))};
    return absl::OkStatus();
  }));

  std::vector<SessionKey> deleted;
  std::vector<Statement> statements;
  std::map<std::string, int64_t> deleted_of_owner;
  for (const auto& [uid, key] : candidates) {
    // Another replica may have reopened or deleted it since.
    GRAALOPT_ASSIGN_OR_RETURN(const int64_t changed,
                              ExecuteOne(*connection, {kDeleteFinished, {uid, time_micros}}));
    if (changed == 0) continue;
    deleted.push_back(key);
    ++deleted_of_owner[key.owner];
    statements.push_back({kInsertLeftover, {uid, int64_t{0}}});
  }
  for (const auto& [owner, count] : deleted_of_owner) {
    statements.push_back({kTakeFromOwner, {owner, count}});
  }
  GRAALOPT_RETURN_IF_ERROR(connection->Commit(statements));
  return deleted;
}

}  // namespace graalopt::server::sql

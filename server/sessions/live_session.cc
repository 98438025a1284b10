#include "server/sessions/live_session.h"

#include <algorithm>
#include <utility>

#include "absl/memory/memory.h"
#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "server/errors.h"
#include "server/sessions/definition.h"

namespace graalopt::server {
namespace {

// A step over this much memory takes a few hundred microseconds.
constexpr size_t kLargeSolverBytes = size_t{4} << 20;

// A snapshot is due when the log has grown to this multiple of its size, so snapshots add at most
// the reciprocal to what is written. The floor spreads the cost of a commit for small sessions.
constexpr size_t kLogToSnapshotRatio = 5;
constexpr size_t kLeastLogBytes = size_t{128} << 10;
constexpr size_t kRecordOverheadBytes = 256;

// Beside its solver, a session holds its summary, and a request and a response on their way.
constexpr size_t kSessionOverheadBytes = 4096;
constexpr size_t kVectorsInFlight = 3;

int64_t SessionBytes(const v1::Problem& problem, size_t solver_bytes) {
  return static_cast<int64_t>(solver_bytes + kSessionOverheadBytes +
                              kVectorsInFlight * sizeof(double) * problem.initial_point_size());
}

absl::Status AsDamage(const absl::Status& status) {
  if (!absl::IsInvalidArgument(status)) return status;
  return absl::DataLossError(absl::StrCat("the solver refuses what is stored: ", status.message()));
}

absl::StatusOr<std::unique_ptr<Solver>> RestoreSolver(SessionReader& reader,
                                                      const v1::Problem& problem,
                                                      const std::optional<SnapshotInfo>& snapshot) {
  const stored::Definition& definition = reader.info().definition;
  if (!snapshot.has_value()) {
    return Solver::Create(problem, definition.options(), definition.initial_stopping_rules());
  }
  return Solver::Restore(problem, definition.options(), snapshot->scalars,
                         [&reader](size_t index, absl::Span<double> entries) {
                           return reader.ReadSnapshotVector(index, entries);
                         });
}

}  // namespace

// The tells that a replay has passed over since it left the stored path.
struct LiveSession::Replay {
  int64_t lost = 0;
  int64_t lost_failures = 0;
};

LiveSession::LiveSession(SessionInfo info, MemoryBudget::Lease lease, size_t solver_bytes,
                         std::unique_ptr<Solver> solver)
    : info_(std::move(info)),
      lease_(std::move(lease)),
      solver_bytes_(solver_bytes),
      solver_(std::move(solver)),
      point_checksum_(VectorChecksum(solver_->query())) {}

absl::StatusOr<std::unique_ptr<LiveSession>> LiveSession::Create(Store& store,
                                                                 const SessionKey& key,
                                                                 const v1::Session& session,
                                                                 int64_t max_sessions,
                                                                 Reserve reserve) {
  SessionInfo info;
  info.id = key.id;
  info.definition = MakeDefinition(session);
  const v1::Problem& problem = session.problem();
  const size_t solver_bytes = Solver::MemoryBytes(problem, session.options());
  absl::StatusOr<MemoryBudget::Lease> lease = reserve(SessionBytes(problem, solver_bytes));
  if (!lease.ok()) return lease.status();
  absl::StatusOr<std::unique_ptr<Solver>> solver =
      Solver::Create(problem, info.definition.options(), info.definition.initial_stopping_rules());
  if (!solver.ok()) return solver.status();

  auto live = absl::WrapUnique(
      new LiveSession(std::move(info), *std::move(lease), solver_bytes, *std::move(solver)));
  live->Summarize();
  const absl::StatusOr<SessionUid> uid = store.Create(
      {key, live->info_.definition, live->info_.summary, ProblemVectors(problem), max_sessions});
  if (absl::IsResourceExhausted(uid.status())) {
    return OverLimit("max_sessions_per_owner",
                     absl::StrCat("you have ", max_sessions,
                                  " sessions, which is the limit, so delete some first"));
  }
  if (!uid.ok()) return uid.status();
  live->info_.uid = *uid;
  return live;
}

absl::StatusOr<std::unique_ptr<LiveSession>> LiveSession::Load(SessionReader& reader,
                                                               Reserve reserve) {
  if (!reader.info().damage.ok()) return reader.info().damage;
  const absl::StatusOr<std::optional<SnapshotInfo>> snapshot = reader.ReadSnapshot();
  if (!snapshot.ok()) return snapshot.status();
  absl::StatusOr<v1::Problem> problem = ReadProblem(reader);
  if (!problem.ok()) return problem.status();
  const size_t solver_bytes = Solver::MemoryBytes(*problem, reader.info().definition.options());
  absl::StatusOr<MemoryBudget::Lease> lease = reserve(SessionBytes(*problem, solver_bytes));
  if (!lease.ok()) return lease.status();
  absl::StatusOr<std::unique_ptr<Solver>> solver = RestoreSolver(reader, *problem, *snapshot);
  if (!solver.ok()) return AsDamage(solver.status());
  problem = absl::CancelledError();  // Frees its vectors before the replay needs room.

  auto live = absl::WrapUnique(
      new LiveSession(reader.info(), *std::move(lease), solver_bytes, *std::move(solver)));
  live->snapshot_sequence_ = snapshot->has_value() ? (*snapshot)->sequence : 0;
  live->info_.sequence = live->snapshot_sequence_;
  if (absl::Status status = live->CatchUp(reader); !status.ok()) return status;
  return live;
}

absl::Status LiveSession::CatchUp(SessionReader& reader) {
  if (!reader.info().damage.ok()) return reader.info().damage;
  Replay replay;
  absl::Status status = reader.ReadRecords(
      info_.sequence,
      [&](int64_t, const stored::Record& record, absl::Span<const double> gradient) {
        return AsDamage(ReplayRecord(record, gradient, replay));
      });
  if (!status.ok()) return status;
  info_ = reader.info();

  const bool diverged = replay.lost > 0;
  GiveUpLostTells(replay);
  if (solver_->evaluation_count() != info_.summary.progress().evaluation_count()) {
    return absl::DataLossError("its snapshot and its log disagree on the number of evaluations");
  }
  if (diverged || solver_->finished() != info_.summary.has_result()) {
    record_.mutable_divergence();
    Stage();
    wants_snapshot_ = true;
  }
  return absl::OkStatus();
}

absl::Status LiveSession::ReplayRecord(const stored::Record& record,
                                       absl::Span<const double> gradient, Replay& replay) {
  absl::Status status;
  switch (record.change_case()) {
    case stored::Record::kTell:
      status = ReplayTell(record.tell(), gradient, replay);
      break;
    case stored::Record::kStoppingRules:
      status = solver_->SetStoppingRules(record.stopping_rules());
      break;
    case stored::Record::kStop:
      solver_->Stop();
      break;
    case stored::Record::kDivergence:
      GiveUpLostTells(replay);
      break;
    case stored::Record::CHANGE_NOT_SET:
      return absl::DataLossError("its log has a record of an unknown kind");
  }
  point_checksum_ = VectorChecksum(solver_->query());
  return status;
}

absl::Status LiveSession::ReplayTell(const stored::Tell& tell, absl::Span<const double> gradient,
                                     Replay& replay) {
  if (replay.lost > 0 || tell.point_checksum() != point_checksum_) {
    ++replay.lost;
    if (tell.evaluation().failed()) ++replay.lost_failures;
    return absl::OkStatus();
  }
  if (tell.has_value()) return solver_->Tell(tell.value(), gradient);
  solver_->TellFailure(tell.evaluation().failure_message());
  return absl::OkStatus();
}

void LiveSession::GiveUpLostTells(Replay& replay) {
  if (replay.lost == 0) return;
  solver_->SkipEvaluations(replay.lost, replay.lost_failures);
  replay = {};
}

bool LiveSession::is_large() const { return solver_bytes_ > kLargeSolverBytes; }

QueryId LiveSession::open_query() const {
  return {info_.definition.nonce(), solver_->evaluation_count() + 1, point_checksum_};
}

void LiveSession::DescribeNext(v1::AskResponse& response, SharedPoint* shared) {
  if (shared != nullptr) *shared = {};
  *response.mutable_progress() = info_.summary.progress();
  if (solver_->finished()) {
    *response.mutable_result() = solver_->result();
    return;
  }
  const QueryId id = open_query();
  const absl::Span<const double> point = solver_->query();
  v1::Query& query = *response.mutable_query();
  query.set_id(id.ToString());
  query.set_number(id.number);
  query.clear_point();
  if (const size_t bytes = point.size() * sizeof(double);
      shared != nullptr && bytes >= kLongVectorBytes) {
    *shared = {solver_->ShareQuery(), bytes};
    return;
  }
  query.mutable_point()->Reserve(static_cast<int>(point.size()));
  std::copy(point.begin(), point.end(),
            query.mutable_point()->AddNAlreadyReserved(static_cast<int>(point.size())));
}

absl::Status LiveSession::Tell(const v1::TellRequest& request) {
  const uint64_t answer_checksum = AnswerChecksum(request);  // While the gradient is in the cache.
  if (request.has_failure()) {
    solver_->TellFailure(request.failure().message());
  } else if (absl::Status status = solver_->Tell(request.value(), request.gradient());
             !status.ok()) {
    return status;
  }
  stored::Tell& tell = *record_.mutable_tell();
  *tell.mutable_evaluation() = solver_->last_evaluation();
  tell.set_point_checksum(point_checksum_);
  tell.set_answer_checksum(answer_checksum);
  tell.clear_value();
  if (!request.has_failure()) tell.set_value(request.value());
  Stage(request.gradient());
  return absl::OkStatus();
}

absl::Status LiveSession::SetStoppingRules(const v1::StoppingRules& rules) {
  if (absl::Status status = solver_->SetStoppingRules(rules); !status.ok()) return status;
  *record_.mutable_stopping_rules() = rules;
  Stage();
  return absl::OkStatus();
}

void LiveSession::Stop() {
  if (solver_->finished()) return;
  solver_->Stop();
  record_.mutable_stop();
  Stage();
}

void LiveSession::Stage(absl::Span<const double> gradient) {
  staged_ = {info_.uid,
             info_.sequence + 1,
             &record_,
             gradient,
             &info_.summary,
             /*was_finished=*/info_.summary.has_result()};
  point_checksum_ = VectorChecksum(solver_->query());
  Summarize();
}

void LiveSession::Summarize() {
  stored::Summary& summary = info_.summary;
  *summary.mutable_stopping_rules() = solver_->stopping_rules();
  *summary.mutable_progress() = solver_->progress();
  summary.clear_result();
  if (solver_->finished()) *summary.mutable_result() = solver_->result_without_vectors();
  summary.clear_warnings();
  for (v1::Warning& warning : solver_->warnings()) *summary.add_warnings() = std::move(warning);
  summary.set_update_time_micros(absl::ToUnixMicros(absl::Now()));
}

void LiveSession::MarkCommitted() {
  ++info_.sequence;
  staged_.reset();
  wants_snapshot_ = wants_snapshot_ || solver_->finished();
}

bool LiveSession::is_snapshot_due() const {
  const size_t log_bytes = static_cast<size_t>(info_.sequence - snapshot_sequence_) *
                           (solver_->dimension() * sizeof(double) + kRecordOverheadBytes);
  return wants_snapshot_ ||
         log_bytes >= std::max(kLogToSnapshotRatio * solver_bytes_, kLeastLogBytes);
}

NewSnapshot LiveSession::TakeSnapshot() {
  snapshot_sequence_ = info_.sequence;
  wants_snapshot_ = false;
  SolverSnapshot snapshot = solver_->Save();
  return {info_.uid, info_.sequence, std::move(snapshot.scalars), std::move(snapshot.vectors)};
}

}  // namespace graalopt::server

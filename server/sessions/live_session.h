// A session whose solver is in memory. A change is applied to the solver first and leaves a staged
// record. Once that is committed the change stands; if it cannot be, the object is thrown away and
// the session is loaded again.

#ifndef GRAALOPT_SERVER_SESSIONS_LIVE_SESSION_H_
#define GRAALOPT_SERVER_SESSIONS_LIVE_SESSION_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/types/span.h"
#include "graalopt/v1/optimizer.pb.h"
#include "server/sessions/identifiers.h"
#include "server/sessions/memory_budget.h"
#include "server/sessions/shared_point.h"
#include "server/store/store.h"
#include "solver/solver.h"

namespace graalopt::server {

// Not thread-safe: SessionTable hands it to one operation at a time.
class LiveSession {
 public:
  using Reserve = absl::FunctionRef<absl::StatusOr<MemoryBudget::Lease>(int64_t bytes)>;

  // Validates `session` and commits it to the store.
  static absl::StatusOr<std::unique_ptr<LiveSession>> Create(Store& store, const SessionKey& key,
                                                             const v1::Session& session,
                                                             int64_t max_sessions, Reserve reserve);

  // Restores the snapshot, if any, and replays the records after it.
  static absl::StatusOr<std::unique_ptr<LiveSession>> Load(SessionReader& reader, Reserve reserve);

  // Replays the records after info().sequence, none of which a snapshot may cover. If the solver
  // does not ask for the points that were evaluated, it keeps their count and stages a record of
  // that. After an error the object is of no use.
  absl::Status CatchUp(SessionReader& reader);

  // With the staged summary, if there is one.
  const SessionInfo& info() const { return info_; }
  const Solver& solver() const { return *solver_; }

  // Whether a step takes long enough to hold up other sessions.
  bool is_large() const;

  // A finished session still has one: a late answer to it is stored.
  QueryId open_query() const;

  // The open query, or the result. Given `shared`, a long point goes there instead of being copied.
  void DescribeNext(v1::AskResponse& response, SharedPoint* shared = nullptr);

  // Each stages a record, unless it fails or changes nothing. `request` answers the open query and
  // outlives the commit.
  absl::Status Tell(const v1::TellRequest& request);
  absl::Status SetStoppingRules(const v1::StoppingRules& rules);
  void Stop();

  const std::optional<NewRecord>& staged() const { return staged_; }
  void MarkCommitted();

  bool has_records_since_snapshot() const { return info_.sequence > snapshot_sequence_; }
  bool is_snapshot_due() const;

  // Valid until the next change.
  NewSnapshot TakeSnapshot();

 private:
  struct Replay;

  LiveSession(SessionInfo info, MemoryBudget::Lease lease, size_t solver_bytes,
              std::unique_ptr<Solver> solver);

  absl::Status ReplayRecord(const stored::Record& record, absl::Span<const double> gradient,
                            Replay& replay);
  absl::Status ReplayTell(const stored::Tell& tell, absl::Span<const double> gradient,
                          Replay& replay);
  void GiveUpLostTells(Replay& replay);
  void Stage(absl::Span<const double> gradient = {});
  void Summarize();

  SessionInfo info_;
  MemoryBudget::Lease lease_;
  size_t solver_bytes_;
  std::unique_ptr<Solver> solver_;
  uint64_t point_checksum_;  // Of solver_->query().
  int64_t snapshot_sequence_ = 0;
  bool wants_snapshot_ = false;
  stored::Record record_;  // What staged_ points to.
  std::optional<NewRecord> staged_;
};

}  // namespace graalopt::server

#endif  // GRAALOPT_SERVER_SESSIONS_LIVE_SESSION_H_

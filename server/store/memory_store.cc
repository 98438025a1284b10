#include "server/store/memory_store.h"

#include <algorithm>
#include <deque>
#include <map>
#include <mutex>
#include <set>
#include <string>
#include <utility>

#include "server/store/contract.h"

namespace graalopt::server {
namespace {

using Vectors = std::vector<std::vector<double>>;

Vectors CopyVectors(absl::Span<const absl::Span<const double>> views) {
  Vectors vectors;
  vectors.reserve(views.size());
  for (const absl::Span<const double> view : views) vectors.emplace_back(view.begin(), view.end());
  return vectors;
}

absl::Status ReadVector(const Vectors& vectors, size_t index, absl::Span<double> entries) {
  if (index >= vectors.size() || vectors[index].size() != entries.size()) {
    return absl::DataLossError("a stored vector is missing or has the wrong length");
  }
  std::copy(vectors[index].begin(), vectors[index].end(), entries.begin());
  return absl::OkStatus();
}

struct Snapshot {
  SnapshotInfo info;
  Vectors vectors;
};

// Readers share the vectors, which never change, and so keep what a later snapshot drops.
using Gradients = std::map<int64_t, std::shared_ptr<const std::vector<double>>>;

struct Session {
  std::string owner;
  SessionInfo info;
  Vectors problem;
  std::deque<std::string> records;  // Serialized, which takes less memory.
  std::vector<int64_t> marked;      // Sequences, rising.
  std::shared_ptr<const Snapshot> snapshot;
  Gradients gradients;

  stored::Record record(int64_t sequence) const {
    stored::Record parsed;
    parsed.ParseFromString(records[sequence - 1]);
    return parsed;
  }
};

class MemoryReader : public SessionReader {
 public:
  // The caller holds `mutex`, which guards `session`.
  MemoryReader(std::mutex& mutex, std::shared_ptr<const Session> session)
      : mutex_(mutex),
        session_(std::move(session)),
        info_(session_->info),
        snapshot_(session_->snapshot),
        gradients_(session_->gradients) {}

  const SessionInfo& info() const override { return info_; }

  absl::StatusOr<std::optional<SnapshotInfo>> ReadSnapshot() override {
    if (snapshot_ == nullptr) return std::nullopt;
    return snapshot_->info;
  }

  absl::Status ReadProblemVector(size_t index, absl::Span<double> entries) override {
    return ReadVector(session_->problem, index, entries);
  }

  absl::Status ReadSnapshotVector(size_t index, absl::Span<double> entries) override {
    if (snapshot_ == nullptr) return absl::DataLossError("there is no snapshot");
    return ReadVector(snapshot_->vectors, index, entries);
  }

  absl::Status ReadRecords(int64_t after_sequence, RecordVisitor visit) override {
    for (int64_t sequence = after_sequence + 1; sequence <= info_.sequence; ++sequence) {
      std::unique_lock lock(mutex_);
      const stored::Record record = session_->record(sequence);
      lock.unlock();
      absl::Span<const double> gradient;
      if (auto found = gradients_.find(sequence); found != gradients_.end()) {
        gradient = *found->second;
      }
      if (absl::Status status = visit(sequence, record, gradient); !status.ok()) return status;
    }
    return absl::OkStatus();
  }

 private:
  std::mutex& mutex_;
  const std::shared_ptr<const Session> session_;
  const SessionInfo info_;
  const std::shared_ptr<const Snapshot> snapshot_;
  const Gradients gradients_;
};

class MemoryStore : public Store {
 public:
  bool persistent() const override { return false; }

  absl::StatusOr<SessionUid> Create(const NewSession& new_session) override {
    auto session = std::make_shared<Session>();
    session->owner = new_session.key.owner;
    session->info = {0, new_session.key.id, 0, new_session.definition, new_session.summary, {}};
    session->problem = CopyVectors(new_session.problem_vectors);

    const std::scoped_lock lock(mutex_);
    Owner& owner = owners_[session->owner];
    if (owner.by_id.contains(session->info.id)) return KeyTakenError();
    if (std::ssize(owner.by_id) >= new_session.max_sessions_of_owner) {
      return OwnerFullError(new_session.max_sessions_of_owner);
    }
    const SessionUid uid = session->info.uid = ++last_uid_;
    owner.by_id[session->info.id] = uid;
    owner.uids.insert(uid);
    sessions_[uid] = std::move(session);
    return uid;
  }

  void Append(NewRecord record, Done done) override { done(AppendNow(record)); }

  void SaveSnapshot(NewSnapshot new_snapshot, Done done) override {
    const int64_t sequence = new_snapshot.sequence;
    auto snapshot = std::make_shared<const Snapshot>(
        Snapshot{{sequence, std::move(new_snapshot.scalars)}, CopyVectors(new_snapshot.vectors)});
    {
      const std::scoped_lock lock(mutex_);
      Session* session = Lookup(new_snapshot.uid);
      if (session != nullptr && sequence <= session->info.sequence &&
          (session->snapshot == nullptr || session->snapshot->info.sequence < sequence)) {
        session->snapshot.swap(snapshot);
        Gradients& gradients = session->gradients;
        gradients.erase(gradients.begin(), gradients.upper_bound(sequence));
      }
    }
    done(absl::OkStatus());
  }

  absl::StatusOr<SessionInfo> Find(const SessionKey& key) override {
    const std::scoped_lock lock(mutex_);
    const Session* session = Lookup(key);
    if (session == nullptr) return NoSuchSessionError();
    return session->info;
  }

  absl::StatusOr<std::vector<SessionInfo>> List(absl::string_view owner, SessionUid before,
                                                int64_t limit) override {
    const std::scoped_lock lock(mutex_);
    std::vector<SessionInfo> page;
    const auto found = owners_.find(std::string(owner));
    if (found == owners_.end()) return page;
    const std::set<SessionUid>& uids = found->second.uids;
    for (auto next = uids.lower_bound(before); next != uids.begin() && std::ssize(page) < limit;) {
      page.push_back(Lookup(*--next)->info);
    }
    return page;
  }

  absl::StatusOr<std::unique_ptr<SessionReader>> Read(SessionUid uid) override {
    const std::scoped_lock lock(mutex_);
    const auto found = sessions_.find(uid);
    if (found == sessions_.end()) return NoSuchSessionError();
    return std::make_unique<MemoryReader>(mutex_, found->second);
  }

  absl::StatusOr<std::vector<stored::Tell>> ReadHistory(SessionUid uid,
                                                        const HistoryRange& range) override {
    std::vector<stored::Tell> tells;
    int64_t after = std::max<int64_t>(range.after_evaluation, 0);
    while (std::ssize(tells) < range.limit) {
      const std::scoped_lock lock(mutex_);  // For one record at a time, so that tells go on.
      const Session* session = Lookup(uid);
      if (session == nullptr || after >= session->info.sequence) break;
      ++after;
      if (range.marked_only) {
        const auto next = std::lower_bound(session->marked.begin(), session->marked.end(), after);
        if (next == session->marked.end()) break;
        after = *next;
      }
      stored::Record record = session->record(after);
      if (record.has_tell() && record.tell().evaluation().number() > range.after_evaluation) {
        tells.push_back(std::move(*record.mutable_tell()));
        after += std::clamp<int64_t>(range.stride, 1, session->info.sequence) - 1;
      }
    }
    return tells;
  }

  absl::Status Delete(const SessionKey& key) override {
    const std::scoped_lock lock(mutex_);
    const Session* session = Lookup(key);
    if (session == nullptr) return NoSuchSessionError();
    Erase(*session);
    return absl::OkStatus();
  }

  absl::StatusOr<std::vector<SessionKey>> DeleteFinishedBefore(int64_t time_micros,
                                                               int64_t limit) override {
    const std::scoped_lock lock(mutex_);
    std::vector<SessionKey> keys;
    while (std::ssize(keys) < limit && !finished_.empty() &&
           finished_.begin()->first < time_micros) {
      const Session& session = *Lookup(finished_.begin()->second);
      keys.push_back({session.owner, session.info.id});
      Erase(session);
    }
    return keys;
  }

  absl::Status CheckHealth() override { return absl::OkStatus(); }

 private:
  struct Owner {
    std::map<std::string, SessionUid> by_id;
    std::set<SessionUid> uids;
  };
  using FinishEntry = std::pair<int64_t, SessionUid>;

  static FinishEntry FinishEntryOf(const Session& session) {
    return {session.info.summary.update_time_micros(), session.info.uid};
  }

  absl::Status AppendNow(const NewRecord& record) {
    std::shared_ptr<const std::vector<double>> gradient;
    if (!record.gradient.empty()) {
      gradient =
          std::make_shared<std::vector<double>>(record.gradient.begin(), record.gradient.end());
    }
    const std::scoped_lock lock(mutex_);
    Session* session = Lookup(record.uid);
    if (session == nullptr || session->info.sequence != record.sequence - 1) return FenceError();
    if (session->info.summary.has_result()) finished_.erase(FinishEntryOf(*session));
    session->info.sequence = record.sequence;
    session->info.summary = *record.summary;
    if (record.summary->has_result()) finished_.insert(FinishEntryOf(*session));
    session->records.push_back(record.record->SerializeAsString());
    if (IsMarked(*record.record)) session->marked.push_back(record.sequence);
    if (gradient != nullptr) session->gradients[record.sequence] = std::move(gradient);
    return absl::OkStatus();
  }

  // These three need the mutex held.
  Session* Lookup(SessionUid uid) {
    const auto found = sessions_.find(uid);
    return found == sessions_.end() ? nullptr : found->second.get();
  }

  Session* Lookup(const SessionKey& key) {
    const auto owner = owners_.find(key.owner);
    if (owner == owners_.end()) return nullptr;
    const auto found = owner->second.by_id.find(key.id);
    return found == owner->second.by_id.end() ? nullptr : Lookup(found->second);
  }

  void Erase(const Session& session) {
    const SessionUid uid = session.info.uid;
    Owner& owner = owners_[session.owner];
    owner.by_id.erase(session.info.id);
    owner.uids.erase(uid);
    finished_.erase(FinishEntryOf(session));
    sessions_.erase(uid);
  }

  std::mutex mutex_;
  SessionUid last_uid_ = 0;
  std::map<SessionUid, std::shared_ptr<Session>> sessions_;
  std::map<std::string, Owner> owners_;
  std::set<FinishEntry> finished_;
};

}  // namespace

std::unique_ptr<Store> MakeMemoryStore() { return std::make_unique<MemoryStore>(); }

}  // namespace graalopt::server

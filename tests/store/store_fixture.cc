#include "tests/store/store_fixture.h"

#include <numeric>
#include <stdexcept>
#include <utility>

#include "server/store/status_macros.h"

namespace graalopt::server {
namespace {

// GoogleTest reports the exception as a failure, and goes on to the next test.
template <typename T>
T ValueOf(absl::StatusOr<T> result) {
  if (!result.ok()) throw std::runtime_error(result.status().ToString());
  return *std::move(result);
}

Store::Done Fulfil(std::future<absl::Status>& future) {
  auto promise = std::make_shared<std::promise<absl::Status>>();
  future = promise->get_future();
  return [promise](absl::Status status) { promise->set_value(std::move(status)); };
}

}  // namespace

Vector Ramp(size_t size, double first) {
  Vector ramp(size);
  std::iota(ramp.begin(), ramp.end(), first);
  return ramp;
}

Entry::Entry(SessionUid session_uid, int64_t record_sequence, Vector told_gradient)
    : uid(session_uid), sequence(record_sequence), gradient(std::move(told_gradient)) {
  record.mutable_tell()->mutable_evaluation()->set_number(sequence);
  summary.mutable_progress()->set_evaluation_count(sequence);
}

absl::StatusOr<SessionUid> CreateIn(Store& store, const SessionKey& key, size_t size,
                                    int64_t max_sessions) {
  const Vector problem = Ramp(size, 0);
  NewSession session{key, {}, {}, {{}, problem, {}}, max_sessions};
  session.definition.set_nonce(42);
  session.summary.set_update_time_micros(7);
  return store.Create(session);
}

std::future<absl::Status> StartAppend(Store& store, const Entry& entry) {
  std::future<absl::Status> future;
  store.Append(entry.View(), Fulfil(future));
  return future;
}

absl::Status AppendTo(Store& store, const Entry& entry) { return StartAppend(store, entry).get(); }

absl::StatusOr<Contents> ReadContents(SessionReader& reader, size_t size) {
  GRAALOPT_RETURN_IF_ERROR(reader.info().damage);
  Contents contents;
  contents.problem.resize(size);
  GRAALOPT_RETURN_IF_ERROR(reader.ReadProblemVector(1, absl::MakeSpan(contents.problem)));
  GRAALOPT_ASSIGN_OR_RETURN(const std::optional<SnapshotInfo> snapshot, reader.ReadSnapshot());
  if (snapshot.has_value()) {
    EXPECT_EQ(snapshot->scalars, std::to_string(snapshot->sequence));
    contents.snapshot_sequence = snapshot->sequence;
    contents.snapshot.resize(size);
    GRAALOPT_RETURN_IF_ERROR(reader.ReadSnapshotVector(0, absl::MakeSpan(contents.snapshot)));
  }
  GRAALOPT_RETURN_IF_ERROR(reader.ReadRecords(
      snapshot.has_value() ? snapshot->sequence : 0,
      [&](int64_t sequence, const stored::Record&, absl::Span<const double> gradient) {
        contents.sequences.push_back(sequence);
        contents.gradients.emplace_back(gradient.begin(), gradient.end());
        return absl::OkStatus();
      }));
  return contents;
}

std::unique_ptr<Store> StoreFixture::Open(bool synchronous) const {
  return ValueOf(OpenStore({.location = location_, .synchronous = synchronous}));
}

SessionUid StoreFixture::Create(const std::string& id, size_t size) {
  return ValueOf(CreateIn(*store_, {"", id}, size));
}

void StoreFixture::Tell(SessionUid uid, int64_t first, int64_t last, size_t size) {
  for (int64_t sequence = first; sequence <= last; ++sequence) {
    ASSERT_OK(Append({uid, sequence, Ramp(size, static_cast<double>(sequence))}));
  }
}

absl::Status StoreFixture::Snapshot(SessionUid uid, int64_t sequence, size_t size) {
  const Vector vector = Ramp(size, static_cast<double>(-sequence));
  std::future<absl::Status> future;
  store_->SaveSnapshot({uid, sequence, std::to_string(sequence), {vector}}, Fulfil(future));
  return future.get();
}

absl::StatusOr<Contents> StoreFixture::Load(SessionUid uid, size_t size) {
  GRAALOPT_ASSIGN_OR_RETURN(const auto reader, store_->Read(uid));
  return ReadContents(*reader, size);
}

Numbers StoreFixture::History(SessionUid uid, const HistoryRange& range) {
  Numbers numbers;
  for (const stored::Tell& tell : ValueOf(store_->ReadHistory(uid, range))) {
    numbers.push_back(tell.evaluation().number());
  }
  return numbers;
}

std::string StoreFixture::Sql(const std::string& script) const {
  return ValueOf(RunSql(location_, script));
}

}  // namespace graalopt::server

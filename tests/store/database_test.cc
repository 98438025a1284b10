// What the stores on a database do when they are shared, damaged, full or lost.

#include <sys/resource.h>

#include <atomic>
#include <chrono>
#include <csignal>
#include <deque>
#include <thread>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "absl/time/clock.h"
#include "tests/store/store_fixture.h"

namespace graalopt::server {
namespace {

class DatabaseTest : public StoreFixture {
 protected:
  // Closing the store completes what it does in the background.
  void Reopen() {
    store_.reset();
    store_ = Open();
  }

  int RowsOfSessions() const {
    return std::stoi(
        Sql("SELECT (SELECT count(*) FROM pieces) + (SELECT count(*) FROM records) +"
            "(SELECT count(*) FROM marks) + (SELECT count(*) FROM leftovers)"));
  }

  void AwaitRowsOfSessions(int count) {
    const absl::Time deadline = absl::Now() + absl::Minutes(1);
    while (RowsOfSessions() != count && absl::Now() < deadline) {
      EXPECT_OK(store_->CheckHealth());
      absl::SleepFor(absl::Milliseconds(10));
    }
    EXPECT_EQ(RowsOfSessions(), count);
  }
};
INSTANTIATE_TEST_SUITE_P(, DatabaseTest, testing::Values(Backend::kSqlite, Backend::kPostgres),
                         TestName);

TEST_P(DatabaseTest, SessionsOutliveTheStoreObject) {
  const SessionUid uid = Create("a");
  Tell(uid, 1, 1100);  // More than one query returns.
  const SessionUid deleted = Create("b");
  ASSERT_OK(store_->Delete({"", "b"}));
  Reopen();
  const Contents contents = Load(uid).value();
  ASSERT_EQ(contents.gradients.size(), 1100);
  EXPECT_EQ(contents.gradients.back(), Ramp(kSmall, 1100));
  EXPECT_GT(Create("b"), deleted);
}

TEST_P(DatabaseTest, OfTwoRacingStoresOneWinsEachSequence) {
  const std::unique_ptr<Store> other = Open();
  for (const size_t size : {kSmall, kLarge}) {
    const SessionUid uid = Create(std::to_string(size), size);
    std::vector<Vector> winners;
    for (int64_t sequence = 1; sequence <= 8; ++sequence) {
      const Entry ours(uid, sequence, Ramp(size, 1));
      const Entry theirs(uid, sequence, Ramp(size, 2));
      std::future<absl::Status> pending = StartAppend(*store_, ours);
      const absl::Status their_status = AppendTo(*other, theirs);
      const absl::Status our_status = pending.get();
      EXPECT_EQ((our_status.ok() ? their_status : our_status).code(), Code::kAborted);
      EXPECT_TRUE(our_status.ok() || their_status.ok());
      winners.push_back(our_status.ok() ? ours.gradient : theirs.gradient);
    }
    EXPECT_EQ(Load(uid, size).value().gradients, winners);
  }
}

TEST_P(DatabaseTest, GroupsInOppositeOrdersDoNotDeadlock) {
  const std::unique_ptr<Store> other = Open();
  Numbers uids;
  for (int i = 0; i < 30; ++i) uids.push_back(Create(std::to_string(i)));
  for (int64_t sequence = 1; sequence <= 10; ++sequence) {
    std::deque<Entry> entries;
    std::vector<std::future<absl::Status>> results;
    for (size_t i = 0; i < uids.size(); ++i) {
      results.push_back(StartAppend(*store_, entries.emplace_back(uids[i], sequence)));
      results.push_back(StartAppend(*other, entries.emplace_back(uids.rbegin()[i], sequence)));
    }
    size_t committed = 0;
    for (std::future<absl::Status>& result : results) {
      const absl::Status status = result.get();
      EXPECT_TRUE(status.ok() || absl::IsAborted(status)) << status;
      committed += status.ok() ? 1 : 0;
    }
    EXPECT_EQ(committed, uids.size());
  }
}

TEST_P(DatabaseTest, ReadersSeeALargeSnapshotWholeOrNotAtAll) {
  const SessionUid uid = Create("a", kLarge);
  std::atomic<bool> written = false;
  const std::jthread writer([&] {
    for (int64_t sequence = 1; sequence <= 10; ++sequence) {
      Tell(uid, sequence, sequence, kLarge);
      EXPECT_OK(Snapshot(uid, sequence, kLarge));
    }
    written = true;
  });
  while (!written) {
    const absl::StatusOr<Contents> contents = Load(uid, kLarge);
    ASSERT_OK(contents.status());
    if (contents->snapshot_sequence < 0) continue;
    EXPECT_EQ(contents->snapshot, Ramp(kLarge, static_cast<double>(-contents->snapshot_sequence)));
  }
}

TEST_P(DatabaseTest, ASmallTellOvertakesALargeOne) {
  const SessionUid large_uid = Create("large");
  const SessionUid small_uid = Create("small");
  bool overtook = false;
  // A loaded machine may hold this thread up for as long as the large one takes.
  for (int64_t sequence = 1; sequence <= 5 && !overtook; ++sequence) {
    const Entry large(large_uid, sequence, Ramp(4'000'000, 0));
    std::future<absl::Status> pending = StartAppend(*store_, large);
    EXPECT_OK(Append({small_uid, sequence, Ramp(kSmall, 0)}));
    overtook = pending.wait_for(std::chrono::seconds(0)) == std::future_status::timeout;
    EXPECT_OK(pending.get());
  }
  EXPECT_TRUE(overtook);
}

TEST_P(DatabaseTest, OnlyTheProblemAndOneSnapshotRemainOfTheVectors) {
  for (const size_t size : {kSmall, kLarge}) {
    const SessionUid uid = Create(std::to_string(size), size);
    for (const int64_t last : {3, 6}) {
      Tell(uid, last - 2, last, size);
      ASSERT_OK(Snapshot(uid, last, size));
    }
    ASSERT_OK(Snapshot(uid, 6, size));
    ASSERT_EQ(Append({uid + 1000, 1, Ramp(size, 0)}).code(), Code::kAborted);
    Reopen();
    const size_t scalar_bytes = 1;
    EXPECT_EQ(Sql("SELECT sum(length(data)) FROM pieces"),
              std::to_string(2 * size * sizeof(double) + scalar_bytes));
    ASSERT_OK(store_->Delete({"", std::to_string(size)}));
    EXPECT_EQ(RowsOfSessions(), 0);
  }
}

TEST_P(DatabaseTest, RowsOfExpiredAndAbandonedSessionsAreSwept) {
  const SessionUid uid = Create("expired", kLarge);
  Tell(uid, 1, 600);
  Entry last(uid, 601);
  last.record.mutable_tell()->mutable_evaluation()->set_failed(true);
  last.summary.mutable_result();
  ASSERT_OK(Append(last));
  ASSERT_EQ(store_->DeleteFinishedBefore(1, 10).value().size(), 1);
  // What a crash leaves of two large problems: one long ago, and one that may still be on its way.
  Sql("INSERT INTO leftovers VALUES (1, 1000), (2, 99999999999);"
      "INSERT INTO pieces VALUES (1, 0, 1, 0, 0, 1, 0, 'x'), (2, 0, 1, 0, 0, 1, 0, 'x')");
  AwaitRowsOfSessions(2);
  EXPECT_EQ(Sql("SELECT uid FROM pieces"), "2");
}

TEST_P(DatabaseTest, EveryKindOfDamageIsDataLossForThatSessionAlone) {
  // Each session has a snapshot at 2, in slot 5, and the gradients 3 and 4, in slots 6 and 8.
  const std::vector<std::string> damages = {
      "UPDATE sessions SET definition = substr(definition, 2) WHERE <it>",
      "UPDATE sessions SET summary = '' WHERE <it>",
      "UPDATE sessions SET sequence = 3 WHERE <it>",
      "UPDATE sessions SET owner = 'thief' WHERE <it>",
      "UPDATE sessions SET snapshot_sequence = 3 WHERE <it>",
      "UPDATE sessions SET snapshot_sequence = -1 WHERE <it>",
      "UPDATE records SET record = substr(record, 1, 9) WHERE <it> AND sequence = 3",
      "UPDATE records SET gradient_attempt = 0 WHERE <it> AND sequence = 3",
      "DELETE FROM records WHERE <it> AND sequence = 3",
      "DELETE FROM records WHERE <it> AND sequence = 4",
      "UPDATE pieces SET data = substr(data, 9) WHERE <it> AND slot = 0",
      "UPDATE pieces SET data = '7' WHERE <it> AND slot = 5 AND part = 0",
      "UPDATE pieces SET part_size = 999999999999 WHERE <it> AND slot = 6",
      "DELETE FROM pieces WHERE <it> AND slot = 5 AND part = 1 AND start = 0",
      "DELETE FROM pieces WHERE <it> AND slot = 6 AND start > 0",
      "DELETE FROM pieces WHERE <it> AND slot = 8",
  };
  constexpr size_t kTwoPieces = 33'000;
  const SessionUid healthy = Create("healthy");
  Tell(healthy, 1, 2);
  for (const std::string& damage : damages) {
    SCOPED_TRACE(damage);
    const SessionUid uid = Create("damaged", kTwoPieces);
    Tell(uid, 1, 4, kTwoPieces);
    ASSERT_OK(Snapshot(uid, 2, kTwoPieces));
    Reopen();
    ASSERT_OK(Load(uid, kTwoPieces).status());
    Sql(absl::StrReplaceAll(damage, {{"<it>", absl::StrCat("uid = ", uid)}}));
    EXPECT_EQ(Load(uid, kTwoPieces).status().code(), Code::kDataLoss);
    EXPECT_OK(Load(healthy).status());
    EXPECT_OK(store_->List("", uid + 1, 10).status());
    EXPECT_OK(store_->CheckHealth());
    if (!absl::StrContains(damage, "thief")) {
      EXPECT_OK(store_->Delete({"", "damaged"}));
    }
  }
}

TEST_P(DatabaseTest, AGapInTheHistoryIsDataLoss) {
  const SessionUid uid = Create("a");
  Tell(uid, 1, 3);
  Sql("DELETE FROM records WHERE sequence = 2");
  EXPECT_EQ(store_->ReadHistory(uid, {.limit = 9}).status().code(), Code::kDataLoss);
}

TEST_P(DatabaseTest, ADamagedSessionDoesNotFailItsGroup) {
  std::deque<Entry> entries;
  for (int i = 0; i < 20; ++i) entries.emplace_back(Create(std::to_string(i)), 1);
  Sql(absl::StrCat("INSERT INTO records VALUES (", entries[13].uid, ", 1, 1, 0, 'stray')"));
  std::vector<std::future<absl::Status>> results;
  results.reserve(entries.size());
  for (const Entry& entry : entries) results.push_back(StartAppend(*store_, entry));
  for (int i = 0; i < 20; ++i) {
    EXPECT_EQ(results[i].get().code(), i == 13 ? Code::kDataLoss : Code::kOk);
  }
}

TEST_P(DatabaseTest, ALargeGradientThatLostAPieceIsNotCommitted) {
  const SessionUid uid = Create("a");
  Sql(GetParam() == Backend::kSqlite
          ? "CREATE TRIGGER lose BEFORE INSERT ON pieces WHEN new.start = 0 "
            "BEGIN SELECT RAISE(IGNORE); END"
          : "CREATE RULE lose AS ON INSERT TO pieces WHERE new.start = 0 DO INSTEAD NOTHING");
  EXPECT_EQ(Append({uid, 1, Ramp(kLarge, 0)}).code(), Code::kUnavailable);
  EXPECT_EQ(Load(uid).value().sequences, Numbers{});
}

class SqliteTest : public DatabaseTest {};
INSTANTIATE_TEST_SUITE_P(, SqliteTest, testing::Values(Backend::kSqlite), TestName);

// While it lives, no file of this process can be written beyond its first byte.
class FullDisk {
 public:
  FullDisk() : handler_(std::signal(SIGXFSZ, SIG_IGN)) {
    getrlimit(RLIMIT_FSIZE, &saved_);
    const rlimit tight{1, saved_.rlim_max};
    setrlimit(RLIMIT_FSIZE, &tight);
  }
  ~FullDisk() {
    setrlimit(RLIMIT_FSIZE, &saved_);
    std::signal(SIGXFSZ, handler_);
  }

 private:
  void (*handler_)(int);
  rlimit saved_{};
};

TEST_P(SqliteTest, AFullDiskIsUnavailableUntilThereIsRoom) {
  const SessionUid uid = Create("a");
  Tell(uid, 1, 1);
  ASSERT_OK(Load(uid).status());
  std::vector<absl::Status> refusals;
  absl::Status reading;
  {
    const FullDisk full;
    refusals = {Append({uid, 2, Ramp(kSmall, 2)}), Append({uid, 2, Ramp(kLarge, 2)}),
                Snapshot(uid, 1), CreateIn(*store_, {"", "b"}).status(), store_->CheckHealth()};
    reading = Load(uid).status();
  }
  for (const absl::Status& status : refusals) {
    EXPECT_EQ(status.code(), Code::kUnavailable) << status;
    EXPECT_TRUE(absl::StrContains(status.message(), location_)) << status;
  }
  EXPECT_OK(reading);
  EXPECT_OK(store_->CheckHealth());
  Tell(uid, 2, 2);
  EXPECT_EQ(Load(uid).value().sequences, (Numbers{1, 2}));
}

TEST_P(SqliteTest, NothingIsAcknowledgedWhileTheFileIsGone) {
  const SessionUid uid = Create("a");
  Tell(uid, 1, 1);
  ASSERT_OK(store_->CheckHealth());
  std::filesystem::rename(location_, location_ + ".away");
  EXPECT_EQ(Append({uid, 2}).code(), Code::kUnavailable);
  EXPECT_EQ(store_->CheckHealth().code(), Code::kUnavailable);
  std::filesystem::rename(location_ + ".away", location_);
  EXPECT_OK(store_->CheckHealth());
  Tell(uid, 2, 2);
  EXPECT_EQ(Load(uid).value().sequences, (Numbers{1, 2}));
}

TEST_P(SqliteTest, TheFileGrowsOnlyByTheHistory) {
  constexpr size_t kSize = 1000;
  const SessionUid uid = Create("a", kSize);
  const auto run = [&](int64_t first, int64_t last) {
    for (int64_t sequence = first; sequence < last; sequence += 50) {
      Tell(uid, sequence, sequence + 49, kSize);
      EXPECT_OK(Snapshot(uid, sequence + 49, kSize));
    }
    return std::stoll(Sql("PRAGMA page_count")) * std::stoll(Sql("PRAGMA page_size"));
  };
  const int64_t before = run(1, 200);
  EXPECT_LT(run(201, 2200) - before, 2000 * 60);  // A gradient has 8000 bytes.
}

class PostgresTest : public DatabaseTest {};
INSTANTIATE_TEST_SUITE_P(, PostgresTest, testing::Values(Backend::kPostgres), TestName);

TEST_P(PostgresTest, ALostDatabaseIsUnavailableUntilItIsBack) {
  store_ = Open(/*synchronous=*/true);
  const SessionUid uid = Create("a");
  Tell(uid, 1, 2);
  TestPostgres& postgres = TestPostgres::Get();
  postgres.Crash();
  EXPECT_EQ(Append({uid, 3}).code(), Code::kUnavailable);
  EXPECT_EQ(Append({uid, 3, Ramp(kLarge, 0)}).code(), Code::kUnavailable);
  EXPECT_EQ(store_->Find({"", "a"}).status().code(), Code::kUnavailable);
  EXPECT_EQ(store_->CheckHealth().code(), Code::kUnavailable);
  EXPECT_EQ(OpenStore({.location = location_}).status().code(), Code::kUnavailable);
  postgres.Start();
  EXPECT_OK(store_->CheckHealth());
  Tell(uid, 3, 3);
  EXPECT_EQ(Load(uid).value().sequences, (Numbers{1, 2, 3}));
}

TEST_P(PostgresTest, ARestartWhileIdleGoesUnnoticed) {
  store_ = Open(/*synchronous=*/true);
  const SessionUid uid = Create("a");
  ASSERT_OK(Load(uid).status());
  TestPostgres& postgres = TestPostgres::Get();
  postgres.Crash();
  postgres.Start();
  Tell(uid, 1, 1);
  EXPECT_OK(Load(uid).status());
}

TEST_P(PostgresTest, CommitsAreSynchronousWhateverTheDatabasesDefault) {
  Sql("CREATE TABLE seen (setting text); CREATE RULE spy AS ON INSERT TO records "
      "DO ALSO INSERT INTO seen VALUES (current_setting('synchronous_commit'))");
  store_ = OpenStore({.location = location_ + "&options=--synchronous_commit%3Doff"}).value();
  Tell(Create("a"), 1, 1, kLarge);
  EXPECT_EQ(Sql("SELECT setting FROM seen"), "on");
}

}  // namespace
}  // namespace graalopt::server

// When SQLite's writes reach the disk, seen by standing in for the C library's two sync calls.

#include <sys/syscall.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <deque>
#include <functional>

#include "absl/strings/match.h"
#include "tests/store/store_fixture.h"

namespace {

std::atomic<int> sync_count = 0;
std::atomic<bool> syncs_fail = false;
std::atomic<const std::function<void(int descriptor)>*> on_sync = nullptr;

int Sync(long call, int descriptor) {
  ++sync_count;
  if (const auto* observe = on_sync.load()) (*observe)(descriptor);
  if (!syncs_fail) return static_cast<int>(syscall(call, descriptor));
  errno = EIO;
  return -1;
}

}  // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): the library's are reserved.
extern "C" int fsync(int descriptor) { return Sync(SYS_fsync, descriptor); }
extern "C" int fdatasync(int descriptor) { return Sync(SYS_fdatasync, descriptor); }
// NOLINTEND(readability-inconsistent-declaration-parameter-name)

namespace graalopt::server {
namespace {

class SyncTest : public StoreFixture {
 protected:
  int SyncsOfTell(SessionUid uid, int64_t sequence, size_t size) {
    const int before = sync_count;
    Tell(uid, sequence, sequence, size);
    return sync_count - before;
  }
};
INSTANTIATE_TEST_SUITE_P(, SyncTest, testing::Values(Backend::kSqlite), TestName);

TEST_P(SyncTest, ATellIsSyncedOnceBeforeItIsAcknowledgedOrNotAtAll) {
  const SessionUid uid = Create("a");
  EXPECT_EQ(SyncsOfTell(uid, 1, kSmall), 0);
  store_ = Open(/*synchronous=*/true);
  Tell(uid, 2, 2);  // Also syncs the log's header.
  EXPECT_EQ(SyncsOfTell(uid, 3, kSmall), 1);
  EXPECT_EQ(SyncsOfTell(uid, 4, kLarge), 1);
  EXPECT_EQ(SyncsOfTell(uid, 5, kSmall), 1);
}

TEST_P(SyncTest, TellsThatWaitTogetherShareOneSync) {
  store_ = Open(/*synchronous=*/true);
  const Entry first(Create("first"), 1);
  std::deque<Entry> entries;
  for (int i = 0; i < 20; ++i) entries.emplace_back(Create(std::to_string(i)), 1, Ramp(kSmall, i));
  std::vector<std::future<absl::Status>> results;
  std::promise<int> queued;
  // The callback occupies the writer, as a slow disk would.
  store_->Append(first.View(), [&](const absl::Status&) {
    for (const Entry& entry : entries) results.push_back(StartAppend(*store_, entry));
    queued.set_value(sync_count);
  });
  const int before = queued.get_future().get();
  for (std::future<absl::Status>& result : results) EXPECT_OK(result.get());
  EXPECT_EQ(sync_count - before, 1);
  store_.reset();
}

TEST_P(SyncTest, ATellWhoseSyncFailsIsNotAcknowledgedAndMayBeRepeated) {
  store_ = Open(/*synchronous=*/true);
  for (const size_t size : {kSmall, kLarge}) {
    const SessionUid uid = Create(std::to_string(size), size);
    syncs_fail = true;
    EXPECT_EQ(Append({uid, 1, Ramp(size, 1)}).code(), Code::kUnavailable);
    EXPECT_EQ(store_->CheckHealth().code(), Code::kUnavailable);
    syncs_fail = false;
    EXPECT_OK(store_->CheckHealth());
    Tell(uid, 1, 2, size);
    EXPECT_EQ(Load(uid, size).value().gradients,
              (std::vector<Vector>{Ramp(size, 1), Ramp(size, 2)}));
  }
}

TEST_P(SyncTest, NoOtherServerCanWriteDuringACheckpoint) {
  const SessionUid uid = Create("a");
  std::atomic<int> checkpoints = 0;
  // Only a checkpoint syncs the main file.
  const std::function<void(int)> try_to_write = [&](int descriptor) {
    std::error_code ignored;
    const std::string file = "/proc/self/fd/" + std::to_string(descriptor);
    if (!std::filesystem::equivalent(file, location_, ignored)) return;
    ++checkpoints;
    const auto attempt = RunSql(location_, "PRAGMA busy_timeout = 0; BEGIN IMMEDIATE");
    EXPECT_TRUE(absl::StrContains(attempt.status().message(), "locked")) << attempt.status();
  };
  on_sync = &try_to_write;
  Open();
  EXPECT_EQ(checkpoints, 1);
  Tell(uid, 1, 140, 30'000);
  EXPECT_EQ(checkpoints, 2);
  Tell(uid, 141, 148, kLarge);
  EXPECT_GE(checkpoints, 3);
  on_sync = nullptr;
}

}  // namespace
}  // namespace graalopt::server

// Joined writes leave a log from which plain SQLite recovers every commit, and nothing else.

#include <sqlite3.h>

#include <cstdint>
#include <filesystem>
#include <fstream>
#include <memory>
#include <string>

#include "gtest/gtest.h"
#include "server/store/sqlite_log_writes.h"
#include "tests/store/backends.h"

namespace graalopt::server {
namespace {

using Handle = std::unique_ptr<sqlite3, decltype(&sqlite3_close)>;

void RunSql(const Handle& handle, const std::string& sql) {
  ASSERT_EQ(sqlite3_exec(handle.get(), sql.c_str(), nullptr, nullptr, nullptr), SQLITE_OK)
      << sqlite3_errmsg(handle.get());
}

Handle Open(const std::string& path, const char* vfs) {
  sqlite3* handle = nullptr;
  sqlite3_open_v2(path.c_str(), &handle, SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE, vfs);
  return {handle, sqlite3_close};
}

int64_t WriteCallsOfThisThread() {
  std::ifstream counters("/proc/thread-self/io");
  std::string name;
  int64_t count = 0;
  while (counters >> name >> count && name != "syscw:") continue;
  return count;
}

// The parameter is the sync level: only at FULL does a sync push the writes out.
class LogWritesTest : public testing::TestWithParam<const char*> {
 protected:
  void SetUp() override {
    RunSql(writer_, "PRAGMA journal_mode = WAL; PRAGMA wal_autocheckpoint = 0");
    RunSql(writer_, std::string("PRAGMA synchronous = ") + GetParam());
    RunSql(writer_, "CREATE TABLE t (n, filler)");
  }

  // Begins a transaction, and adds rows of most of a page, each with n = 1.
  void Insert(int rows) {
    RunSql(writer_, "BEGIN");
    for (int i = 0; i < rows; ++i) RunSql(writer_, "INSERT INTO t VALUES (1, randomblob(3000))");
  }

  void Commit() {
    const auto commit = [&] {
      const int code = sqlite3_exec(writer_.get(), "COMMIT", nullptr, nullptr, nullptr);
      return code == SQLITE_OK ? SQLITE_DONE : code;
    };
    ASSERT_EQ(JoinLogWrites(commit), SQLITE_DONE);
  }

  // The sum of n in a copy of the files as a crash would leave them, without the log's index.
  int RecoveredSum() const {
    const std::string copy = path_ + ".copy";
    for (const char* suffix : {"", "-wal"}) std::filesystem::copy(path_ + suffix, copy + suffix);
    int sum = -1;
    const auto keep = [](void* out, int, char** values, char**) {
      *static_cast<int*>(out) = std::stoi(values[0]);
      return 0;
    };
    sqlite3_exec(Open(copy, nullptr).get(), "SELECT total(n) FROM t", keep, &sum, nullptr);
    return sum;
  }

  ScratchFolder folder_;
  const std::string path_ = folder_.path() / "joined.db";
  const Handle writer_ = Open(path_, JoiningVfs());
};
INSTANTIATE_TEST_SUITE_P(, LogWritesTest, testing::Values("NORMAL", "FULL"));

TEST_P(LogWritesTest, ASmallCommitIsOneWrite) {
  Insert(10);
  const int64_t before = WriteCallsOfThisThread();
  Commit();
  EXPECT_EQ(WriteCallsOfThisThread() - before, 1);
  EXPECT_EQ(RecoveredSum(), 10);
}

TEST_P(LogWritesTest, ACommitOfMegabytesIsWhole) {
  Insert(400);
  Commit();
  EXPECT_EQ(RecoveredSum(), 400);
}

// SQLite then overwrites frames, and mends their checksums after the last one.
TEST_P(LogWritesTest, ACommitThatChangesSpilledPagesIsWhole) {
  RunSql(writer_, "PRAGMA cache_size = 10");
  Insert(100);
  RunSql(writer_, "UPDATE t SET n = 2");
  Commit();
  EXPECT_EQ(RecoveredSum(), 200);
}

TEST_P(LogWritesTest, WhatIsRolledBackNeverOverwritesAnotherWritersCommit) {
  RunSql(writer_, "PRAGMA cache_size = 10");
  Insert(30);
  RunSql(writer_, "ROLLBACK");
  const Handle other = Open(path_, nullptr);
  RunSql(other, "INSERT INTO t VALUES (1000, randomblob(200000))");
  Insert(1);
  Commit();
  EXPECT_EQ(RecoveredSum(), 1001);
}

}  // namespace
}  // namespace graalopt::server

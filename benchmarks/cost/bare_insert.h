// The floor of a commit: one prepared INSERT into a table of one column, in WAL mode.

#ifndef GRAALOPT_BENCHMARKS_COST_BARE_INSERT_H_
#define GRAALOPT_BENCHMARKS_COST_BARE_INSERT_H_

#include <sqlite3.h>

#include <string>

#include "absl/types/span.h"
#include "benchmarks/cost/common.h"

namespace graalopt::benchmarks {

class BareInsert {
 public:
  // `sync` is "full" or "normal".
  BareInsert(const std::string& path, const std::string& sync) {
    Check(sqlite3_open(path.c_str(), &database_));
    const std::string setup = "PRAGMA journal_mode = WAL; PRAGMA synchronous = " + sync +
                              "; CREATE TABLE vectors (entries BLOB)";
    Check(sqlite3_exec(database_, setup.c_str(), nullptr, nullptr, nullptr));
    Check(sqlite3_prepare_v2(database_, "INSERT INTO vectors VALUES (?)", -1, &insert_, nullptr));
  }
  BareInsert(const BareInsert&) = delete;
  BareInsert& operator=(const BareInsert&) = delete;

  ~BareInsert() {
    sqlite3_finalize(insert_);
    sqlite3_close(database_);
  }

  void Commit(absl::Span<const double> entries) {
    Check(sqlite3_bind_blob64(insert_, 1, entries.data(), entries.size() * sizeof(double),
                              SQLITE_STATIC));
    Check(sqlite3_step(insert_), SQLITE_DONE);
    sqlite3_reset(insert_);
  }

 private:
  void Check(int code, int expected = SQLITE_OK) const {
    if (code != expected) Require(false, sqlite3_errmsg(database_));
  }

  sqlite3* database_ = nullptr;
  sqlite3_stmt* insert_ = nullptr;
};

}  // namespace graalopt::benchmarks

#endif  // GRAALOPT_BENCHMARKS_COST_BARE_INSERT_H_

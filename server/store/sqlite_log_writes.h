// SQLite writes each page of a commit to its log with two system calls, which together cost about
// as much as the sync. This joins them into one. The log gets the same bytes, and has them all
// before SQLite syncs it or lets a reader know of the commit.
//
//   sqlite3_open_v2(path, &handle, flags, JoiningVfs());
//   int code = JoinLogWrites([&] { return sqlite3_step(commit); });

#ifndef GRAALOPT_SERVER_STORE_SQLITE_LOG_WRITES_H_
#define GRAALOPT_SERVER_STORE_SQLITE_LOG_WRITES_H_

#include "absl/functional/function_ref.h"

namespace graalopt::server {

// The name of a VFS that acts as the default one, except within JoinLogWrites.
const char* JoiningVfs();

// `commit` steps one COMMIT statement and returns its result code, which this passes on.
int JoinLogWrites(absl::FunctionRef<int()> commit);

}  // namespace graalopt::server

#endif  // GRAALOPT_SERVER_STORE_SQLITE_LOG_WRITES_H_

// The store over SQLite or PostgreSQL.
//
// One thread commits all sessions' small writes in groups. Large ones go piece by piece on other
// threads, so that a group never waits for more than a piece or so.

#ifndef GRAALOPT_SERVER_STORE_SQL_STORE_H_
#define GRAALOPT_SERVER_STORE_SQL_STORE_H_

#include <memory>

#include "server/store/connection.h"
#include "server/store/store.h"

namespace graalopt::server {

std::unique_ptr<Store> MakeSqlStore(Database database, int max_readers);

}  // namespace graalopt::server

#endif  // GRAALOPT_SERVER_STORE_SQL_STORE_H_

#include "server/store/store.h"

#include <utility>

#include "absl/strings/match.h"
#include "server/store/databases.h"
#include "server/store/memory_store.h"
#include "server/store/sql_store.h"
#include "server/store/status_macros.h"

namespace graalopt::server {

absl::StatusOr<std::unique_ptr<Store>> OpenStore(const StoreOptions& options) {
  const absl::string_view location = options.location;
  if (location == "memory") return MakeMemoryStore();
  const bool postgres =
      absl::StartsWith(location, "postgresql://") || absl::StartsWith(location, "postgres://");
  // A mistyped URL must not become the name of a file, password and all.
  if (!postgres && (location.empty() || absl::StrContains(location, ":/") ||
                    absl::StrContains(location, "password=") || location == ":memory:")) {
    return absl::InvalidArgumentError(
        "the store must be \"memory\", the path of a file, or a URL that starts with "
        "postgresql:// (the value is not shown, as it may hold a password)");
  }
  GRAALOPT_ASSIGN_OR_RETURN(Database database,
                            postgres ? OpenPostgres(options) : OpenSqlite(options));
  return MakeSqlStore(std::move(database), options.max_readers);
}

}  // namespace graalopt::server

// The store that keeps sessions for the life of the process.

#ifndef GRAALOPT_SERVER_STORE_MEMORY_STORE_H_
#define GRAALOPT_SERVER_STORE_MEMORY_STORE_H_

#include <memory>

#include "server/store/store.h"

namespace graalopt::server {

std::unique_ptr<Store> MakeMemoryStore();

}  // namespace graalopt::server

#endif  // GRAALOPT_SERVER_STORE_MEMORY_STORE_H_

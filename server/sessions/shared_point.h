// A long query's point on its way to the wire, still in the solver's own storage.

#ifndef GRAALOPT_SERVER_SESSIONS_SHARED_POINT_H_
#define GRAALOPT_SERVER_SESSIONS_SHARED_POINT_H_

#include <cstddef>
#include <memory>

namespace graalopt::server {

// Below this, saving a copy of a vector gains less than it costs.
inline constexpr size_t kLongVectorBytes = 16 << 10;

// Empty if the response holds the point itself, or has none.
struct SharedPoint {
  std::shared_ptr<const double[]> entries;
  size_t size_bytes = 0;
};

}  // namespace graalopt::server

#endif  // GRAALOPT_SERVER_SESSIONS_SHARED_POINT_H_

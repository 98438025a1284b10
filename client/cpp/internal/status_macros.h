// Early returns for absl::Status, which this release of Abseil does not provide.

#ifndef GRAALOPT_CLIENT_CPP_INTERNAL_STATUS_MACROS_H_
#define GRAALOPT_CLIENT_CPP_INTERNAL_STATUS_MACROS_H_

#include "absl/status/status.h"

#define GRAALOPT_RETURN_IF_ERROR(expression) \
  if (absl::Status error_to_return = (expression); !error_to_return.ok()) return error_to_return

#endif  // GRAALOPT_CLIENT_CPP_INTERNAL_STATUS_MACROS_H_

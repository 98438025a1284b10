// Minimizes a function in one call.
//
//   absl::StatusOr<graalopt::v1::Result> result = graalopt::Minimize(
//       [](absl::Span<const double> x, absl::Span<double> gradient) {
//         gradient[0] = 2 * (x[0] - 3);
//         return (x[0] - 3) * (x[0] - 3);
//       },
//       {0.0});

#ifndef GRAALOPT_MINIMIZE_H_
#define GRAALOPT_MINIMIZE_H_

#include <functional>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "absl/types/span.h"
#include "graalopt/client.h"

namespace graalopt {

// Returns f(x) and fills `gradient`, which arrives as zeros. NaN, an infinity or EvaluationFailed()
// makes the solver back off. Any other error ends Minimize with that error, and the query stays
// open.
using Objective =
    std::function<absl::StatusOr<double>(absl::Span<const double> x, absl::Span<double> gradient)>;

// For an Objective to return where it cannot be evaluated. The history keeps the message.
absl::Status EvaluationFailed(absl::string_view message);

struct MinimizeOptions {
  ClientOptions client;

  // With an ID, a second call resumes the session. Without one, a private server stores nothing.
  SessionSpec session;

  // Called after each evaluation. Returning false stops the session with its best point so far.
  std::function<bool(const v1::Progress&)> callback;
};

// Runs a session from `initial_point` to its end. A status of OK means that there is a result, and
// Result.success whether it is a minimum.
absl::StatusOr<v1::Result> Minimize(const Objective& objective,
                                    absl::Span<const double> initial_point,
                                    MinimizeOptions options = {});

}  // namespace graalopt

#endif  // GRAALOPT_MINIMIZE_H_

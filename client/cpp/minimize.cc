#include "graalopt/minimize.h"

#include <algorithm>
#include <utility>

#include "absl/strings/cord.h"
#include "client/cpp/internal/evaluate.h"
#include "client/cpp/internal/status_macros.h"

namespace graalopt {
namespace {

// Tells EvaluationFailed() from an error with the same code that the objective met elsewhere.
constexpr absl::string_view kFailureMark = "type.googleapis.com/graalopt.v1.Failure";

}  // namespace

absl::Status EvaluationFailed(absl::string_view message) {
  absl::Status status = absl::OutOfRangeError(message);
  status.SetPayload(kFailureMark, absl::Cord());
  return status;
}

absl::Status internal::EvaluateAndTell(const Objective& objective, Session& session) {
  const absl::Span<double> gradient = session.gradient_buffer();
  std::ranges::fill(gradient, 0);
  const absl::StatusOr<double> value = objective(session.point(), gradient);
  if (!value.ok() && !value.status().GetPayload(kFailureMark)) return value.status();
  const absl::Status told =
      value.ok() ? session.Tell(*value, gradient) : session.TellFailure(value.status().message());
  return absl::IsAborted(told) ? session.Ask() : told;
}

absl::StatusOr<v1::Result> Minimize(const Objective& objective,
                                    absl::Span<const double> initial_point,
                                    MinimizeOptions options) {
  if (options.session.id.empty()) options.client.store = "memory";
  const absl::StatusOr<Client> client = Client::Create(std::move(options.client));
  if (!client.ok()) return client.status();
  options.session.problem.mutable_initial_point()->Assign(initial_point.begin(),
                                                          initial_point.end());
  absl::StatusOr<Session> session = client->OpenSession(std::move(options.session));
  if (!session.ok()) return session.status();

  while (!session->finished()) {
    GRAALOPT_RETURN_IF_ERROR(internal::EvaluateAndTell(objective, *session));
    if (options.callback && !options.callback(session->progress())) {
      GRAALOPT_RETURN_IF_ERROR(client->StopSession(session->name()).status());
      GRAALOPT_RETURN_IF_ERROR(session->Ask());
    }
  }
  return session->result();
}

}  // namespace graalopt

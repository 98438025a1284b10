#include "server/sessions/tell.h"

#include <cmath>
#include <cstddef>
#include <optional>
#include <vector>

#include "absl/strings/str_cat.h"
#include "server/errors.h"
#include "solver/field_error.h"

namespace graalopt::server {
namespace {

absl::Status CheckAnswer(const v1::TellRequest& request, const Limits& limits) {
  if (!request.has_failure()) {
    if (request.has_value()) return absl::OkStatus();
    return InvalidField("value", "is missing: set value and gradient, or failure");
  }
  if (request.has_value() || !request.gradient().empty()) {
    return InvalidField("failure", "is set along with value or gradient, but must stand alone");
  }
  const int64_t size = std::ssize(request.failure().message());
  if (size <= limits.max_text_size) return absl::OkStatus();
  return OverLimit("max_text_size",
                   absl::StrCat("failure.message has ", size, " bytes, but the limit is ",
                                limits.max_text_size));
}

absl::Status CheckGradient(const v1::TellRequest& request, const LiveSession& live) {
  const auto size = static_cast<size_t>(request.gradient_size());
  const bool optional = request.has_failure() || !std::isfinite(request.value());
  if (size == live.solver().dimension() || (size == 0 && optional)) return absl::OkStatus();
  return InvalidField("gradient",
                      absl::StrCat("has ", size, " entries, but session ", Quoted(live.info().id),
                                   " has ", live.solver().dimension(), " variables"));
}

absl::Status CheckRepeat(Store& store, const SessionInfo& session, const QueryId& query,
                         const v1::TellRequest& request) {
  const absl::StatusOr<std::vector<stored::Tell>> tells =
      store.ReadHistory(session.uid, {.after_evaluation = query.number - 1, .limit = 1});
  if (!tells.ok()) return tells.status();
  const auto conflict = [&](absl::string_view reason) {
    return absl::AbortedError(absl::StrCat("query_id ", Quoted(request.query_id()), " of session ",
                                           Quoted(session.id), " is stale: ", reason,
                                           ". Ask for the open query"));
  };
  if (tells->empty() || tells->front().point_checksum() != query.point_checksum) {
    return conflict("the session went on from an earlier state");
  }
  if (tells->front().answer_checksum() != AnswerChecksum(request)) {
    return conflict("that query already has a different answer");
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<QueryId> CheckTell(const v1::TellRequest& request, const Limits& limits) {
  const std::optional<QueryId> query = QueryId::Parse(request.query_id());
  if (!query.has_value()) {
    return InvalidField("query_id",
                        absl::StrCat("is ", Quoted(request.query_id()),
                                     ", but must be the id of a query from Ask or Tell"));
  }
  if (absl::Status status = CheckAnswer(request, limits); !status.ok()) return status;
  return *query;
}

absl::Status ApplyTell(Store& store, LiveSession& live, const QueryId& query,
                       const v1::TellRequest& request) {
  if (query.nonce != live.open_query().nonce) {
    return absl::FailedPreconditionError(absl::StrCat(
        "query_id ", Quoted(request.query_id()), " is not from session ", Quoted(live.info().id),
        ", but from another, perhaps a deleted one of the same name"));
  }
  if (absl::Status status = CheckGradient(request, live); !status.ok()) return status;
  if (query == live.open_query()) return live.Tell(request);
  return CheckRepeat(store, live.info(), query, request);
}

}  // namespace graalopt::server

#include "graalopt/session.h"

#include <utility>

#include "absl/strings/str_cat.h"
#include "client/cpp/internal/connection.h"
#include "client/cpp/internal/status_macros.h"
#include "client/cpp/internal/utf8.h"
#include "graalopt/v1/optimizer.pb.h"

namespace graalopt {

// The two messages live as long as the session, so a step allocates no vector.
struct Session::State {
  State(std::shared_ptr<internal::Connection> connection, const std::string& name)
      : rpc(std::move(connection), "/graalopt.v1.Optimizer/Optimize",
            internal::Rpc::Kind::kBidirectional),
        tell(*tell_request.mutable_tell()) {
    tell.set_name(name);
  }

  absl::Status Exchange(const v1::OptimizeRequest& request) {
    GRAALOPT_RETURN_IF_ERROR(rpc.Exchange(request));
    // Clear() would free the query's point with the rest of its oneof.
    response.mutable_query()->Clear();
    response.mutable_progress()->Clear();
    return rpc.MergeResponse(response);
  }

  absl::Status SendTell() {
    if (response.has_result()) {
      return absl::FailedPreconditionError(
          absl::StrCat(tell.name(), " has finished, so there is no query to answer"));
    }
    tell.set_query_id(response.query().id());
    return Exchange(tell_request);
  }

  internal::Rpc rpc;
  v1::OptimizeRequest tell_request;
  v1::TellRequest& tell;
  v1::OptimizeResponse response;
};

Session::Session(std::shared_ptr<internal::Connection> connection, const std::string& name)
    : state_(std::make_unique<State>(std::move(connection), name)) {}

Session::Session(Session&& other) noexcept = default;
Session& Session::operator=(Session&& other) noexcept = default;
Session::~Session() = default;

const std::string& Session::name() const { return state_->tell.name(); }
bool Session::finished() const { return state_->response.has_result(); }
const v1::Query& Session::query() const { return state_->response.query(); }
absl::Span<const double> Session::point() const { return query().point(); }
const v1::Result& Session::result() const { return state_->response.result(); }
const v1::Progress& Session::progress() const { return state_->response.progress(); }

absl::Span<double> Session::gradient_buffer() {
  auto& gradient = *state_->tell.mutable_gradient();
  gradient.Resize(query().point_size(), 0);
  return {gradient.mutable_data(), point().size()};
}

absl::Status Session::Tell(double value, absl::Span<const double> gradient) {
  v1::TellRequest& tell = state_->tell;
  tell.clear_failure();
  tell.set_value(value);
  if (gradient.data() != tell.gradient().data() ||
      gradient.size() != static_cast<size_t>(tell.gradient_size())) {
    tell.mutable_gradient()->Assign(gradient.begin(), gradient.end());
  }
  return state_->SendTell();
}

absl::Status Session::TellFailure(absl::string_view message) {
  v1::TellRequest& tell = state_->tell;
  tell.clear_value();
  tell.clear_gradient();
  tell.mutable_failure()->set_message(internal::ToValidUtf8(message));
  return state_->SendTell();
}

absl::Status Session::Ask() {
  v1::OptimizeRequest request;
  request.mutable_ask()->set_name(name());
  return state_->Exchange(request);
}

}  // namespace graalopt

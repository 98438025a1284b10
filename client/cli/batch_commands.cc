// create, ask and tell: one step at a time, for jobs that run from a queue.

#include <unistd.h>

#include <utility>

#include "absl/strings/str_cat.h"
#include "client/cli/commands.h"
#include "client/cli/output/console.h"
#include "client/cli/output/json.h"
#include "client/cli/output/report.h"
#include "client/cli/output/text.h"
#include "client/cli/vectors/numbers.h"
#include "client/cli/vectors/reader.h"
#include "client/cpp/internal/status_macros.h"
#include "client/cpp/internal/system.h"

namespace graalopt::cli {
namespace {

absl::Status ReadAnswer(const std::string& path, v1::TellRequest& request) {
  const bool is_input = path == "-";
  if (is_input && isatty(STDIN_FILENO) != 0) {
    Note("type the value and then the gradient, and end with Ctrl-D");
  }
  const std::string name = is_input ? "standard input" : path;
  const absl::StatusOr<std::string> bytes =
      is_input ? internal::ReadAll(STDIN_FILENO, name) : internal::ReadFile(path);
  if (!bytes.ok()) return bytes.status();
  const absl::StatusOr<Answer> answer = ParseAnswer(*bytes);
  if (!answer.ok()) {
    return absl::InvalidArgumentError(absl::StrCat(name, ": ", answer.status().message(),
                                                   ". An answer is the value, then the gradient"));
  }
  if (answer->failure) {
    request.mutable_failure()->set_message(*answer->failure);
  } else {
    request.set_value(answer->value);
    request.mutable_gradient()->Assign(answer->gradient.begin(), answer->gradient.end());
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<ExitCode> RunCreate(Arguments& arguments) {
  const absl::StatusOr<Client> client = Connect(arguments.client);
  if (!client.ok()) return client.status();
  const absl::StatusOr<v1::Session> session = client->CreateSession(std::move(arguments.session));
  if (!session.ok()) return session.status();
  for (const v1::Warning& warning : session->warnings()) Note("warning: " + warning.message());
  Print((arguments.json ? MessageJson(*session) : Printable(SessionId(session->name()))) + "\n");
  return ExitCode::kSuccess;
}

absl::StatusOr<ExitCode> RunAsk(Arguments& arguments) {
  const absl::StatusOr<Client> client = Connect(arguments.client);
  if (!client.ok()) return client.status();
  const absl::StatusOr<Session> session = client->ResumeSession(arguments.session.id);
  if (!session.ok()) return session.status();
  if (session->finished()) {
    Note("the session has finished. " + session->result().message());
    if (arguments.json) Print(ResultJson(session->result(), session->name()) + "\n");
    return ExitCode::kNothingToAsk;
  }

  const bool has_file = !arguments.output_file.empty();
  if (has_file) {
    GRAALOPT_RETURN_IF_ERROR(WriteFile(arguments.output_file, FormatLine(session->point())));
  }
  if (arguments.json) {
    Print(QueryJson(session->query(), session->name()) + "\n");
  } else {
    Print(Printable(session->query().id()) + "\n");
    if (!has_file) Print(FormatLine(session->point()));
  }
  return ExitCode::kSuccess;
}

absl::StatusOr<ExitCode> RunTell(Arguments& arguments) {
  v1::TellRequest& request = arguments.tell;
  const std::string& name = arguments.session.id;
  request.set_name(name);
  if (!request.has_value() && !request.has_failure()) {
    GRAALOPT_RETURN_IF_ERROR(ReadAnswer(arguments.answer_file, request));
  }
  const absl::StatusOr<Client> client = Connect(arguments.client);
  if (!client.ok()) return client.status();
  const absl::StatusOr<v1::TellResponse> next = client->Tell(std::move(request));
  if (!next.ok()) return next.status();
  if (!arguments.json) {
    Print(ProgressLine(next->progress()) + "\n");
  } else if (next->has_result()) {
    Print(ResultJson(next->result(), name) + "\n");
  } else {
    Print(QueryJson(next->query(), name) + "\n");
  }
  return ExitCode::kSuccess;
}

}  // namespace graalopt::cli

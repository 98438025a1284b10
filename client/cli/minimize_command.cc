// minimize: runs a session to its end, with the user's program as the objective.

#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cmath>
#include <filesystem>
#include <optional>
#include <utility>

#include "absl/strings/str_cat.h"
#include "client/cli/commands.h"
#include "client/cli/interrupt.h"
#include "client/cli/output/console.h"
#include "client/cli/output/json.h"
#include "client/cli/output/report.h"
#include "client/cli/program/program.h"
#include "client/cli/vectors/numbers.h"
#include "client/cpp/internal/evaluate.h"
#include "client/cpp/internal/status_macros.h"
#include "client/cpp/internal/subprocess.h"

namespace graalopt::cli {
namespace {

// After Ctrl-C, an evaluation on its way to the server gets this long to arrive.
constexpr absl::Duration kInterruptGrace = absl::Seconds(3);

// Finds what would otherwise fail only after a session has been created or evaluations spent.
absl::Status CheckBeforeStarting(const Arguments& arguments) {
  const SessionSpec& spec = arguments.session;
  if (spec.problem.initial_point().empty()) {
    if (spec.id.empty()) {
      return absl::InvalidArgumentError("give --x0 to start a session, or --session to resume one");
    }
    if (spec.problem.ByteSizeLong() + spec.options.ByteSizeLong() > 0) {
      return absl::InvalidArgumentError(
          "a session's problem and method cannot change. Leave their flags out, or give --x0 too");
    }
  }
  const std::filesystem::path output = arguments.output_file;
  if (std::error_code ignored; std::filesystem::is_directory(output, ignored)) {
    errno = EISDIR;
  } else if (output.empty() || access(output.c_str(), W_OK) == 0 ||
             (errno == ENOENT && access((output.parent_path() / ".").c_str(), W_OK) == 0)) {
    return absl::OkStatus();
  }
  return absl::InvalidArgumentError(
      absl::StrCat("cannot write ", output.string(), ": ", internal::ErrorText(errno)));
}

absl::StatusOr<Session> Open(const Client& client, SessionSpec spec) {
  if (!spec.problem.initial_point().empty()) return client.OpenSession(std::move(spec));
  if (spec.stopping_rules.ByteSizeLong() > 0) {
    GRAALOPT_RETURN_IF_ERROR(client.UpdateSession(spec.id, spec.stopping_rules).status());
  }
  return client.ResumeSession(spec.id);
}

class Run {
 public:
  Run(const Arguments& arguments, const Client& client, Session& session, bool is_stored)
      : arguments_(arguments),
        client_(client),
        session_(session),
        name_(is_stored ? session.name() : ""),
        program_(arguments.program) {}

  ExitCode Complete() {
    const Objective objective = [this](absl::Span<const double> x, absl::Span<double> gradient) {
      return Evaluate(x, gradient);
    };
    while (!session_.finished()) {
      if (!arguments_.quiet && ProgressIsDue()) ShowProgress(ProgressLine(session_.progress()));
      const absl::Status status = CaughtSignal() != 0
                                      ? absl::CancelledError()
                                      : internal::EvaluateAndTell(objective, session_);
      if (!status.ok()) return CutShort(status);
      untold_value_.reset();
    }
    return Report(session_.result(), absl::OkStatus()) ? ExitCodeOf(session_.result())
                                                       : ExitCode::kOtherError;
  }

 private:
  absl::StatusOr<double> Evaluate(absl::Span<const double> x, absl::Span<double> gradient) {
    const absl::StatusOr<Answer> answer = program_.Evaluate(x);
    program_failed_ = !answer.ok();
    if (!answer.ok()) return answer.status();
    if (answer->failure) return EvaluationFailed(*answer->failure);
    if (std::isfinite(answer->value)) std::ranges::copy(answer->gradient, gradient.begin());
    untold_value_ = answer->value;
    return answer->value;
  }

  ExitCode CutShort(const absl::Status& cause) {
    const bool is_interrupted = CaughtSignal() != 0;
    const absl::Status error = is_interrupted ? absl::CancelledError("interrupted") : cause;
    Note(error.message());
    const bool may_resume = !name_.empty() && !absl::IsNotFound(error) && !absl::IsDataLoss(error);
    if (may_resume) {
      if (untold_value_) SaveUntoldAnswer();
      Note(absl::StrCat("the session is kept, at evaluation ", session_.query().number(),
                        ". Resume it with --session ", SessionId(name_)));
    } else if (name_.empty() && session_.progress().evaluation_count() > 0) {
      Note("this session had no name, so it is gone. With --session ID a run can be resumed");
    }

    // The best point so far is worth having, unless the server is the trouble.
    const bool can_ask = !untold_value_ && (program_failed_ || is_interrupted);
    const absl::StatusOr<v1::Session> state =
        can_ask ? client_.GetSession(session_.name(), v1::SESSION_VIEW_FULL) : error;
    v1::Result best;
    *best.mutable_progress() = state.ok() ? state->progress() : session_.progress();
    if (state.ok()) {
      *best.mutable_point() = state->best_point();
      *best.mutable_warnings() = state->warnings();
      if (state->progress().has_best_value()) best.set_value(state->progress().best_value());
    }
    if (best.has_value() || arguments_.json) Report(best, error);
    return program_failed_ && !is_interrupted ? ExitCode::kProgramFailed : ExitCodeOf(error);
  }

  // Keeps an evaluation that the server may not have, in the form that `tell` reads.
  void SaveUntoldAnswer() {
    const std::string id = SessionId(name_);
    const std::string path = absl::StrCat(std::filesystem::path(id).filename().string(), "-",
                                          session_.query().number(), ".answer");
    const absl::Status saved = WriteFile(
        path, FormatNumber(*untold_value_) + " " + FormatLine(session_.gradient_buffer()));
    if (!saved.ok()) return Note(saved.message());
    Note(absl::StrCat("the last evaluation is saved. Deliver it with: graalopt tell ", id,
                      " --query ", session_.query().id(), " --answer ", path));
  }

  // Returns false if the output file cannot be written. The point is then printed instead.
  bool Report(const v1::Result& result, const absl::Status& error) {
    const bool has_file = !arguments_.output_file.empty() && result.has_value();
    const absl::Status written =
        has_file ? WriteFile(arguments_.output_file, FormatLine(result.point())) : absl::OkStatus();
    if (!written.ok()) Note(written.message());
    Print(arguments_.json ? ResultJson(result, name_, error) + "\n"
                          : ResultText(result, name_, !has_file || !written.ok()));
    FlushOutput();
    return written.ok();
  }

  const Arguments& arguments_;
  const Client& client_;
  Session& session_;

  // Empty if the session ends with this process.
  const std::string name_;

  Program program_;
  bool program_failed_ = false;
  std::optional<double> untold_value_;
};

}  // namespace

absl::StatusOr<ExitCode> RunMinimize(Arguments& arguments) {
  GRAALOPT_RETURN_IF_ERROR(CheckBeforeStarting(arguments));
  if (const std::string& program = arguments.program.command[0]; !internal::FindProgram(program)) {
    const bool is_here = access(program.c_str(), F_OK) == 0;
    Fail(absl::FailedPreconditionError(
             absl::StrCat("cannot start ", program, ": ",
                          is_here ? "it must be executable, and named with its folder, as in ./NAME"
                                  : "there is no such program")),
         arguments);
    return ExitCode::kProgramFailed;
  }

  ClientOptions& options = arguments.client;
  if (options.store.empty()) {
    options.store =
        arguments.session.id.empty() ? "memory" : internal::GetEnvironment("GRAALOPT_STORE");
  }
  options.cancelled = [since = std::optional<internal::Stopwatch>()]() mutable {
    if (CaughtSignal() != 0 && !since) since.emplace();
    return since && since->Elapsed() > kInterruptGrace;
  };
  const absl::StatusOr<Client> client = Connect(options);
  if (!client.ok()) return client.status();
  absl::StatusOr<Session> session = Open(*client, std::move(arguments.session));
  if (!session.ok()) return session.status();
  const bool is_stored = !client->has_private_server() || options.store != "memory";
  return Run(arguments, *client, *session, is_stored).Complete();
}

}  // namespace graalopt::cli

// The Solver: runs a method, and does once what all methods share.

#ifndef GRAALOPT_SOLVER_SESSION_DRIVER_H_
#define GRAALOPT_SOLVER_SESSION_DRIVER_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "solver/session/failures.h"
#include "solver/session/parts.h"
#include "solver/solver.h"
#include "solver/termination/certificate.h"
#include "solver/termination/termination_checker.h"

namespace graalopt::internal {

class Driver final : public Solver {
 public:
  using PartsFactory = Parts (*)(Context&, const Recipe&, v1::AnswerKind);

  // The problem and the options must be valid.
  Driver(const v1::Problem& problem, const v1::Options& options, PartsFactory make_parts);

  absl::Status Load(absl::string_view scalars, VectorReader read_vector);

  size_t dimension() const override { return context_.domain.dimension; }
  absl::Span<const double> query() const override { return QueryVector().span(); }
  std::shared_ptr<const double[]> ShareQuery() override { return QueryVector().Share(); }
  size_t batch_size() const override;
  void WriteQuery(size_t index, absl::Span<double> point) const override;
  absl::Status CheckAnswer(const Answer& answer) const override;
  absl::Status Tell(const Answer& answer) override;
  absl::Status Tell(double value, absl::Span<const double> gradient) override {
    return Tell({.value = value, .gradient = gradient});
  }
  void TellFailure(absl::string_view message) override;
  absl::Status SetStoppingRules(const v1::StoppingRules& rules) override;
  const v1::StoppingRules& stopping_rules() const override { return rules_; }
  void Stop() override;
  void SkipEvaluations(int64_t evaluations, int64_t failed_evaluations) override;
  absl::Status AdoptEvaluation(int64_t number, absl::Span<const double> point,
                               const Answer& answer) override;
  bool finished() const override { return ending_ != Ending::kNone; }
  int64_t evaluation_count() const override { return evaluations_; }
  v1::Progress progress() const override;
  std::vector<v1::Warning> warnings() const override;
  v1::Evaluation last_evaluation() const override;
  v1::Result result() const override;
  v1::Result result_without_vectors() const override;
  SolverSnapshot Save() const override;

  const Context& context() const { return context_; }
  const Method& method() const { return *parts_.method; }

 private:
  // Whose point is being evaluated.
  enum class Phase : uint8_t {
    kStart,
    kMethod,
    kRetry,      // Just beside the method's, which failed.
    kProbe,      // The confirmation's.
    kBestAgain,  // The best point, for new differences.
    kInherited,  // The one that was open when another version saved the solver.
  };

  // driver.cc: the way of an evaluation.
  const Vector& QueryVector() const;
  const Vector& PointVector() const;
  const Point& Anchor() const;
  const Probing& probing() const { return *checker_->confirmation().probing(); }
  Probing& probing() { return *checker_->confirmation().probing(); }
  v1::AnswerKind KindOf(const Answer& answer) const;
  void Install(Parts parts);
  void BeginEvaluation();
  void NoteFailure(absl::string_view message);
  void NoteValue(const Vector& x, double value);
  void TakeValue(int64_t number, const Reading& reading);
  void TakeDifference(const Answer* answer, absl::string_view failure);
  void AskDifference();
  void TakeGradient();
  void Accept(const Point& point, const SecantPair& pair);
  void AcceptStart(Point point);
  void BeginFromBest();
  double OfferBest(const Point& point, const SecantPair& pair);
  void SetBest(const Point& point);
  void Certify(const Point& point, const MethodReport& report);
  void FailPoint();
  void Proceed(double moved = 0);
  void Obey(TerminationChecker::Order order);

  // driver_reports.cc: what it says of itself.
  void UpdateEnding();
  int64_t iterations() const { return earlier_iterations_ + method().report().iterations; }
  int64_t EvaluationsLeft() const;
  const Point& Reported() const;
  std::vector<size_t> Undetermined() const;

  // driver_state.cc: snapshots, and going on from what another version has left.
  void VisitLastingState(Archive& archive, bool has_kind);
  void VisitWorkingState(Archive& archive);
  absl::Status Inherit(Vector open_query);

  Context context_;
  const Recipe recipe_;
  const PartsFactory make_parts_;
  std::string start_warning_;
  v1::StoppingRules rules_;
  v1::AnswerKind kind_;
  Parts parts_;
  Certificate certificate_;
  std::optional<TerminationChecker> checker_;
  FailureRecord failures_;

  int64_t evaluations_ = 0;
  int64_t points_ = 0;  // Evaluations that were not for differences.
  int64_t latest_failed_point_ = 0;
  int64_t skipped_ = 0;
  int64_t earlier_iterations_ = 0;  // Of the methods before this one.
  std::string last_failure_;
  bool stopped_ = false;
  bool bad_start_ = false;
  Ending inherited_ending_ = Ending::kNone;
  Ending ending_ = Ending::kNone;
  Vector inherited_averaged_point_;  // Until the next evaluation.

  Phase phase_ = Phase::kStart;
  Vector own_query_;  // In the phases other than kMethod and kProbe.
  bool in_batch_ = false;
  Point pending_;            // Has its value, and waits for its gradient.
  Vector difference_query_;  // Empty unless it waits for differences.
  Point lowest_;             // Lower than the best point, but without a gradient.
  double least_total_ = kInfinity;

  // The latest evaluation, for the history.
  struct Row {
    v1::StepKind kind = v1::STEP_KIND_UNSPECIFIED;
    bool failed = false;
    double total = 0;
    std::optional<double> optimality_norm;
    int64_t earlier_restarts = 0;
  } latest_;
};

}  // namespace graalopt::internal

#endif  // GRAALOPT_SOLVER_SESSION_DRIVER_H_

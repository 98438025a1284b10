// Applies the stopping rules: decides when a run ends and why, and when it takes probes to know.

#ifndef GRAALOPT_SOLVER_TERMINATION_TERMINATION_CHECKER_H_
#define GRAALOPT_SOLVER_TERMINATION_TERMINATION_CHECKER_H_

#include <cstdint>

#include "graalopt/v1/problem.pb.h"
#include "solver/termination/certificate.h"
#include "solver/termination/confirmation.h"
#include "solver/termination/ending.h"
#include "solver/termination/progress_watch.h"

namespace graalopt::internal {

inline constexpr int64_t kDefaultMaxEvaluations = 100'000;
inline constexpr double kDefaultPointTolerance = 1e-6;

// What has happened since the last review.
struct RunNews {
  int64_t points;          // Evaluated or failed so far, not counting those of differences.
  int64_t latest_failure;  // By the same count.
  double moved;            // How far the best point has moved, scaled.
};

class TerminationChecker {
 public:
  // What to evaluate next.
  enum class Order : uint8_t {
    kGoOn,         // The method's query.
    kRestart,      // The method's query, after a Start with model().
    kProbe,        // That of confirmation().probing().
    kDifferences,  // New differences at the best point.
  };

  TerminationChecker(Context& context, Method& method, Oracle& oracle,
                     const Certificate& certificate, const ConfirmationSettings& settings,
                     const v1::StoppingRules& rules);

  // Call after each point, or after the differences that were ordered. Budgets play no part in it,
  // so they never change the queries.
  Order Review(const RunNews& news);

  // Call instead of the first Review.
  Order CheckGradientStrictly(int64_t points);

  // Lifts a diagnosis, after the rules have changed.
  void Reopen();

  // The ending that the tolerances or a diagnosis call for, if any.
  Ending ending() const;

  Confirmation& confirmation() { return confirmation_; }
  const Confirmation& confirmation() const { return confirmation_; }

  // The curvature that the confirmation which has just ended measured, or null.
  const LocalModel* model() const;

  // Whether the confirmation's findings are about the best point.
  bool measured_best() const { return measured_ == context_.best.number && measured_ > 0; }

  // Of the best point, relative to the variables' sizes. Infinity if it is not known.
  double error() const;

  // What a result takes from the last measurement. It is lasting state, which Visit leaves out.
  void VisitFindings(Archive& archive);
  void Visit(Archive& archive);

 private:
  using Goal = ConfirmationRequest::Goal;

  bool runs_to_budget() const;
  bool uses_default_rule() const;
  double point_tolerance() const;

  // The gradient or gap tolerance, if the best point meets one.
  Ending MetLiteralTolerance() const;

  bool IsOverdue() const;
  Order ReviewMethod(const RunNews& news);
  Order ReviewStall(const RunNews& news);
  Order Confirm(Goal goal, bool stalled);
  Order FollowConfirmation();
  Order EndConfirmation();

  Context& context_;
  Method& method_;
  Oracle& oracle_;
  const Certificate& certificate_;
  const ConfirmationSettings settings_;
  const v1::StoppingRules& rules_;
  Confirmation confirmation_;
  ProgressWatch watch_;

  int64_t points_ = 0;
  bool refining_ = false;

  // Numbers of best points: at the start of the confirmation, and the last with each finding.
  int64_t begun_ = 0;
  int64_t measured_ = 0;
  int64_t checked_ = 0;
  int64_t confirmed_ = 0;
  double confirmed_error_ = 0;
  double confirmed_tolerance_ = 0;

  int rejections_ = 0;
  int64_t next_measurement_ = 0;
  int64_t stall_measured_ = 0;  // The count of points when a stall last led to a measurement.
  Ending diagnosis_ = Ending::kNone;
};

}  // namespace graalopt::internal

#endif  // GRAALOPT_SOLVER_TERMINATION_TERMINATION_CHECKER_H_

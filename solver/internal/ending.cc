#include "solver/internal/ending.h"

#include <cmath>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"

namespace graalopt::internal {
namespace {

std::string Count(int64_t count, absl::string_view noun) {
  return absl::StrCat(count, " ", noun, count == 1 ? "" : "s");
}

std::string LastFailure(const EndingFacts& facts) {
  return facts.last_failure.empty() ? "" : absl::StrCat(" (", facts.last_failure, ")");
}

std::string AtPointTolerance(const EndingFacts& facts) {
  if (facts.context.best.residual > 0) {
    return absl::StrFormat("the error in x is estimated at %.1e.", facts.estimated_error);
  }
  if (facts.findings.flat) return "the gradient is zero, and the objective is flat around x.";
  return facts.context.domain.composite() ? "x meets the conditions for a minimum exactly."
                                          : "the gradient is exactly zero.";
}

std::string AtBudget(absl::string_view rule, const EndingFacts& facts) {
  const absl::string_view other_method =
      facts.method == v1::METHOD_QUASI_NEWTON ? "" : ", or try the method \"quasi-newton\"";
  return absl::StrCat("the budget is used up. Raise ", rule,
                      " to go on from here. If progress is slow, set variable_scale to the typical "
                      "size of each variable",
                      other_method, ".");
}

std::string AtStall(const EndingFacts& facts) {
  const Point& best = facts.context.best;
  const double noise = facts.context.evidence.value_noise();
  const double size = std::abs(best.total());
  const std::string standing =
      absl::StrFormat("The largest gradient entry at x is %.1e.", best.residual);
  if (facts.findings.flat && best.residual == 0) {
    return "the objective is flat, to its precision, wherever it was tried. Start nearer to where "
           "it varies.";
  }
  if (facts.findings.value_noise > 1e3 * RoundingNoise(size) && noise > 1e-6 * size) {
    return absl::StrFormat(
        "the objective looks noisy: its values scatter by about %.0e, which limits the precision "
        "of x. %s Fix the objective's random seed, tighten its inner tolerances, or accept x as it "
        "is.",
        facts.findings.value_noise, standing);
  }
  if (noise > 1e3 * RoundingNoise(size) && facts.findings.value_noise > 0) {
    return absl::StrFormat(
        "the objective's precision, about %.0e in its value, hides any further progress. %s If it "
        "is not noisy by nature, compute and print it in double precision; or accept x as it is.",
        noise, standing);
  }
  return absl::StrCat(
      "no step makes progress: the limit of precision is reached, or the objective is noisy or not "
      "smooth here. ",
      standing,
      " Move absolute values into the L1 weights, set variable_scale, or loosen the tolerance.");
}

std::string AtMismatch(const EndingFacts& facts) {
  const AuditFindings& findings = facts.findings;
  if (findings.coordinate < 0) {
    return "the gradient disagrees with the values: near x they do not change as it says. Check "
           "its signs and that no term is left out, or set check_gradient to find the coordinate.";
  }
  return absl::StrFormat(
      "the gradient disagrees with the values at the start, worst in coordinate %d (counting from "
      "0): it is %.6g, but finite differences give %.6g. Correct it and start a new session.",
      findings.coordinate, findings.told_derivative, findings.measured_derivative);
}

std::string Cause(Ending ending, const EndingFacts& facts) {
  const Point& best = facts.context.best;
  switch (ending) {
    case Ending::kNone:
      break;
    case Ending::kPointTolerance:
      return AtPointTolerance(facts);
    case Ending::kGradientTolerance:
      return absl::StrFormat("the largest gradient entry, %.1e, is within gradient_tolerance.",
                             best.residual);
    case Ending::kGapTolerance:
      return absl::StrFormat("the value is certified to be within %.1e of the minimum.",
                             facts.progress.certified_gap());
    case Ending::kTarget:
      return absl::StrFormat("the value, %.10g, is at or below target_value.", best.total());
    case Ending::kEvaluationBudget:
      return AtBudget("max_evaluations", facts);
    case Ending::kIterationBudget:
      return AtBudget("max_iterations", facts);
    case Ending::kStopped:
      return "the user stopped the session. Update its stopping rules to go on from here.";
    case Ending::kStalled:
      return AtStall(facts);
    case Ending::kGradientMismatch:
      return AtMismatch(facts);
    case Ending::kUnbounded:
      return absl::StrFormat(
          "the objective looks unbounded below, or has its minimum at infinity: it is still "
          "falling at %.3g, where x has reached %.1e. Check its sign, or add bounds or a penalty.",
          best.total(), best.size);
    case Ending::kBadStart:
      return absl::StrCat("the start cannot be evaluated", LastFailure(facts),
                          ". Choose a start at which the objective works.");
    case Ending::kFailingStreak:
      return absl::StrCat("the objective cannot be evaluated near the best point: the last ",
                          Count(facts.failing_streak, "evaluation"), " failed", LastFailure(facts),
                          ". If that is the edge of its domain, state it as bounds. Otherwise mend "
                          "the cause, then update the stopping rules to go on from here.");
    case Ending::kEdgeOfDomain:
      return absl::StrCat("the objective cannot be evaluated where it falls further",
                          LastFailure(facts),
                          ". The minimum may lie on the edge of its domain: state that as bounds.");
  }
  return "";
}

}  // namespace

v1::TerminationReason ReasonFor(Ending ending) {
  switch (ending) {
    case Ending::kNone:
      break;
    case Ending::kPointTolerance:
    case Ending::kGradientTolerance:
    case Ending::kGapTolerance:
      return v1::TERMINATION_REASON_CONVERGED;
    case Ending::kTarget:
      return v1::TERMINATION_REASON_TARGET_REACHED;
    case Ending::kEvaluationBudget:
    case Ending::kIterationBudget:
      return v1::TERMINATION_REASON_BUDGET_USED;
    case Ending::kStopped:
      return v1::TERMINATION_REASON_STOPPED;
    case Ending::kStalled:
      return v1::TERMINATION_REASON_PRECISION_LIMIT;
    case Ending::kGradientMismatch:
      return v1::TERMINATION_REASON_GRADIENT_MISMATCH;
    case Ending::kUnbounded:
      return v1::TERMINATION_REASON_UNBOUNDED;
    case Ending::kBadStart:
    case Ending::kFailingStreak:
    case Ending::kEdgeOfDomain:
      return v1::TERMINATION_REASON_CANNOT_EVALUATE;
  }
  return v1::TERMINATION_REASON_UNSPECIFIED;
}

std::string Describe(Ending ending, const EndingFacts& facts) {
  if (ending == Ending::kNone) return "";
  const bool converged = ReasonFor(ending) == v1::TERMINATION_REASON_CONVERGED;
  const absl::string_view verb = ending == Ending::kTarget ? "Reached the target" : "Stopped";
  return absl::StrCat(converged ? "Converged" : verb, " after ",
                      Count(facts.progress.evaluation_count(), "evaluation"), ": ",
                      Cause(ending, facts));
}

}  // namespace graalopt::internal

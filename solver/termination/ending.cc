#include "solver/termination/ending.h"

#include <algorithm>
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

std::string LargestVariable(const Context& context) {
  const absl::Span<const double> x = context.best.x.span();
  const auto* largest = std::max_element(
      x.begin(), x.end(), [](double a, double b) { return std::abs(a) < std::abs(b); });
  return absl::StrFormat("%s has reached %.1e", context.VariableName(largest - x.begin()),
                         *largest);
}

std::string AtPointTolerance(const EndingFacts& facts) {
  if (facts.flat) return "the objective is flat around x, so x is one minimizer of many.";
  if (facts.error > 0 && std::isfinite(facts.error)) {
    return absl::StrFormat("the relative error in x is measured at %.1e.", facts.error);
  }
  return facts.context.domain.composite()
             ? "x meets the conditions for a minimum, given the bounds and the L1 term."
             : "x meets the conditions for a minimum.";
}

std::string AtBudget(absl::string_view rule, const EndingFacts& facts) {
  return absl::StrCat("the budget is used up. Raise ", rule,
                      " to go on from here. If progress is slow, set variable_scale to the typical "
                      "size of each variable",
                      facts.suggest_default
                          ? ", or try the method \"auto\", which takes quasi-newton steps."
                          : ".");
}

std::string AtStall(const EndingFacts& facts) {
  const Point& best = facts.context.best;
  const std::string standing =
      facts.error < 1
          ? absl::StrFormat("The relative error in x is measured at %.1e.", facts.error)
          : absl::StrFormat("The largest gradient entry at x is %.1e.", best.optimality_norm);
  if (facts.context.statistics.probed_noise() > std::sqrt(kEpsilon) * std::abs(best.total())) {
    return absl::StrFormat(
        "the objective looks noisy or rounded: its values scatter by about %.0e, which limits the "
        "precision of x. %s Fix the objective's random seed, tighten its inner tolerances, compute "
        "and print it in double precision, or accept x as it is.",
        facts.context.statistics.probed_noise(), standing);
  }
  return absl::StrCat(
      "no step makes progress: the limit of precision is reached, or the objective is noisy or not "
      "smooth here. ",
      standing,
      " Move absolute values into the L1 weights, set variable_scale, or loosen the tolerance.");
}

std::string AtMismatch(const EndingFacts& facts) {
  if (facts.mismatch.has_value()) return *facts.mismatch;
  const GradientCheck& check = facts.gradient_check;
  if (facts.has_jacobian) {
    return absl::StrCat("the Jacobian disagrees with the residuals",
                        check.coordinate < 0 ? ""
                                             : ", worst in the column of " +
                                                   facts.context.VariableName(check.coordinate),
                        ". Check its signs, and that it has one row for each residual.");
  }
  if (check.coordinate < 0) {
    return "the gradient disagrees with the values: near x they do not change as it says. Check "
           "its signs and that no term is left out, or set check_gradient to find the coordinate.";
  }
  return absl::StrFormat(
      "the gradient disagrees with the values at the start, worst in %s%s: it is %.6g, but finite "
      "differences give %.6g. Correct it and start a new session.",
      facts.context.VariableName(check.coordinate),
      facts.context.names.empty() ? " (counting from 0)" : "", check.told_derivative,
      check.measured_derivative);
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
                             best.optimality_norm);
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
          "the objective looks unbounded below: it is still falling at %.3g, where %s. Check its "
          "sign, or add bounds or a penalty.",
          best.total(), LargestVariable(facts.context));
    case Ending::kRunningOff:
      return absl::StrFormat(
          "x runs off while the objective levels out at %.6g: %s. There may be no minimum in that "
          "direction. Start elsewhere, or add bounds or a penalty.",
          best.total(), LargestVariable(facts.context));
    case Ending::kPlateau:
      return "x lies on a plateau, where the objective is flat to its precision and may be lower "
             "elsewhere. Start nearer to where it varies, or add bounds.";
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
    case Ending::kPlateau:
    case Ending::kRunningOff:
      return v1::TERMINATION_REASON_PLATEAU;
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

std::string DescribeUndetermined(const Context& context, const std::vector<size_t>& variables) {
  constexpr size_t kMostListed = 12;
  if (variables.size() == 1) {
    return absl::StrCat(context.VariableName(variables[0]),
                        " is not determined: other values of it fit as well.");
  }
  const size_t listed = std::min(variables.size() - 1, kMostListed);
  std::string names;
  for (size_t k = 0; k < listed; ++k) {
    absl::StrAppend(&names, k > 0 ? ", " : "", context.VariableName(variables[k]));
  }
  return absl::StrCat(
      names, " and ",
      listed + 1 < variables.size() ? "others" : context.VariableName(variables.back()),
      " are not determined separately: the objective is level where they change "
      "together.");
}

}  // namespace graalopt::internal

#include "solver/internal/paper_method.h"

#include <algorithm>

namespace graalopt::internal {

void PaperMethod::Start() { report_.iterations == 0 ? Begin(initial_step_) : Fail(); }

void PaperMethod::Fail() { Begin(0.25 * std::min(epoch_.step_size(), epoch_.inverse_curvature())); }

void PaperMethod::Begin(double step_size) {
  if (!output_.empty()) ++report_.restarts;
  output_ = context_.best.x;
  epoch_.Begin(context_.domain, constants_, step_size);
  report_.step_size = epoch_.step_size();
  report_.closing_in = report_.restarts == 0;
}

void PaperMethod::Tell(const Outcome& outcome) {
  report_.plane_weight = 0;
  if (!epoch_.Tell(outcome.point, outcome.pair)) return;
  ++report_.iterations;
  report_.step_size = report_.plane_weight = epoch_.step_size();
  report_.curvature = 1 / epoch_.inverse_curvature();
  report_.reach = std::max(report_.reach, epoch_.step_size_sum());
  // From a tiny first step, x may not move at all until the step has grown to meet the curvature.
  if (epoch_.coupling() != 1 || epoch_.step_size() == kLargestStep) report_.closing_in = false;
  output_ = epoch_.averaged().x;
  if (!epoch_.Step(context_.domain)) Fail();
}

void PaperMethod::Visit(Archive& archive) {
  archive("epoch", epoch_);
  archive("output", output_);
  archive("report", report_);
}

}  // namespace graalopt::internal

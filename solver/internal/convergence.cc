#include "solver/internal/convergence.h"

#include <algorithm>
#include <cmath>

namespace graalopt::internal {
namespace {

constexpr double kHiddenCondition = 1e6;

// The least scaled entry of x, where entries below 1 count as 1.
double LeastLargeEntry(const Context& context) {
  double least = context.best.size;
  for (size_t i = 0; least > 1 && i < context.domain.dimension; ++i) {
    least = std::min(least, std::abs(context.best.x[i]) / context.domain.Scale(i));
  }
  return std::max(least, 1.0);
}

}  // namespace

double EstimateError(const Context& context, const MethodReport& report,
                     const AuditFindings& findings) {
  const double residual = context.best.scaled_residual;
  if (residual == 0) return 0;
  const double stiffness = context.evidence.stiffness();
  if (stiffness == 0 && findings.reach == 0) return kInfinity;
  const double reach = std::max({report.reach, findings.reach, stiffness > 0 ? 1 / stiffness : 0});
  return reach * std::max(residual, findings.roughness);
}

bool IsRoughlyConverged(const Context& context, double error, double tolerance) {
  return error <= tolerance * std::max(context.best.size, context.evidence.typical_size());
}

bool IsConverged(const Context& context, double error, double tolerance) {
  if (error == 0) return true;
  const Point& best = context.best;
  const Evidence& evidence = context.evidence;
  // A minimizer at 0 has no size of its own, so the start lends it one.
  double size = best.size + std::min(1.0, 1e-6 * evidence.start_size());
  if (!(error <= tolerance * size)) return false;
  size = std::min(size, LeastLargeEntry(context));
  const double stiff_error = best.scaled_residual / evidence.stiffness();
  const bool nothing_hidden =
      kHiddenCondition * stiff_error <= tolerance * std::max(size, evidence.typical_size());
  const bool last_bits = stiff_error <= RoundingNoise(best.size);
  return error <= tolerance * size && (nothing_hidden || last_bits);
}

bool IsRunningOff(const Context& context, const MethodReport& report, bool stalled) {
  const Point& best = context.best;
  const Evidence& evidence = context.evidence;
  const double growth = best.size / std::max(1.0, evidence.start_size());
  return growth > (stalled ? 1e10 : 1e30) ||
         best.total() < -1e100 * std::max(1.0, std::abs(evidence.start_total())) ||
         (report.reach > 1e250 && growth > 1 && best.residual > 0);
}

void StallWatch::Observe(int64_t evaluation, const Context& context, const MethodReport& report) {
  const Point& best = context.best;
  if (best.number != evaluation) return;
  if (best.total() < value_ - 2 * context.evidence.value_noise()) {
    value_ = best.total();
    residual_ = std::max(residual_, best.scaled_residual);
    last_progress_ = evaluation;
  }
  if (best.scaled_residual < 0.5 * residual_) {
    residual_ = best.scaled_residual;
    last_progress_ = evaluation;
  }
  if (report.reach > 1.2 * reach_) {
    reach_ = report.reach;
    last_progress_ = evaluation;
  }
}

bool StallWatch::Stalled(int64_t evaluation, bool nearly_done) const {
  const int64_t wait = nearly_done ? 10 + last_progress_ / 4 : 40 + last_progress_ / 2;
  return evaluation - last_progress_ > std::min<int64_t>(wait, 2000);
}

void StallWatch::Visit(Archive& archive) {
  archive("last_progress", last_progress_);
  archive("value", value_);
  archive("residual", residual_);
  archive("reach", reach_);
}

}  // namespace graalopt::internal

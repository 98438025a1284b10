#include "solver/internal/convergence.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace graalopt::internal {
namespace {

constexpr double kHiddenCondition = 1e6;
constexpr int64_t kPatienceAtZero = 300;
constexpr int64_t kLongestWait = 5000;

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
  double error = reach * std::max(residual, findings.roughness);
  // Steps of this reach would have carried x away from 0, unless the residual lies in stiff
  // directions.
  const double nearly_zero = 1e-12 * std::min(1.0, context.evidence.start_size());
  if (context.best.number > kPatienceAtZero / 3 && context.best.size < nearly_zero)
    error = std::min(error, context.best.size);
  return findings.center == context.best.number ? std::max(error, findings.least_error) : error;
}

bool IsRoughlyConverged(const Context& context, double error, double tolerance) {
  return error <= tolerance * std::max(context.best.size, context.evidence.typical_size());
}

bool IsConverged(const Context& context, double error, double tolerance) {
  if (error == 0) return true;
  const Point& best = context.best;
  const Evidence& evidence = context.evidence;
  // A minimizer at 0 has no size of its own, so the start lends it one: a small one at first, in
  // case the minimizer is only near 0, and its whole size once that has proved slow to settle.
  const double lent = std::min(1.0, evidence.start_size());
  const bool at_zero = best.number > kPatienceAtZero && best.size <= tolerance * lent;
  double size = best.size + (at_zero ? lent : std::min(1.0, 1e-6 * evidence.start_size()));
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
  const bool falling =
      best.scaled_residual * best.size > 1e-3 * (evidence.start_total() - best.total());
  return growth > (stalled && falling ? 1e8 : 1e30) ||
         best.total() < -1e100 * std::max(1.0, std::abs(evidence.start_total())) ||
         (report.reach > 1e250 && growth > 1 && best.residual > 0);
}

// At a kink the value creeps down for ever while the residual stays large, so a fall counts only if
// it amounts to a real move of x, or to a real share of the estimated way to the minimizer.
double StallWatch::LeastProgress(const Context& context) const {
  return std::max(2 * context.evidence.value_noise(),
                  1e-3 * least_residual_ * std::min(context.best.size, reach_ * least_residual_));
}

void StallWatch::Observe(int64_t evaluation, const Context& context, const MethodReport& report) {
  const Point& best = context.best;
  if (report.restarts != std::exchange(restarts_, report.restarts)) last_restart_ = evaluation;
  if (report.closing_in) last_progress_ = evaluation;
  if (best.number != evaluation) return;
  last_best_ = evaluation;
  const bool in_epoch = report.plane_weight > 0;
  if (in_epoch && evaluation - last_restart_ > Wait() / 2) last_steady_ = evaluation;
  least_residual_ = std::min(least_residual_, best.scaled_residual);
  if (best.total() < value_ - LeastProgress(context)) {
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

int64_t StallWatch::Wait() const { return std::min(40 + last_progress_ / 2, kLongestWait); }

bool StallWatch::Stalled(int64_t evaluation, bool nearly_done) const {
  const int64_t idle = evaluation - last_progress_;
  if (nearly_done) return idle > std::min(10 + last_progress_ / 4, kLongestWait);
  if (std::min(idle, evaluation - last_best_) > 100 + last_progress_ / 20) return true;
  // A long epoch gains little while it gathers speed, but unlike a stalled run it gains steadily.
  const bool steady = evaluation - last_steady_ < Wait() / 2;
  return idle > (steady ? 8 : 1) * Wait();
}

void StallWatch::Visit(Archive& archive) {
  archive("last_progress", last_progress_);
  archive("last_best", last_best_);
  archive("last_steady", last_steady_);
  archive("last_restart", last_restart_);
  archive("restarts", restarts_);
  archive("value", value_);
  archive("residual", residual_);
  archive("least_residual", least_residual_);
  archive("reach", reach_);
}

}  // namespace graalopt::internal

// Probes that compare the gradient with the values near a point.
//
// Along a fixed pseudo-random direction, the error of the trapezoid rule over a step t grows as t^3
// where the gradient is right and as t where it is wrong, and does not grow where it is noise. So a
// few probes at growing t tell the three apart. A healthy objective takes two.

#ifndef GRAALOPT_SOLVER_INTERNAL_AUDIT_H_
#define GRAALOPT_SOLVER_INTERNAL_AUDIT_H_

#include <cstddef>
#include <cstdint>

#include "solver/internal/method.h"

namespace graalopt::internal {

struct AuditFindings {
  int64_t center = 0;     // The number of the point probed.
  int probes = 0;         // That could be evaluated.
  bool mismatch = false;  // The gradient disagrees with the values.
  bool moved = false;     // Some variable is not fixed.
  bool flat = true;       // No probe changed the value.
  double value_noise = 0;
  // The gradient's change over a short probe, if a far longer one changed it hardly more: the mark
  // of noise or of a kink.
  double roughness = 0;
  // |step| / |gradient change| over the longest probe, which is at most the inverse of the least
  // curvature.
  double reach = 0;
  // How far off the minimizer must lie, going by the entry of the gradient that the longest probe
  // changed least for its size. It exposes a variable on which f hardly depends.
  double least_error = 0;
  // Only from a strict audit that found a mismatch: the worst coordinate, if it could be found.
  int64_t coordinate = -1;
  double told_derivative = 0;
  double measured_derivative = 0;

  void Visit(Archive& archive);
};

class Audit {
 public:
  explicit Audit(Context& context) : context_(context) {}

  // Starts at the best point. A strict audit has lower thresholds, and traces a mismatch to its
  // worst coordinate by bisection, in O(log dimension) more probes.
  void Begin(bool strict);

  bool running() const { return !query_.empty(); }
  const Vector& query() const { return query_; }
  const Point& anchor() const { return center_; }
  void Tell(const Point& point, const Pair& pair);
  void Fail();

  // Complete once the audit is no longer running.
  const AuditFindings& findings() const { return findings_; }

  void Visit(Archive& archive);

 private:
  double LeastMagnitude() const;
  void Ask(size_t begin, size_t end);
  void Finish();

  double LeastError(const Point& point, const Pair& pair) const;
  void TellRung(const Pair& pair);
  void NoteRoughness(const Pair& pair, bool wide);
  void Climb(double factor, const Pair& pair);

  size_t PartSize() const;
  void Search(size_t begin, size_t end);
  void TellPart(double error);

  Context& context_;
  Point center_;
  Vector query_;
  bool strict_ = false;
  bool reversed_ = false;
  int failures_ = 0;  // In a row.
  AuditFindings findings_;

  // The ladder of growing steps.
  double length_ = 0;  // t, as a fraction of each entry of x.
  double first_length_ = 0;
  double first_gradient_change_ = 0;
  double noisy_length_ = 0;  // Of the early faulty rung whose gradient changed most.
  double noisy_change_ = 0;
  double error_rate_ = 0;  // Of the last rung.
  int steady_rungs_ = 0;   // In a row, with the same error rate.
  int faulty_rungs_ = 0;

  // The search of the coordinates [begin_, end_), part by part.
  size_t begin_ = 0;
  size_t end_ = 0;
  size_t part_ = 0;
  size_t worst_part_ = 0;
  double worst_error_ = 0;
};

}  // namespace graalopt::internal

#endif  // GRAALOPT_SOLVER_INTERNAL_AUDIT_H_

// Telling a failed evaluation from a real one, and a chance failure from the edge of a domain.

#ifndef GRAALOPT_SOLVER_INTERNAL_FAILURES_H_
#define GRAALOPT_SOLVER_INTERNAL_FAILURES_H_

#include <cstdint>

#include "solver/internal/method.h"

namespace graalopt::internal {

enum class Plausibility : uint8_t {
  kPlausible,
  // Real, perhaps, but so far up that its curvature would only mislead.
  kWild,
  // No convex function has this value with this gradient: the objective's way of saying "not here".
  kStandIn,
};

// Judges a finite evaluation by the pair that leads to it.
Plausibility JudgePlausibility(const Point& point, const Pair& pair, const Context& context);

// Backing off from every failure would starve a run whose evaluations fail by chance. So now and
// then a failed query is tried again, a little nearer, and the more often that works the more
// retries are allowed.
class FailureRecord {
 public:
  // Counts a failure. Returns whether to try again, if that `may_retry`, rather than back off.
  bool NoteFailure(int64_t evaluation, bool may_retry);
  void NoteSuccess();

  // Counts failures that are known only by number.
  void Add(int64_t failures) { count_ += failures; }

  // Gives a reopened session a new run of tries.
  void Forgive() { streak_ = 0; }

  int64_t count() const { return count_; }
  int64_t latest() const { return latest_; }
  int streak() const { return streak_; }

  // Whether so many have failed in a row that the step has shrunk to nothing.
  bool hopeless() const { return streak_ >= 30; }

  void Visit(Archive& archive);

 private:
  int64_t count_ = 0;
  int64_t latest_ = 0;
  int streak_ = 0;
  int retries_ = 0;  // Of the method's present query.
  int allowed_retries_ = 0;
  int64_t backoffs_ = 0;
};

}  // namespace graalopt::internal

#endif  // GRAALOPT_SOLVER_INTERNAL_FAILURES_H_

// Watches the best point for the two ways in which a run gets nowhere: it stalls, or x runs off.

#ifndef GRAALOPT_SOLVER_TERMINATION_PROGRESS_WATCH_H_
#define GRAALOPT_SOLVER_TERMINATION_PROGRESS_WATCH_H_

#include <cstdint>

#include "solver/core/method.h"

namespace graalopt::internal {

class ProgressWatch {
 public:
  explicit ProgressWatch(const Context& context) : context_(context) {}

  // Takes the count of points so far, and how far the best point has just moved, scaled.
  void Observe(int64_t points, double moved, bool closing_in);

  // Whether for a long time x has hardly moved and the gradient has not halved.
  bool Stalled(int64_t points, bool patient) const;

  // Starts the wait anew, without counting as progress.
  void Wait(int64_t points) { waiting_since_ = points; }

  int64_t last_progress() const { return last_progress_; }

  // Whether x has grown beyond what any choice of units explains. Less will do once it has
  // `stalled`.
  bool HasRunOff(bool stalled) const;

  // Whether x has grown enormous, and its latest growth has added next to nothing to F's fall.
  bool HasLevelledOut() const;

  // Whether x is still moving outwards, though its slope has all but vanished: down the tail of an
  // exponential, which has no end.
  bool IsOnEndlessTail() const;

  // Whether F has kept falling, no slower than a logarithm, while x grew.
  bool FallsWithoutLimit() const;

  // Whether F has fallen so far that its arithmetic is about to fail.
  bool HasOverflowed() const;

  void Visit(Archive& archive);

 private:
  void ObserveGrowth();

  const Context& context_;
  int64_t last_progress_ = 0;
  int64_t waiting_since_ = 0;
  double path_ = 0;                     // Of the best point, since the last progress.
  double optimality_norm_ = kInfinity;  // At the last progress.

  // A stage ends each time that the largest entry of x has grown by a fixed factor.
  int64_t observed_ = 0;
  double size_ = 0;
  bool growing_ = false;
  double first_size_ = 0;
  double stage_size_ = 0;
  double stage_total_ = 0;
  double stage_fall_ = 0;
  int falling_stages_ = 0;
};

}  // namespace graalopt::internal

#endif  // GRAALOPT_SOLVER_TERMINATION_PROGRESS_WATCH_H_

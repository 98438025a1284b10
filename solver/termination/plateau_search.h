// A variable that has no effect at all may be unused, or beyond the foot of a hinge. Or it may lie
// on a plateau, as the rate of an exponential that has died away does. This looks for the edge of
// the level ground, and for lower ground beyond it: on the way back to the start, and then at far
// smaller and far larger values.

#ifndef GRAALOPT_SOLVER_TERMINATION_PLATEAU_SEARCH_H_
#define GRAALOPT_SOLVER_TERMINATION_PLATEAU_SEARCH_H_

#include <cstddef>
#include <vector>

#include "solver/termination/probing.h"

namespace graalopt::internal {

class PlateauSearch final : public Probing {
 public:
  explicit PlateauSearch(Context& context) : Probing(context) {}

  // Moves these variables together, from the best point. Unless level ground is `trusted` to be a
  // minimum, it is a plateau wherever they have an effect elsewhere.
  void Begin(const std::vector<size_t>& variables, bool trusted);

  double LeastGain(const SecantPair& /*pair*/) const override { return LeastChange(); }
  void Tell(const Outcome& outcome) override;
  bool TellValue(double value) override;
  void Fail() override { EndWay(); }

  // These are complete once it is no longer running.
  bool gained() const { return gained_; }
  bool found_plateau() const { return plateau_; }

  void Visit(Archive& archive);

 private:
  bool Ask(double share);
  double LeastChange() const { return kClearOfNoise * context_.statistics.value_noise(); }
  void Advance(double rise);
  void EndWay();

  std::vector<size_t> variables_;
  bool trusted_ = false;
  int way_ = 0;       // 0 for the way back, and then the tries of core/plateau.h.
  double share_ = 0;  // Of that way, at the query.
  int halvings_ = 0;
  bool bisected_ = false;
  bool gained_ = false;
  bool plateau_ = false;
};

}  // namespace graalopt::internal

#endif  // GRAALOPT_SOLVER_TERMINATION_PLATEAU_SEARCH_H_

// Steps from the best point along a line, by the secant rule on the slopes.

#ifndef GRAALOPT_SOLVER_TERMINATION_LINE_SEARCH_H_
#define GRAALOPT_SOLVER_TERMINATION_LINE_SEARCH_H_

#include <cstdint>

#include "solver/termination/probing.h"

namespace graalopt::internal {

class LineSearch final : public Probing {
 public:
  enum class Kind : uint8_t {
    kSingle,     // Only the target.
    kBacktrack,  // Shorter steps too, until one gains.
    kExplore,    // The same in both directions, and then longer ones while they gain.
  };

  explicit LineSearch(Context& context) : Probing(context) {}

  // Steps stop at the bounds. It asks for nothing if `target` is the best point, or is not finite.
  void Begin(Kind kind, Vector target);

  double LeastGain(const SecantPair& /*pair*/) const override { return -kInfinity; }
  void Tell(const Outcome& outcome) override;
  void Fail() override;

  // Whether the latest search found a better point.
  bool gained() const { return gained_; }

  void Visit(Archive& archive);

 private:
  void Ask(double length);
  void Shorten(double share);
  void End();

  Kind kind_ = Kind::kSingle;
  Vector target_;
  double length_ = 1;  // As a multiple of the way to the target.
  int misses_ = 0;
  bool gained_ = false;
};

}  // namespace graalopt::internal

#endif  // GRAALOPT_SOLVER_TERMINATION_LINE_SEARCH_H_

// What the evaluations already made say about the objective itself: how noisy its values are,
// whether it is convex, and whether its gradient fits its values. Costs no evaluation.

#ifndef GRAALOPT_SOLVER_CORE_STATISTICS_H_
#define GRAALOPT_SOLVER_CORE_STATISTICS_H_

#include <algorithm>
#include <cstdint>

#include "solver/core/archive.h"
#include "solver/core/point.h"

namespace graalopt::internal {

// The rounding error of a value of this size that was computed with care in double precision.
inline double RoundingNoise(double size) { return 8 * kEpsilon * size; }

// A change of F is real once it is this many times the noise seen so far, which may be a small part
// of all that there is. A larger factor overlooks real changes where F has a large offset.
inline constexpr double kClearOfNoise = 100;

// The largest of the latest kSpan to 2 kSpan numbers.
class RecentMaximum {
 public:
  void Add(double number) {
    if (count_ == kSpan) {
      older_ = newer_;
      newer_ = 0;
      count_ = 0;
    }
    newer_ = std::max(newer_, number);
    ++count_;
  }

  // 0 before the first.
  double value() const { return std::max(older_, newer_); }

  void Visit(Archive& archive) {
    archive("older", older_);
    archive("newer", newer_);
    archive("count", count_);
  }

 private:
  // Long enough to see noise at its full size, and short enough to forget ground left behind.
  static constexpr int kSpan = 12;

  double older_ = 0;
  double newer_ = 0;
  int count_ = 0;
};

class ObjectiveStatistics {
 public:
  void ObserveStart(const Point& start);

  // Takes each later evaluation, with the pair that leads to it.
  void Observe(const Point& point, const SecantPair& pair, const Point& best);

  // Takes the height by which a point's tangent plane passes above f at another evaluated point, at
  // this scaled distance. For a convex f it is at most 0.
  void ObserveTangent(double excess, double distance, const Point& point);

  // From now on, knows noise only from probes. A gradient by differences is itself to blame for
  // defects.
  void DistrustGradients() { trusts_gradients_ = false; }

  // Takes the noise that probes around `best` have measured, and forgets the discord so far.
  void ObserveProbedNoise(double noise, const Point& best);

  // Two values near the best that differ by less than this may differ by noise alone.
  double value_noise() const { return value_noise_; }

  // What probes last measured of it.
  double probed_noise() const { return probed_noise_; }

  // The size of the start, or 1 if that is larger or the start is 0: the length to go by where x
  // itself is near 0.
  double typical_size() const { return start_size_ > 0 ? std::min(1.0, start_size_) : 1; }
  double start_size() const { return start_size_; }
  double start_total() const { return start_total_; }

  bool not_convex() const { return concave_pairs_ >= 2; }
  int& mutable_concave_pairs() { return concave_pairs_; }

  // Whether values have contradicted gradients often enough, lately, to be worth some probes.
  bool suspicious() const;

  void Visit(Archive& archive);

 private:
  void UpdateNoise(const Point& best);

  bool trusts_gradients_ = true;
  double start_size_ = 0;
  double start_total_ = 0;
  RecentMaximum jitter_;  // Defects over steps too short to hide an inflection.
  double probed_noise_ = 0;
  double value_noise_ = 0;
  int concave_pairs_ = 0;
  double discord_ = 0;
};

}  // namespace graalopt::internal

#endif  // GRAALOPT_SOLVER_CORE_STATISTICS_H_

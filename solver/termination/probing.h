// A series of queries that are not the method's: around the best point, or from it.

#ifndef GRAALOPT_SOLVER_TERMINATION_PROBING_H_
#define GRAALOPT_SOLVER_TERMINATION_PROBING_H_

#include <algorithm>
#include <cstddef>

#include "absl/types/span.h"
#include "solver/core/method.h"

namespace graalopt::internal {

class Probing {
 public:
  virtual ~Probing() = default;

  bool running() const { return !query_.empty(); }
  const Vector& query() const { return query_; }

  // The evaluated point that the query is compared with.
  const Point& anchor() const { return center_; }

  // As those of Solver.
  virtual size_t batch_size() const { return 1; }
  virtual void WriteQuery(size_t /*index*/, absl::Span<double> point) const {
    std::copy_n(query_.data(), query_.size(), point.data());
  }

  virtual void Tell(const Outcome& outcome) = 0;
  virtual void Fail() = 0;

  // How far F must fall for the query to become the best point. A probe is a short step in no good
  // direction, so its gradient must bear its gain out.
  virtual double LeastGain(const SecantPair& pair) const {
    return std::max(context_.statistics.value_noise(), 2 * pair.defect());
  }

  // Offered only where derivatives cost further evaluations, for a value that is no gain. Returns
  // whether it has moved on without them. If not, Tell follows.
  virtual bool TellValue(double /*value*/) { return false; }

 protected:
  explicit Probing(Context& context) : context_(context) {}

  void Finish() {
    query_ = {};
    center_ = {};
  }

  void VisitQuery(Archive& archive) {
    archive("center", center_);
    archive("query", query_);
  }

  Context& context_;
  Point center_;
  Vector query_;
};

// The length of a gradient difference, relative to the variables, that balances rounding against
// truncation for a gradient that is good to some 1e-14.
inline constexpr double kFirstProbeLength = 1e-7;

// A probe that is lost in noise is lengthened by this factor: four rungs reach the longest.
inline constexpr double kProbeGrowth = 30;

// Beyond this share of the variables' sizes, a probe no longer describes the point.
inline constexpr double kLongestProbe = 0.3;

// Curvature counts once it is this many times the error of its measurement. That error is known
// from few samples, so a smaller factor lets chance pass for curvature.
inline constexpr double kSignificance = 30;

// A slope, or a growth of curvature, that is this many times its noise is worth acting on. A
// smaller factor follows noise, and a larger one takes a real slope for level.
inline constexpr double kSlopeSignificance = 3;

// A slope counts as none if it is this small beside the stiffest curvature, both for a move by the
// variables' sizes. Much less is within the rounding of a gradient that sums many terms.
inline constexpr double kLevelSlope = 1e-12;

// At the foot of a hinge, F and its gradient are exactly 0, which settles it for a convex F. The
// gradient alone may be 0 by cancellation.
inline bool IsFootOfHinge(const Point& point) {
  return point.optimality_norm == 0 && point.total() == 0;
}

// Tries of one probe. A simulator that fails by chance gets through, and a wall is soon given up.
inline constexpr int kMostProbeAttempts = 6;

// What a failed probe is multiplied by: first it is tried nearly as it was, since the failure may
// be chance, then on the other side, and then shorter.
inline double RetryFactor(int attempt) {
  if (attempt <= 2) return attempt == 1 ? kRetryFraction : -1;
  return -1 / kProbeGrowth;
}

}  // namespace graalopt::internal

#endif  // GRAALOPT_SOLVER_TERMINATION_PROBING_H_

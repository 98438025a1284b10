// What every method implements. A method only chooses points. The driver around it keeps the best
// point, screens out failed evaluations, decides when to stop and why, and may ask points of its
// own between two of the method's.

#ifndef GRAALOPT_SOLVER_INTERNAL_METHOD_H_
#define GRAALOPT_SOLVER_INTERNAL_METHOD_H_

#include <cstdint>

#include "solver/internal/archive.h"
#include "solver/internal/domain.h"
#include "solver/internal/evidence.h"
#include "solver/internal/point.h"
#include "solver/internal/vector.h"

namespace graalopt::internal {

// The driver's state that a method sees. It outlives the method.
struct Context {
  explicit Context(size_t dimension) : pool(dimension) {}

  VectorPool pool;
  Domain domain;
  Evidence evidence;
  Point best;  // Already updated when Tell is called.
};

// A successful evaluation of a method's query.
struct Outcome {
  // After a failure the driver may try a point just beside the query, so point.x is what counts.
  const Point& point;
  // From the method's anchor to the point.
  const Pair& pair;
  // Whether the point is now the best, and by how much F fell if so (by Pair::Rise; at least 0).
  bool improved;
  double gain;
};

struct MethodReport {
  int64_t iterations = 0;
  int64_t restarts = 0;
  double step_size = 0;  // For the history; 0 while there is none.
  double curvature = 0;  // The same.
  // The largest inverse curvature that the run has met, scaled: reach times a gradient estimates
  // the distance to the minimizer. Success rests on it, so it must err on the large side. While it
  // keeps growing, the run does not count as stalled.
  double reach = 0;
  // The weight of the latest point's tangent plane in the certified gap's average, which starts
  // anew at each restart. May be 0.
  double plane_weight = 0;
  // The method is closing in by stages that will end by themselves, so the run is not stalled.
  bool closing_in = false;

  void Visit(Archive& archive) {
    archive("iterations", iterations);
    archive("restarts", restarts);
    archive("step_size", step_size);
    archive("curvature", curvature);
    archive("reach", reach);
    archive("closing_in", closing_in);
  }
};

// Start, Tell and Fail each leave a query that is finite and within the bounds. They may be called
// for ever, also at an exact minimizer.
class Method {
 public:
  virtual ~Method() = default;

  // Begins from the best point: after the first evaluation, and again whenever the driver has
  // found a better point by itself or wants to shake up a stalled run.
  virtual void Start() = 0;

  virtual const Vector& query() const = 0;

  // The evaluated point that the query is compared with.
  virtual const Point& anchor() const = 0;

  virtual void Tell(const Outcome& outcome) = 0;

  // The query could not be evaluated, or its value is too wild to learn from.
  virtual void Fail() = 0;

  // Always the same object.
  virtual const MethodReport& report() const = 0;

  // The paper's output, for the method that has one.
  virtual const Vector* averaged_point() const { return nullptr; }

  virtual void Visit(Archive& archive) = 0;
};

}  // namespace graalopt::internal

#endif  // GRAALOPT_SOLVER_INTERNAL_METHOD_H_

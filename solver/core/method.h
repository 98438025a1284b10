// What every method implements. A method only chooses points. The driver around it keeps the best
// point, screens out failed evaluations, decides when to stop and why, and may ask points of its
// own between two of the method's.

#ifndef GRAALOPT_SOLVER_CORE_METHOD_H_
#define GRAALOPT_SOLVER_CORE_METHOD_H_

#include <cstddef>
#include <cstdint>
#include <optional>

#include "graalopt/v1/result.pb.h"
#include "solver/core/archive.h"
#include "solver/core/context.h"
#include "solver/core/local_model.h"

namespace graalopt::internal {

// Step sizes stay in this range, so that their sums and reciprocals are finite.
inline constexpr double kSmallestStep = 1e-307;
inline constexpr double kLargestStep = 1e290;

// What a step is multiplied by after it has failed. Less gives up too much where failures come by
// chance, and more takes too many to find the edge of a domain.
inline constexpr double kBackOff = 0.25;

// Relative to x: a step that changes the value and the gradient by far more than their rounding,
// and over which the curvature hardly changes.
inline constexpr double kShortStep = 1e-6;

// A query that is tried again after a failure keeps this much of its step, in case the failure
// belongs to the very point.
inline constexpr double kRetryFraction = 0.99;

// A successful evaluation of a method's query.
struct Outcome {
  // After a failure the driver may try a point just beside the query, so point.x is what counts.
  const Point& point;
  // From the method's anchor to the point.
  const SecantPair& pair;
  // Whether the point is now the best, and by how much F fell if so (at least 0).
  bool improved;
  double gain;
};

// What a method needs of the driver.
struct MethodTraits {
  // Steps in the scale that the start suggests, unless the user gave one.
  bool takes_start_scale = true;
  // Checks the derivatives that it is told, so that a mere suspicion needs no probes.
  bool checks_derivatives = false;
  // Goes on faster with a measured Hessian.
  bool adopts_curvature = false;
};

struct MethodReport {
  int64_t iterations = 0;
  int64_t restarts = 0;
  double step_size = 0;  // For the history; 0 while there is none.
  double curvature = 0;  // The latest estimate of the gradient's Lipschitz constant, scaled, or 0.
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
    archive("plane_weight", plane_weight);
    archive("closing_in", closing_in);
  }
};

// A method's opinion of the best point.
struct Assessment {
  enum class Kind : uint8_t {
    kFar,
    kNear,          // It seems within the tolerance of a minimizer, which is worth measuring.
    kConfirmed,     // The method has measured the curvature itself, and the tolerance is met.
    kNoiseLimited,  // It has measured that noise stops its steps short of the tolerance.
  };

  Kind kind = Kind::kFar;
  double relative_error = 0;  // With the last two: the largest of any variable.
};

// Start, Tell and Fail each leave a query that is finite and within the bounds. They may be called
// for ever, also at an exact minimizer.
class Method {
 public:
  virtual ~Method() = default;

  virtual MethodTraits traits() const { return {}; }

  // Begins from the best point: after the first evaluation, and again whenever the driver has
  // found a better point by itself. `model` is the curvature that was measured near it, or null.
  virtual void Start(const LocalModel* model) = 0;

  // May release memory for a measurement that needs it. If it returns true, Start follows before
  // any call but Precondition, report and Visit.
  virtual bool Pause() { return false; }

  virtual const Vector& query() const = 0;
  virtual v1::StepKind step_kind() const = 0;

  // The evaluated point that the query is compared with.
  virtual const Point& anchor() const = 0;

  virtual void Tell(const Outcome& outcome) = 0;

  // Offered only where derivatives cost further evaluations, and `total`, F at the query, is above
  // the best. Returns whether the method has moved on without them. If not, Tell follows.
  virtual bool TellUphill(double /*total*/) { return false; }

  // The query could not be evaluated.
  virtual void Fail() = 0;

  // `tolerance` is relative to Context::sizes. Called after every Tell, TellUphill and Fail.
  virtual Assessment Assess(double tolerance) const = 0;

  // Writes H v to another vector, for the method's own positive definite estimate H of the inverse
  // Hessian, up to a factor. It must not change the method's queries.
  virtual void Precondition(const Vector& v, Vector& result) = 0;

  virtual const MethodReport& report() const = 0;

  // The paper's output, for the method that has one.
  virtual const Vector* averaged_point() const { return nullptr; }

  // Progress.guarantee_weight, for the method that has one.
  virtual std::optional<double> guarantee_weight() const { return std::nullopt; }

  virtual void Visit(Archive& archive) = 0;
};

}  // namespace graalopt::internal

#endif  // GRAALOPT_SOLVER_CORE_METHOD_H_

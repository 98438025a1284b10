#include "solver/termination/newton_step.h"

#include <algorithm>
#include <cmath>
#include <tuple>
#include <utility>

namespace graalopt::internal {
namespace {

// A variable takes part in an axis if it moves by this share of the one that moves most, each
// relative to its size. The measurement's own error stays well below that.
constexpr double kLeastParticipation = 1e-3;

// The interval around a point on which F is smooth in one variable, and F's slope there.
struct Face {
  double lower = -kInfinity;
  double upper = kInfinity;
  double slope = 0;
};

std::vector<Face> FindFaces(const Domain& domain, const LocalModel& model, const Point& from) {
  std::vector<Face> faces;
  for (const size_t i : model.variables) {
    Face& face = faces.emplace_back(Face{.slope = from.gradient[i]});
    if (!domain.composite()) continue;
    face = {domain.lower[i], domain.upper[i], from.gradient[i]};
    if (domain.l1[i] == 0) continue;
    const double x = from.x[i];
    const bool positive = x != 0 ? x > 0 : face.lower == 0 || (face.upper > 0 && face.slope < 0);
    positive ? face.lower = std::max(face.lower, 0.0) : face.upper = std::min(face.upper, 0.0);
    face.slope += positive ? domain.l1[i] : -domain.l1[i];
  }
  return faces;
}

Reals SlopesAlongAxes(const LocalModel& model, const std::vector<Face>& faces) {
  Reals slopes;
  slopes.reserve(faces.size());
  for (const Face& face : faces) slopes.push_back(face.slope);
  return TransposedProduct(model.axes, slopes);
}

// Where x + axes z is lowest on the faces, for the model |z - free_minimizer|^2. The way there is
// followed until a variable meets an edge, which then holds it.
Reals MinimizeOnFaces(const Matrix& axes, const std::vector<Face>& faces, const Reals& x,
                      const Reals& free_minimizer) {
  const Matrix rows = Transpose(axes);
  Reals point = x;
  std::vector<bool> held(x.size());
  Matrix normals;
  Reals gaps;
  while (true) {
    Reals z = gaps.empty() ? Reals(x.size()) : ShortestSolution(normals, gaps);
    AddTo(absl::MakeSpan(z), 1, free_minimizer);
    Reals end = Product(axes, z);
    AddTo(absl::MakeSpan(end), 1, x);
    const auto on_face = [&](size_t row, double entry) {
      return std::clamp(entry, faces[row].lower, faces[row].upper);
    };
    double share = 1;
    size_t blocked = x.size();
    for (size_t row = 0; row < x.size(); ++row) {
      if (held[row] || on_face(row, end[row]) == end[row]) continue;
      const double allowed = (on_face(row, end[row]) - point[row]) / (end[row] - point[row]);
      if (allowed <= share) std::tie(share, blocked) = std::pair(allowed, row);
    }
    for (size_t row = 0; row < x.size(); ++row) {
      const double between = point[row] + share * (end[row] - point[row]);
      if (!held[row]) point[row] = on_face(row, row == blocked || share == 1 ? end[row] : between);
    }
    if (blocked == x.size()) return point;
    held[blocked] = true;
    normals.AppendColumn(rows.column(blocked));
    gaps.push_back(point[blocked] - x[blocked] - Dot(rows.column(blocked), free_minimizer));
  }
}

}  // namespace

NewtonStep FindNewtonStep(const Domain& domain, const MeasuredHessian& hessian, const Point& from) {
  const LocalModel& model = hessian.model;
  const std::vector<Face> faces = FindFaces(domain, model, from);
  Reals minimizer = SlopesAlongAxes(model, faces);
  Reals x;
  for (size_t k = 0; k < faces.size(); ++k) {
    minimizer[k] = k < model.curved ? -minimizer[k] : 0;
    x.push_back(from.x[model.variables[k]]);
  }
  NewtonStep step = {MinimizeOnFaces(model.axes, faces, x, minimizer), {}};
  Reals spread(model.curved);
  for (size_t row = 0; row < faces.size(); ++row) {
    for (size_t k = 0; k < model.curved; ++k)
      spread[k] = model.axes(row, k) * hessian.slope_noise[k];
    step.uncertainty.push_back(Norm(spread));
  }
  return step;
}

Reals FindLevelDescent(const Domain& domain, const MeasuredHessian& hessian, const Point& from,
                       absl::Span<const double> gradient_error) {
  const LocalModel& model = hessian.model;
  Reals weights = SlopesAlongAxes(model, FindFaces(domain, model, from));
  bool found = false;
  for (size_t k = 0; k < weights.size(); ++k) {
    double error = kSlopeSignificance * hessian.slope_noise[k];
    for (size_t row = 0; !gradient_error.empty() && row < weights.size(); ++row) {
      error += std::abs(model.axes(row, k)) * gradient_error[model.variables[row]];
    }
    weights[k] = k >= model.curved && std::abs(weights[k]) > error ? -weights[k] : 0;
    found = found || weights[k] != 0;
  }
  return found ? Product(model.axes, weights) : Reals();
}

std::vector<size_t> FindUndetermined(const Context& context, const LocalModel& model) {
  const size_t count = model.variables.size();
  std::vector<bool> takes_part(count);
  Reals moves(count);
  for (size_t k = model.curved; k < model.axes.columns(); ++k) {
    for (size_t row = 0; row < count; ++row) {
      const size_t i = model.variables[row];
      moves[row] = std::abs(model.axes(row, k)) / context.sizes.Of(i, context.best.x[i]);
    }
    const double least = kLeastParticipation * *std::max_element(moves.begin(), moves.end());
    for (size_t row = 0; row < count; ++row)
      takes_part[row] = takes_part[row] || moves[row] > least;
  }
  std::vector<size_t> undetermined;
  for (size_t row = 0; row < count; ++row) {
    if (takes_part[row]) undetermined.push_back(model.variables[row]);
  }
  return undetermined;
}

// A diagonal entry may be noise. But if as many variables take part as there are level axes, each
// of them is level by itself.
std::vector<size_t> FindWithoutEffect(const Context& context, const MeasuredHessian& hessian) {
  std::vector<size_t> found = FindUndetermined(context, hessian.model);
  if (hessian.level && found.size() + hessian.model.curved == hessian.center.size()) return found;
  std::erase_if(found, [&](size_t i) {
    return !std::binary_search(hessian.without_curvature.begin(), hessian.without_curvature.end(),
                               i);
  });
  return found;
}

Reals InverseHessianEntries(const LocalModel& model, size_t dimension,
                            const std::vector<size_t>& undetermined) {
  Reals entries(dimension * dimension);
  Matrix axes;
  for (size_t k = 0; k < (undetermined.empty() ? model.axes.columns() : model.curved); ++k) {
    axes.AppendColumn(model.axes.column(k));
  }
  const Matrix inverse = Product(axes, Transpose(axes));
  for (size_t a = 0; a < inverse.rows(); ++a) {
    for (size_t b = 0; b < inverse.rows(); ++b) {
      entries[model.variables[a] * dimension + model.variables[b]] =
          inverse(std::max(a, b), std::min(a, b));
    }
  }
  for (const size_t i : undetermined) entries[i * dimension + i] = kInfinity;
  return entries;
}

}  // namespace graalopt::internal

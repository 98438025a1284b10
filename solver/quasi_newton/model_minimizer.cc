#include "solver/quasi_newton/model_minimizer.h"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <utility>

#include "solver/core/method.h"
#include "solver/quasi_newton/kernels.h"

namespace graalopt::internal::quasi_newton {
namespace {

// What the held variables may miss their places by, as a share of the fall that the model promises.
// It is small because the miss is weighed by H's diagonal part, and the model may be far stiffer.
constexpr double kTolerance = 1e-8;

// The products with H that a step by restriction takes at most, and the fewest with which a search
// by multipliers is likely to get anywhere.
constexpr int64_t kRestrictedProducts = 3;
constexpr int64_t kLeastCredit = 12;

// Each step earns some products, and can save them up to the larger number. The least lets a large
// problem afford multipliers every few steps.
constexpr int64_t kLeastIncome = 6;
constexpr int64_t kMostCredit = 200;

// From this many variables on a product costs more than the round trip to the client.
constexpr double kDearVariables = 10'000;

int64_t Income(size_t dimension) {
  const double share = kDearVariables / static_cast<double>(dimension);
  return static_cast<int64_t>(
      std::clamp<double>(kLeastIncome * share * share, kLeastIncome, kMostCredit));
}

// A point within the bounds, and the model there.
struct Candidate {
  Vector point;
  Vector force;  // H^-1 (point - start)
  double value = 0;
};

// One minimization of the model, which spends `products` with H.
class Search {
 public:
  Search(Context& context, InverseHessian& inverse_hessian, const Point& from, double stretch,
         int64_t& products)
      : pool_(context.pool),
        domain_(context.domain),
        inverse_hessian_(inverse_hessian),
        from_(from),
        stretch_(stretch),
        products_(products),
        best_{from.x, pool_.Filled(0)},
        active_set_(pool_.Take()),
        side_(pool_.Take()),
        goal_(pool_.Take()),
        move_(pool_.Take()) {}

  // Returns an empty vector if the products run out before there is a way down.
  Vector ByMultipliers() {
    bool one_by_one = false;
    for (bool first = true; products_ > 0 && (EnterFace() || first); first = false) {
      const double earlier = best_.value;
      Descend(one_by_one);
      if (!(best_.value < earlier) && std::exchange(one_by_one, true)) break;
    }
    return best_.value < 0 ? best_.point : downhill_;
  }

  // Drops the held variables from the remembered steps instead: cheap, but only approximate.
  Vector ByRestriction() {
    EnterFace();
    Vector movable = pool_.Filled(1);
    Add(movable, -1, active_set_, movable);
    inverse_hessian_.Restrict(movable);
    const Vector force = pool_.Copy(force_.span());
    Descend(/*one_by_one=*/false);
    Vector point = downhill_.empty() ? Shorten(force) : downhill_;
    inverse_hessian_.Restrict({});
    return point;
  }

 private:
  // Holds the variables that the model presses against an edge at the best point, and takes its
  // slope off the others. Returns whether any of those lies on an edge.
  bool EnterFace() {
    bool released = false;
    force_ = pool_.Take();
    for (size_t i = 0; i < domain_.dimension; ++i) {
      const double x = best_.point[i];
      const double slope =
          domain_.LeastSubgradient(i, x, from_.gradient[i] + best_.force[i] / stretch_);
      const bool at_edge =
          x == domain_.lower[i] || x == domain_.upper[i] || (x == 0 && domain_.l1[i] > 0);
      force_[i] = best_.force[i] - stretch_ * slope;
      active_set_[i] = at_edge && slope == 0 ? 1 : 0;
      side_[i] = x != 0 ? x : -slope;
      goal_[i] = x - from_.x[i];
      released = released || (at_edge && slope != 0);
    }
    return released;
  }

  // Minimizes over the face, and again over a smaller one while variables meet its edges. Holding
  // all of those at once is quick. Holding only the first is sure to lower the model.
  void Descend(bool one_by_one) {
    Multiply(force_, move_);
    Vector point = best_.point;
    while (Hold()) {
      point = pool_.Copy(point.span());
      const bool settled = IsNegligible(Advance(one_by_one ? ShareToEdge(point) : 1, point));
      const double slope = MeasureSegment(domain_, from_, point).slope;
      if (slope < 0) downhill_ = point;
      if (!settled) continue;
      const double value = stretch_ * slope + 0.5 * Dot(force_, move_);
      if (slope < 0 && value < best_.value) best_ = {point, std::move(force_), value};
      return;
    }
  }

  void Multiply(const Vector& v, Vector& result) {
    inverse_hessian_.Multiply(v, result);
    --products_;
  }

  bool IsNegligible(double miss) const {
    return miss == 0 || miss <= kTolerance * std::abs(Dot(force_, move_));
  }

  // Adds multipliers to the force until the held variables move by their goals: conjugate gradients
  // on their block of H, preconditioned by its diagonal part.
  bool Hold() {
    const Vector& diagonal = inverse_hessian_.diagonal();
    Vector search = pool_.Take();
    Vector work = pool_.Take();
    double miss = WeighShortfall(goal_, move_, active_set_, diagonal, search);
    while (!IsNegligible(miss)) {
      if (products_ <= 0 || !std::isfinite(miss)) return false;
      Multiply(search, work);
      const double length = miss / Dot(search, work);
      Add(force_, length, search, force_);
      Add(move_, length, work, move_);
      const double earlier =
          std::exchange(miss, WeighShortfall(goal_, move_, active_set_, diagonal, work));
      Add(work, miss / earlier, search, search);
    }
    return true;
  }

  // The nearest place to x that variable i has on the face.
  double Project(size_t i, double x) const {
    x = domain_.Clamp(i, x);
    return domain_.l1[i] == 0 || (side_[i] > 0 ? x > 0 : x < 0) ? x : 0;
  }

  // How much of the way from `point` to the end of the move variable i stays on the face.
  double ShareOnFace(size_t i, const Vector& point) const {
    const double end = from_.x[i] + move_[i];
    const double edge = Project(i, end);
    return active_set_[i] != 0 || edge == end ? kInfinity : (edge - point[i]) / (end - point[i]);
  }

  double ShareToEdge(const Vector& point) const {
    double share = 1;
    for (size_t i = 0; i < domain_.dimension; ++i) share = std::min(share, ShareOnFace(i, point));
    return share;
  }

  // Takes the free variables of `point` this share of the way to the end of the move, and holds
  // those that meet an edge. Returns by how much they would have passed it, weighed as in Hold.
  double Advance(double share, Vector& point) {
    const Vector& diagonal = inverse_hessian_.diagonal();
    double miss = 0;
    for (size_t i = 0; i < domain_.dimension; ++i) {
      if (active_set_[i] != 0) continue;
      const double end = from_.x[i] + move_[i];
      const bool caught = ShareOnFace(i, point) <= share;
      point[i] = Project(i, caught || share == 1 ? end : point[i] + share * (end - point[i]));
      if (!caught) continue;
      miss += (end - point[i]) / diagonal[i] * (end - point[i]);
      active_set_[i] = 1;
      goal_[i] = point[i] - from_.x[i];
    }
    return share < 1 ? kInfinity : miss;
  }

  // The projection of a short enough part of the first move is always downhill.
  Vector Shorten(const Vector& force) {
    Multiply(force, move_);
    Vector point = pool_.Take();
    double share = 1;
    while ((share *= kBackOff) > kEpsilon) {
      for (size_t i = 0; i < domain_.dimension; ++i) {
        point[i] = move_[i] == 0 ? from_.x[i] : Project(i, from_.x[i] + share * move_[i]);
      }
      if (MeasureSegment(domain_, from_, point).slope < 0) break;
    }
    return point;
  }

  VectorPool& pool_;
  const Domain& domain_;
  InverseHessian& inverse_hessian_;
  const Point& from_;
  const double stretch_;
  int64_t& products_;

  Candidate best_;
  Vector downhill_;  // The latest point towards which F falls at first.

  Vector active_set_;  // 1 or 0.
  Vector side_;        // Has the sign that a variable under an L1 weight keeps.
  Vector goal_;        // The move of a held variable.
  Vector force_;       // Minus the slope of F on the face, plus the multipliers.
  Vector move_;        // H force
};

}  // namespace

Vector ModelMinimizer::Minimize(const Point& from, double stretch) {
  if (!context_.domain.composite()) {
    Vector point = context_.pool.Take();
    inverse_hessian_.Multiply(from.gradient, point);
    Add(from.x, -stretch, point, point);
    return point;
  }
  credit_ = std::min(credit_ + Income(context_.domain.dimension), kMostCredit);
  if (credit_ >= kLeastCredit) {
    Vector point = Search(context_, inverse_hessian_, from, stretch, credit_).ByMultipliers();
    if (!point.empty()) return point;
  }
  int64_t products = kRestrictedProducts;
  Vector point = Search(context_, inverse_hessian_, from, stretch, products).ByRestriction();
  credit_ -= kRestrictedProducts - products;
  return point;
}

}  // namespace graalopt::internal::quasi_newton

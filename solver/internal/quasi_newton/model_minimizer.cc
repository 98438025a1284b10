#include "solver/internal/quasi_newton/model_minimizer.h"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <utility>

#include "solver/internal/quasi_newton/kernels.h"

namespace graalopt::internal::quasi_newton {
namespace {

// What the held variables may miss their places by, as a share of the fall that the model promises.
constexpr double kTolerance = 1e-4;
constexpr int kMostRounds = 10;

// In products with H.
constexpr int64_t kMostCredit = 200;
constexpr int64_t kLeastCreditForMultipliers = 12;
constexpr int64_t kRestrictedProducts = 3;

// Ample where a product costs less than the round trip to the client, and 6 from 10,000 variables.
int64_t Income(size_t dimension) {
  const double thousands = static_cast<double>(dimension) / 1000;
  return static_cast<int64_t>(std::clamp(600 / (thousands * thousands), 6.0, 200.0));
}

class Face {
 public:
  Face(Context& context, InverseHessian& inverse_hessian, const Point& from, double stretch)
      : pool_(context.pool),
        domain_(context.domain),
        inverse_hessian_(inverse_hessian),
        from_(from),
        descent_(pool_.Take()),
        held_(pool_.Take()),
        goal_(pool_.Filled(0)),
        move_(pool_.Take()) {
    for (size_t i = 0; i < domain_.dimension; ++i) {
      const double x = from.x[i];
      const double slope = domain_.LeastSubgradient(i, x, from.gradient[i]);
      const bool at_edge =
          x == domain_.lower[i] || x == domain_.upper[i] || (x == 0 && domain_.l1[i] > 0);
      descent_[i] = -stretch * slope;
      held_[i] = slope == 0 && at_edge ? 1 : 0;
    }
  }

  // Returns an empty vector if `products` run out before the held variables are in place.
  Vector SolveByMultipliers(int64_t& products) {
    Multiply(descent_, move_, products);
    return Hold(products) ? Settle(products) : Vector();
  }

  // Drops the held variables from the remembered steps instead: cheap, but only approximate.
  Vector SolveByRestriction(int64_t& products) {
    Vector movable = pool_.Filled(1);
    Add(movable, -1, held_, movable);
    inverse_hessian_.Restrict(movable);
    Multiply(descent_, move_, products);
    Vector point = Settle(products);
    inverse_hessian_.Restrict({});
    return point;
  }

 private:
  void Multiply(const Vector& v, Vector& result, int64_t& products) {
    inverse_hessian_.Multiply(v, result);
    --products;
  }

  bool IsNegligible(double miss) const {
    return miss == 0 || miss <= kTolerance * std::abs(Dot(descent_, move_));
  }

  // Adds multipliers until the held variables move by their goals: conjugate gradients on their
  // block of H, preconditioned by its diagonal part.
  bool Hold(int64_t& products) {
    const Vector& diagonal = inverse_hessian_.diagonal();
    Vector search = pool_.Take();
    Vector work = pool_.Take();
    double miss = WeighShortfall(goal_, move_, held_, diagonal, search);
    while (!IsNegligible(miss)) {
      if (products <= 0 || !std::isfinite(miss)) return false;
      Multiply(search, work, products);
      Add(move_, miss / Dot(search, work), work, move_);
      const double earlier =
          std::exchange(miss, WeighShortfall(goal_, move_, held_, diagonal, work));
      Add(work, miss / earlier, search, search);
    }
    return true;
  }

  // Where variable i ends up if it moves by `move` but stays on the face.
  double Project(size_t i, double move) const {
    const double x = from_.x[i];
    const double moved = domain_.Clamp(i, x + move);
    if (domain_.l1[i] == 0) return moved;
    const double side = x != 0 ? x : descent_[i];
    return (side > 0 && moved > 0) || (side < 0 && moved < 0) ? moved : 0;
  }

  // Moves the free variables of `point`, and holds those that meet an edge. Returns by how much
  // they would have passed it, weighed as in Hold.
  double MoveAndCatch(Vector& point) {
    const Vector& diagonal = inverse_hessian_.diagonal();
    double miss = 0;
    for (size_t i = 0; i < domain_.dimension; ++i) {
      if (held_[i] != 0) continue;
      point[i] = Project(i, move_[i]);
      const double excess = from_.x[i] + move_[i] - point[i];
      if (excess == 0) continue;
      miss += excess / diagonal[i] * excess;
      held_[i] = 1;
      goal_[i] = point[i] - from_.x[i];
    }
    return miss;
  }

  bool IsDownhill(const Vector& point) const {
    return MeasureSegment(domain_, from_, point).slope < 0;
  }

  // Returns the last downhill point of the rounds.
  Vector Settle(int64_t& products) {
    Vector first_move = pool_.Take();
    for (size_t i = 0; i < domain_.dimension; ++i) first_move[i] = (1 - held_[i]) * move_[i];
    Vector point = from_.x;
    Vector downhill;
    for (int round = 0; round < kMostRounds; ++round) {
      point = pool_.Copy(point.span());
      const double miss = MoveAndCatch(point);
      if (IsDownhill(point)) downhill = point;
      if (IsNegligible(miss) || !Hold(products)) break;
    }
    return downhill.empty() ? Shorten(first_move) : downhill;
  }

  // The projection of a short enough part of the first move is always downhill.
  Vector Shorten(const Vector& move) const {
    Vector point = pool_.Take();
    for (double share = 0.25; share > 1e-12; share /= 4) {
      for (size_t i = 0; i < domain_.dimension; ++i) point[i] = Project(i, share * move[i]);
      if (IsDownhill(point)) break;
    }
    return point;
  }

  VectorPool& pool_;
  const Domain& domain_;
  InverseHessian& inverse_hessian_;
  const Point& from_;
  Vector descent_;  // Minus the least subgradient.
  Vector held_;     // 1 or 0.
  Vector goal_;     // The move of a held variable.
  Vector move_;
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
  Face face(context_, inverse_hessian_, from, stretch);
  if (credit_ >= kLeastCreditForMultipliers) {
    Vector point = face.SolveByMultipliers(credit_);
    if (!point.empty()) return point;
  }
  int64_t products = kRestrictedProducts;
  Vector point = face.SolveByRestriction(products);
  credit_ -= kRestrictedProducts - products;
  return point;
}

}  // namespace graalopt::internal::quasi_newton

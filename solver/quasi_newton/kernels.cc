#include "solver/quasi_newton/kernels.h"

#include <algorithm>
#include <cmath>
#include <cstddef>

// Highway compiles this file once for each instruction set.
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "solver/quasi_newton/kernels.cc"
#include "hwy/foreach_target.h"
// Must follow foreach_target.h.
#include "hwy/highway.h"
#include "solver/linear_algebra/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace graalopt::internal::HWY_NAMESPACE {
namespace {

// The sum of terms(i) over all groups of lanes. A caller that ignores it pays nothing for it.
template <typename Terms>
HWY_INLINE double SumOver(size_t size, const Terms& terms) {
  Sum sum;
  ForEachGroup(0, PaddedSize(size),
               [&](size_t i, size_t part) HWY_ATTR { sum.Add(part, terms(i)); });
  return sum.Total();
}

HWY_INLINE Lanes Stored(Lanes lanes, double* entries) {
  Write(lanes, entries);
  return lanes;
}

// Zero where `condition` is, whatever `lanes` holds: the padding of a diagonal divides by zero.
HWY_INLINE Lanes WhereNonzero(Lanes condition, Lanes lanes) {
  return hn::IfThenZeroElse(condition == Splat(0), lanes);
}

double DotKernel(size_t size, const double* a, const double* b, const double* mask) {
  if (mask == nullptr) {
    return SumOver(size, [=](size_t i) HWY_ATTR { return Read(a + i) * Read(b + i); });
  }
  return SumOver(size,
                 [=](size_t i) HWY_ATTR { return Read(mask + i) * Read(a + i) * Read(b + i); });
}

double AddAndDotKernel(size_t size, const double* a, double weight, const double* b,
                       const double* mask, const double* probe, double* result) {
  if (mask == nullptr) {
    return SumOver(size, [=](size_t i) HWY_ATTR {
      const Lanes sum = Stored(Read(a + i) + Splat(weight) * Read(b + i), result + i);
      return sum * Read(probe + i);
    });
  }
  return SumOver(size, [=](size_t i) HWY_ATTR {
    const Lanes weights = Splat(weight) * Read(mask + i);
    const Lanes sum = Stored(Read(a + i) + weights * Read(b + i), result + i);
    return sum * Read(probe + i);
  });
}

double MultiplyAndDotKernel(size_t size, const double* a, const double* b, const double* probe,
                            double* result) {
  return SumOver(size, [=](size_t i) HWY_ATTR {
    const Lanes product = Stored(Read(a + i) * Read(b + i), result + i);
    return product * Read(probe + i);
  });
}

void AddKernel(size_t size, const double* a, double weight, const double* b, double* result) {
  SumOver(size, [=](size_t i) HWY_ATTR {
    return Stored(Read(a + i) + Splat(weight) * Read(b + i), result + i);
  });
}

void SubtractKernel(size_t size, const double* a, const double* b, double weight, double* result) {
  SumOver(size, [=](size_t i) HWY_ATTR {
    return Stored(Splat(weight) * (Read(a + i) - Read(b + i)), result + i);
  });
}

void RescaleKernel(size_t size, double factor, double* entries) {
  SumOver(size, [=](size_t i)
                    HWY_ATTR { return Stored(Splat(factor) * Read(entries + i), entries + i); });
}

quasi_newton::DiagonalFit FitKernel(size_t size, const double* diagonal, const double* step,
                                    const double* change) {
  Sum step_term;
  Sum change_term;
  ForEachGroup(0, PaddedSize(size), [&](size_t i, size_t part) HWY_ATTR {
    const Lanes h = Read(diagonal + i);
    const Lanes s = Read(step + i);
    const Lanes y = Read(change + i);
    step_term.Add(part, WhereNonzero(s, s / h * s));
    change_term.Add(part, WhereNonzero(s, h * y * y));
  });
  return {step_term.Total(), change_term.Total()};
}

void UpdateKernel(size_t size, double factor, const double* step, const double* change,
                  double s_dot_y, double step_term, double* diagonal) {
  // Of an entry in one step, which may have missed its curvature.
  constexpr double kMostGrowth = 10;
  const double per_s_dot_y = 1 / s_dot_y;
  const double per_step_term = 1 / step_term;
  SumOver(size, [=](size_t i) HWY_ATTR {
    const Lanes h = Splat(factor) * Read(diagonal + i);
    const Lanes s = Read(step + i);
    const Lanes y = Read(change + i);
    const Lanes shift = h * y * y * Splat(per_s_dot_y) - s / h * s * Splat(per_step_term);
    const Lanes divisor = Splat(1) + WhereNonzero(s, shift);
    const Lanes least = Splat(1 / kMostGrowth);
    return Stored(h / hn::IfThenElse(divisor > least, divisor, least), diagonal + i);
  });
}

double ShortfallKernel(size_t size, const double* goal, const double* move, const double* mask,
                       const double* diagonal, double* result) {
  return SumOver(size, [=](size_t i) HWY_ATTR {
    const Lanes shortfall = WhereNonzero(Read(mask + i), Read(goal + i) - Read(move + i));
    return shortfall * Stored(WhereNonzero(shortfall, shortfall / Read(diagonal + i)), result + i);
  });
}

quasi_newton::Segment SegmentKernel(const Domain& domain, const Point& from, const double* to) {
  const double* const x = from.x.data();
  const double* const gradient = from.gradient.data();
  const double* const l1 = domain.l1.data();
  const double* const inverse_scale = domain.inverse_scale.data();
  Sum slope;
  Sum squared_distance;
  ForEachGroup(0, PaddedSize(domain.dimension), [&](size_t i, size_t part) HWY_ATTR {
    Lanes move = Read(to + i) - Read(x + i);
    Lanes change = Read(gradient + i) * move;
    if (l1 != nullptr) {
      change = change + Read(l1 + i) * (hn::Abs(Read(to + i)) - hn::Abs(Read(x + i)));
    }
    if (inverse_scale != nullptr) move = move * Read(inverse_scale + i);
    slope.Add(part, change);
    squared_distance.Add(part, move * move);
  });
  return {slope.Total(), std::sqrt(squared_distance.Total())};
}

}  // namespace
}  // namespace graalopt::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace graalopt::internal {

HWY_EXPORT(DotKernel);
HWY_EXPORT(AddAndDotKernel);
HWY_EXPORT(MultiplyAndDotKernel);
HWY_EXPORT(AddKernel);
HWY_EXPORT(SubtractKernel);
HWY_EXPORT(RescaleKernel);
HWY_EXPORT(FitKernel);
HWY_EXPORT(UpdateKernel);
HWY_EXPORT(ShortfallKernel);
HWY_EXPORT(SegmentKernel);

namespace quasi_newton {
namespace {

// Entries in a block: those of some thirty vectors fit the second-level cache together.
constexpr size_t kCachedEntries = 2048;

}  // namespace

Matrix Dots(VectorList vectors, VectorList probes) {
  Matrix products(vectors.size(), probes.size());
  const size_t size = probes[0]->size();
  for (size_t begin = 0; begin < size; begin += kCachedEntries) {
    const size_t count = std::min(kCachedEntries, size - begin);
    for (size_t k = 0; k < vectors.size(); ++k) {
      for (size_t j = 0; j < probes.size(); ++j) {
        products(k, j) += HWY_DYNAMIC_DISPATCH(DotKernel)(count, vectors[k]->data() + begin,
                                                          probes[j]->data() + begin, nullptr);
      }
    }
  }
  return products;
}

Reals Combine(const Vector& a, absl::Span<const double> weights, VectorList vectors,
              const Vector& diagonal, Vector& result) {
  Reals products(diagonal.empty() ? 0 : vectors.size());
  for (size_t begin = 0; begin < a.size(); begin += kCachedEntries) {
    const size_t count = std::min(kCachedEntries, a.size() - begin);
    double* const sum = result.data() + begin;
    for (size_t k = 0; k < vectors.size(); ++k) {
      HWY_DYNAMIC_DISPATCH(AddKernel)
      (count, k == 0 ? a.data() + begin : sum, weights[k], vectors[k]->data() + begin, sum);
    }
    if (diagonal.empty()) continue;
    HWY_DYNAMIC_DISPATCH(MultiplyAndDotKernel)(count, diagonal.data() + begin, sum, sum, sum);
    for (size_t k = 0; k < vectors.size(); ++k) {
      products[k] +=
          HWY_DYNAMIC_DISPATCH(DotKernel)(count, vectors[k]->data() + begin, sum, nullptr);
    }
  }
  return products;
}

double Dot(const Vector& a, const Vector& b, const Vector& mask) {
  return HWY_DYNAMIC_DISPATCH(DotKernel)(a.size(), a.data(), b.data(), mask.data());
}

double AddAndDot(const Vector& a, double weight, const Vector& b, const Vector& mask,
                 const Vector& probe, Vector& result) {
  return HWY_DYNAMIC_DISPATCH(AddAndDotKernel)(a.size(), a.data(), weight, b.data(), mask.data(),
                                               probe.data(), result.data());
}

double MultiplyAndDot(const Vector& a, const Vector& b, const Vector& probe, Vector& result) {
  return HWY_DYNAMIC_DISPATCH(MultiplyAndDotKernel)(a.size(), a.data(), b.data(), probe.data(),
                                                    result.data());
}

void Add(const Vector& a, double weight, const Vector& b, Vector& result) {
  HWY_DYNAMIC_DISPATCH(AddKernel)(a.size(), a.data(), weight, b.data(), result.data());
}

void Subtract(const Vector& a, const Vector& b, double weight, Vector& result) {
  HWY_DYNAMIC_DISPATCH(SubtractKernel)(a.size(), a.data(), b.data(), weight, result.data());
}

void Rescale(double factor, Vector& vector) {
  HWY_DYNAMIC_DISPATCH(RescaleKernel)(vector.size(), factor, vector.data());
}

DiagonalFit FitDiagonal(const Vector& diagonal, const Vector& step, const Vector& change) {
  return HWY_DYNAMIC_DISPATCH(FitKernel)(step.size(), diagonal.data(), step.data(), change.data());
}

void UpdateDiagonal(double factor, const Vector& step, const Vector& change, double s_dot_y,
                    double step_term, Vector& diagonal) {
  HWY_DYNAMIC_DISPATCH(UpdateKernel)
  (step.size(), factor, step.data(), change.data(), s_dot_y, step_term, diagonal.data());
}

double WeighShortfall(const Vector& goal, const Vector& move, const Vector& mask,
                      const Vector& diagonal, Vector& result) {
  return HWY_DYNAMIC_DISPATCH(ShortfallKernel)(goal.size(), goal.data(), move.data(), mask.data(),
                                               diagonal.data(), result.data());
}

Segment MeasureSegment(const Domain& domain, const Point& from, const Vector& to) {
  return HWY_DYNAMIC_DISPATCH(SegmentKernel)(domain, from, to.data());
}

}  // namespace quasi_newton
}  // namespace graalopt::internal
#endif  // HWY_ONCE

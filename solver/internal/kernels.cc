#include "solver/internal/kernels.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>

// Highway compiles this file once for each instruction set.
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "solver/internal/kernels.cc"
#include "hwy/foreach_target.h"
// Must follow foreach_target.h.
#include "hwy/highway.h"
#include "solver/internal/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace graalopt::internal::HWY_NAMESPACE {
namespace {

// A Domain's entries by the lane, with the tests for what it lacks made at compile time.
template <bool kIsComposite, bool kIsScaled>
struct DomainLanes {
  static constexpr bool kComposite = kIsComposite;
  static constexpr bool kScaled = kIsScaled;

  HWY_INLINE explicit DomainLanes(const Domain& domain)
      : dimension(domain.dimension),
        lower(domain.lower.data()),
        upper(domain.upper.data()),
        l1(domain.l1.data()),
        scale(domain.scale.data()),
        inverse_scale(domain.inverse_scale.data()) {}

  HWY_INLINE Lanes ScaleGradient(size_t i, Lanes g) const {
    return kScaled ? g * Read(scale + i) : g;
  }
  HWY_INLINE Lanes ScalePoint(size_t i, Lanes x) const {
    return kScaled ? x * Read(inverse_scale + i) : x;
  }
  HWY_INLINE Lanes StepSizes(size_t i, Lanes step) const {
    return ScaleGradient(i, ScaleGradient(i, step));
  }
  HWY_INLINE Lanes Inside(size_t i, Lanes x) const {
    return kComposite ? Clamp(x, Read(lower + i), Read(upper + i)) : x;
  }
  HWY_INLINE Lanes Proximal(size_t i, Lanes x, Lanes steps) const {
    return kComposite ? Prox(x, steps * Read(l1 + i), Read(lower + i), Read(upper + i)) : x;
  }
  HWY_INLINE Lanes PenaltyChange(size_t i, Lanes from, Lanes to) const {
    return Read(l1 + i) * (hn::Abs(to) - hn::Abs(from));
  }
  // As Domain::LeastSubgradient.
  HWY_INLINE Lanes LeastSubgradient(size_t i, Lanes x, Lanes g) const {
    if constexpr (!kComposite) return g;
    const Lanes zero = Splat(0);
    const Lanes weight = Read(l1 + i);
    const Lanes rightward = hn::IfThenElse(x < zero, g - weight, g + weight);
    const Lanes leftward = hn::IfThenElse(x > zero, g + weight, g - weight);
    return hn::IfThenElse(
        hn::And(rightward < zero, x < Read(upper + i)), rightward,
        hn::IfThenElseZero(hn::And(leftward > zero, x > Read(lower + i)), leftward));
  }

  size_t dimension;
  const double* lower;
  const double* upper;
  const double* l1;
  const double* scale;
  const double* inverse_scale;
};

template <typename Kernel>
HWY_INLINE auto Specialize(const Domain& domain, const Kernel& kernel) {
  if (domain.composite()) {
    return domain.scaled() ? kernel(DomainLanes<true, true>(domain))
                           : kernel(DomainLanes<true, false>(domain));
  }
  return domain.scaled() ? kernel(DomainLanes<false, true>(domain))
                         : kernel(DomainLanes<false, false>(domain));
}

// A power of two near the point's gradient. Changes are squared in this unit, which keeps gradients
// of 1e-200 and of 1e200 within range. A residual may be far below the gradient that a bound or an
// L1 weight offsets, so ordinary sizes keep the unit 1.
HWY_INLINE double GradientUnit(const Point& point) {
  const double size = point.scaled_residual;
  if (size < 1e-300 || size > 1e307 || (size > 1e-100 && size < 1e100)) return 1;
  return std::bit_cast<double>(std::bit_cast<uint64_t>(size) & 0x7ff0'0000'0000'0000);
}

// With kAbsorb, also stores the gradient and the measures in `absorbed`, which is b.
template <bool kAbsorb, typename D>
HWY_INLINE Pair PairPass(const D domain, const Point& a, const Point& b, const double* gradient,
                         Point* absorbed) {
  const double* const a_x = a.x.data();
  const double* const a_gradient = a.gradient.data();
  const double* const b_x = b.x.data();
  double* const copy = kAbsorb ? absorbed->gradient.data() : nullptr;
  const double unit = GradientUnit(a);
  const Lanes per_unit = Splat(unit == 1 ? 1 : 1 / unit);
  Sum start_slope, end_slope, squared_distance, squared_change, penalty, penalty_change;
  Largest residual, scaled_residual, size;
  const auto group = [&](size_t i, size_t part, Lanes g) HWY_ATTR __attribute__((always_inline)) {
    const Lanes x = Read(b_x + i);
    const Lanes from = Read(a_x + i);
    const Lanes from_g = Read(a_gradient + i);
    const Lanes move = x - from;
    const Lanes scaled_move = domain.ScalePoint(i, move);
    const Lanes change = domain.ScaleGradient(i, g - from_g) * per_unit;
    start_slope.Add(part, from_g * move);
    end_slope.Add(part, g * move);
    squared_distance.Add(part, scaled_move * scaled_move);
    squared_change.Add(part, change * change);
    if constexpr (D::kComposite) penalty_change.Add(part, domain.PenaltyChange(i, from, x));
    if constexpr (kAbsorb) {
      Write(g, copy + i);
      const Lanes least = domain.LeastSubgradient(i, x, g);
      residual.Add(least);
      if constexpr (D::kScaled) scaled_residual.Add(domain.ScaleGradient(i, least));
      if constexpr (D::kComposite) penalty.Add(part, Read(domain.l1 + i) * hn::Abs(x));
      size.Add(domain.ScalePoint(i, x));
    }
  };
  const size_t whole = domain.dimension / kBlock * kBlock;
  double tail[kBlock] = {};
  for (size_t i = whole; i < domain.dimension; ++i) tail[i - whole] = gradient[i];
  ForEachGroup(0, whole,
               [&](size_t i, size_t part) HWY_ATTR { group(i, part, Read(gradient + i)); });
  ForEachGroup(whole, PaddedSize(domain.dimension),
               [&](size_t i, size_t part) HWY_ATTR { group(i, part, Read(tail + (i - whole))); });

  if constexpr (kAbsorb) {
    absorbed->penalty = D::kComposite ? penalty.Total() : 0;
    absorbed->residual = residual.Total();
    absorbed->scaled_residual = D::kScaled ? scaled_residual.Total() : absorbed->residual;
    absorbed->size = size.Total();
  }
  return {.value_change = b.value - a.value,
          .value_size = std::abs(a.value) + std::abs(b.value),
          .penalty_change = D::kComposite ? penalty_change.Total() : 0,
          .start_slope = start_slope.Total(),
          .end_slope = end_slope.Total(),
          .distance = std::sqrt(squared_distance.Total()),
          .gradient_change = std::sqrt(squared_change.Total()) * unit};
}

// Convex combinations are written a + w (b - a), which is exact where a and b share a bound or a
// zero.
template <bool kCoupled, typename D>
HWY_INLINE StepSums StepPass(const D domain, const StepArguments in) {
  const double long_step_size = (1 + in.extrapolation) * in.step_size;
  const Lanes long_step = Splat(long_step_size);
  const Lanes per_long_step = Splat(D::kComposite ? 1 / long_step_size : 0);
  const Lanes pull_back = Splat(1 / (1 + in.extrapolation));
  const Lanes momentum = Splat(in.momentum);
  const Lanes coupling = Splat(in.coupling);
  Sum plane, squared_travel;
  ForEachGroup(0, PaddedSize(domain.dimension), [&](size_t i, size_t part) HWY_ATTR {
    const Lanes g = Read(in.lookahead_gradient + i);
    const Lanes lookahead = Read(in.lookahead + i);
    const Lanes origin = Read(in.origin + i);
    const Lanes iterate = Read(in.iterate + i);
    const Lanes steps = domain.StepSizes(i, long_step);
    const Lanes unconstrained = iterate - steps * g;
    const Lanes extrapolated = domain.Proximal(i, unconstrained, steps);
    const Lanes next_iterate = iterate + pull_back * (extrapolated - iterate);
    Write(next_iterate, in.iterate + i);

    Lanes averaged = lookahead;
    if constexpr (kCoupled) {
      averaged = Read(in.averaged + i);
      averaged = domain.Inside(i, averaged + coupling * (lookahead - averaged));
      Write(averaged, in.next_averaged + i);
    }
    Write(domain.Inside(i, averaged + momentum * (extrapolated - averaged)), in.next_lookahead + i);

    Lanes term = g * (origin - lookahead);
    if constexpr (D::kComposite) {
      const Lanes subgradient = domain.ScalePoint(i, unconstrained - extrapolated) * per_long_step;
      term = term + subgradient * domain.ScalePoint(i, origin - extrapolated) +
             domain.PenaltyChange(i, origin, extrapolated);
    }
    plane.Add(part, term);
    const Lanes travel = domain.ScalePoint(i, next_iterate - origin);
    squared_travel.Add(part, travel * travel);
  });
  return {plane.Total(), squared_travel.Total()};
}

}  // namespace

Pair AbsorbKernel(const Domain& domain, const Point& anchor, const double* gradient, Point& point) {
  return Specialize(domain, [&](auto lanes) HWY_ATTR {
    return PairPass<true>(lanes, anchor, point, gradient, &point);
  });
}

Pair CompareKernel(const Domain& domain, const Point& a, const Point& b) {
  return Specialize(domain, [&](auto lanes) HWY_ATTR {
    return PairPass<false>(lanes, a, b, b.gradient.data(), nullptr);
  });
}

StepSums StepKernel(const Domain& domain, const StepArguments& arguments) {
  return Specialize(domain, [&](auto lanes) HWY_ATTR {
    return arguments.coupling == 1 ? StepPass<false>(lanes, arguments)
                                   : StepPass<true>(lanes, arguments);
  });
}

double ProximalKernel(const Domain& domain, const Point& from, double step_size, double* result) {
  return Specialize(domain, [&](auto lanes) HWY_ATTR {
    const double* const from_x = from.x.data();
    const double* const gradient = from.gradient.data();
    const Lanes step = Splat(step_size);
    Sum model_change, squared_move;
    ForEachGroup(0, PaddedSize(lanes.dimension), [&](size_t i, size_t part) HWY_ATTR {
      const Lanes x = Read(from_x + i);
      const Lanes g = Read(gradient + i);
      const Lanes steps = lanes.StepSizes(i, step);
      const Lanes next = lanes.Proximal(i, x - steps * g, steps);
      Write(next, result + i);
      Lanes change = g * (next - x);
      if constexpr (decltype(lanes)::kComposite) change = change + lanes.PenaltyChange(i, x, next);
      model_change.Add(part, change);
      const Lanes move = lanes.ScalePoint(i, next - x);
      squared_move.Add(part, move * move);
    });
    return -model_change.Total() - 0.5 * squared_move.Total() / step_size;
  });
}

}  // namespace graalopt::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace graalopt::internal {

HWY_EXPORT(AbsorbKernel);
HWY_EXPORT(CompareKernel);
HWY_EXPORT(StepKernel);
HWY_EXPORT(ProximalKernel);

Pair Absorb(const Domain& domain, const Point& anchor, const double* gradient, Point& point) {
  return HWY_DYNAMIC_DISPATCH(AbsorbKernel)(domain, anchor, gradient, point);
}

Pair Compare(const Domain& domain, const Point& a, const Point& b) {
  return HWY_DYNAMIC_DISPATCH(CompareKernel)(domain, a, b);
}

StepSums AcceleratedStep(const Domain& domain, const StepArguments& arguments) {
  return HWY_DYNAMIC_DISPATCH(StepKernel)(domain, arguments);
}

double ProximalStep(const Domain& domain, const Point& from, double step_size, Vector& result) {
  return HWY_DYNAMIC_DISPATCH(ProximalKernel)(domain, from, step_size, result.data());
}

void Interpolate(const Domain& domain, const Vector& a, const Vector& b, double weight,
                 Vector& result) {
  for (size_t i = 0; i < domain.dimension; ++i) {
    result[i] = domain.Clamp(i, a[i] + weight * (b[i] - a[i]));
  }
}

}  // namespace graalopt::internal
#endif  // HWY_ONCE

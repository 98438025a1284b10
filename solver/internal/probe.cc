#include "solver/internal/probe.h"

#include <algorithm>
#include <cmath>

namespace graalopt::internal {

// The mixing function of SplitMix64.
double Scatter(uint64_t key) {
  uint64_t bits = (key + 1) * 0x9e37'79b9'7f4a'7c15;
  bits = (bits ^ bits >> 30) * 0xbf58'476d'1ce4'e5b9;
  bits = (bits ^ bits >> 27) * 0x94d0'49bb'1331'11eb;
  const double size = 0.5 + static_cast<double>(bits >> 12) * 0x1p-53;
  return (bits >> 11 & 1) == 0 ? size : -size;
}

double MoveEntry(const Domain& domain, size_t i, double x, double direction, double length) {
  if (domain.composite()) {
    const double above = domain.upper[i] - x;
    const double below = x - domain.lower[i];
    if ((direction > 0 ? above : below) < std::abs(direction)) {
      const double size = std::min(std::abs(direction), std::max(above, below));
      direction = above >= below ? size : -size;
    }
  }
  const double moved = domain.Clamp(i, x + length * direction);
  return std::isfinite(moved) ? moved : x;
}

}  // namespace graalopt::internal

#include "solver/termination/plateau_search.h"

#include <cmath>
#include <utility>

#include "solver/core/plateau.h"

namespace graalopt::internal {

void PlateauSearch::Begin(const std::vector<size_t>& variables, bool trusted) {
  center_ = context_.best;
  variables_ = variables;
  trusted_ = trusted;
  way_ = halvings_ = 0;
  bisected_ = gained_ = plateau_ = false;
  if (variables.empty() || !Ask(1)) return EndWay();
  // If they have moved and F has not fallen for it, they have slid along a far tail.
  const double start = context_.statistics.start_total();
  plateau_ = start - center_.total() <= RoundingNoise(std::abs(start));
}

// Returns whether that share of the way leads anywhere.
bool PlateauSearch::Ask(double share) {
  share_ = share;
  query_ = context_.pool.Copy(center_.x.span());
  for (size_t k = 0; k < variables_.size(); ++k) {
    const size_t i = variables_[k];
    const double x = center_.x[i];
    const double start = context_.start.empty() ? x : context_.start[i];
    const double end = way_ == 0 ? start : x * PlateauFactor(k, way_ - 1);
    const double move = context_.domain.Clamp(i, end) - x;
    if (std::isfinite(move)) query_[i] = context_.domain.Clamp(i, x + share * move);
  }
  return query_.span() != center_.x.span();
}

void PlateauSearch::Tell(const Outcome& outcome) {
  gained_ = outcome.improved;
  if (gained_) return Finish();
  const double rise = outcome.pair.value_change;
  const double slope = outcome.pair.end_slope;
  // From level ground a convex F rises at least as steeply at the end as on average.
  plateau_ |= rise > LeastChange() && rise > 2 * slope;
  // On the far tail of an exponential the slope fades without ending.
  const double fall = context_.statistics.start_total() - center_.total();
  plateau_ |= slope != 0 && std::abs(slope) < kEpsilon * kEpsilon * fall * share_;
  Advance(rise);
}

bool PlateauSearch::TellValue(double value) {
  Advance(value - center_.value);
  return true;
}

// Only the first way at whose far end F differs is bisected.
void PlateauSearch::Advance(double rise) {
  const bool differs = rise > LeastChange();
  plateau_ |= differs && !trusted_;
  if (halvings_ == 0 && (!differs || std::exchange(bisected_, true))) return EndWay();
  const double step = std::ldexp(differs ? -1 : 1, -++halvings_);
  if (kPlateauReach * std::abs(step) < 1 || !Ask(share_ + step)) EndWay();
}

void PlateauSearch::EndWay() {
  halvings_ = 0;
  while (++way_ <= PlateauTries(variables_.size())) {
    if (Ask(1)) return;
  }
  Finish();
}

void PlateauSearch::Visit(Archive& archive) {
  VisitQuery(archive);
  archive("variables", variables_);
  archive("trusted", trusted_);
  archive("way", way_);
  archive("share", share_);
  archive("halvings", halvings_);
  archive("bisected", bisected_);
  archive("gained", gained_);
  archive("plateau", plateau_);
}

}  // namespace graalopt::internal

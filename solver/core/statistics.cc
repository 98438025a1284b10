#include "solver/core/statistics.h"

#include <array>
#include <charconv>
#include <cmath>
#include <limits>

namespace graalopt::internal {
namespace {

// A step up to this share of x shows noise rather than shape.
constexpr double kTinyStep = 1e-4;

// Values and gradients are out of tune if they differ by this share of the slope. The count of such
// pairs fades by the same share with each evaluation, so it stays below the reciprocal.
constexpr double kDiscord = 0.1;

// So many are worth some probes. Fewer come by chance, from inflections.
constexpr double kSuspiciousCount = 3;

// At least a unit in the last place of a value, if it was printed or held in single precision.
double LastPlace(double value) {
  const double size = std::abs(value);
  std::array<char, 32> text = {};
  std::to_chars(text.begin(), text.end(), size, std::chars_format::scientific);
  double place = size;
  for (size_t k = 2; text[1] == '.' && text[k] != 'e'; ++k) place /= 10;
  using Float = std::numeric_limits<float>;
  const bool single = size <= Float::max() && static_cast<float>(size) == size;
  return std::max(place, single ? Float::epsilon() * size : 0);
}

}  // namespace

void ObjectiveStatistics::ObserveStart(const Point& start) {
  start_size_ = start.size;
  start_total_ = start.total();
  value_noise_ = RoundingNoise(std::abs(start.value) + start.penalty);
}

void ObjectiveStatistics::Observe(const Point& point, const SecantPair& pair, const Point& best) {
  const double size = std::max(point.size, typical_size());
  const double defect = pair.defect();
  const double slope = pair.largest_slope();
  const bool jitter =
      pair.distance <= kTinyStep * size && (defect > 2 * slope || pair.value_change == 0);
  jitter_.Add(jitter && trusts_gradients_ ? defect : 0);
  UpdateNoise(best);

  const double noise = std::max(value_noise_, RoundingNoise(pair.value_size));
  const bool discordant = defect > 2 * noise && defect > kDiscord * slope;
  discord_ = (1 - kDiscord) * discord_ + (discordant ? 1 : 0);

  // Values and gradients must agree on the negative curvature, which noise seldom arranges.
  const double surprise = std::abs(pair.value_change - pair.predicted_change());
  if (pair.s_dot_y() < 0 && surprise < -0.5 * pair.s_dot_y()) {
    ObserveTangent(pair.start_slope - pair.value_change, pair.distance, point);
  }
}

void ObjectiveStatistics::ObserveTangent(double excess, double distance, const Point& point) {
  if (excess <= 0 || not_convex() || discord_ > 0.5) return;
  if (distance <= kTinyStep * std::max(point.size, typical_size())) return;
  const double noise = std::max(value_noise_, RoundingNoise(std::abs(point.value)));
  // A gradient in single precision, or by finite differences, tilts the plane a little.
  const double tilt = kTinyStep * point.scaled_optimality_norm * distance;
  const double leeway = kClearOfNoise * noise + tilt;
  if (excess > leeway && excess > leeway + 2 * LastPlace(point.value)) ++concave_pairs_;
}

void ObjectiveStatistics::ObserveProbedNoise(double noise, const Point& best) {
  probed_noise_ = noise;
  discord_ = 0;
  UpdateNoise(best);
}

bool ObjectiveStatistics::suspicious() const { return discord_ >= kSuspiciousCount; }

void ObjectiveStatistics::UpdateNoise(const Point& best) {
  value_noise_ = std::max(
      {RoundingNoise(std::abs(best.value) + best.penalty), 2 * jitter_.value(), 2 * probed_noise_});
}

void ObjectiveStatistics::Visit(Archive& archive) {
  archive("start_size", start_size_);
  archive("start_total", start_total_);
  archive("jitter", jitter_);
  archive("probed_noise", probed_noise_);
  archive("value_noise", value_noise_);
  archive("discord", discord_);
}

}  // namespace graalopt::internal

// The probability of collision in the encounter plane: a Gaussian's integral over the hard-body
// disc (Vallado, Eq. 11-54). Host only.
#pragma once

#include <vector>

#include "host_plane.h"

namespace screener::host {

struct Node {
  double at, weight;
};

// The Gauss-Legendre rule on [-1, 1]: Newton's method finds each root of the Legendre polynomial.
inline std::vector<Node> gauss_legendre(int count) {
  constexpr int kNewtonRounds = 6;
  std::vector<Node> rule;
  for (int root = 0; root < count; ++root) {
    double x = -cos(kPi * (root + 0.75) / (count + 0.5));
    double slope = 0;
    for (int round = 0; round < kNewtonRounds; ++round) {
      double value = 1;
      double lower = 0;
      for (int degree = 1; degree <= count; ++degree) {
        const double higher = ((2 * degree - 1) * x * value - (degree - 1) * lower) / degree;
        lower = value;
        value = higher;
      }
      slope = count * (x * value - lower) / (x * x - 1);
      x -= value / slope;
    }
    rule.push_back({x, 2 / ((1 - x * x) * slope * slope)});
  }
  return rule;
}

// In sigmas along the minor and major axes, the miss is (u, v) and the disc's half-axes are (a, b).
struct DiscInSigmas {
  double u, v, a, b;

  double miss2() const { return u * u + v * v; }
  double area_times_central_density() const { return a * b / 2 * exp(-0.5 * miss2()); }
};

inline DiscInSigmas in_sigmas(const Ellipse& ellipse, double radius_km) {
  const double per_minor = 1 / ellipse.minor_km;
  const double per_major = 1 / ellipse.major_km;
  return {fabs(ellipse.along_minor_km) * per_minor, fabs(ellipse.along_major_km) * per_major,
          radius_km * per_minor, radius_km * per_major};
}

// Where the density is nearly flat. A function's mean over the unit disc is f + Lf/8 + LLf/192 +
// ... at its centre, where L is the Laplacian.
inline double by_series(const DiscInSigmas& disc) {
  const double u2 = square(disc.u);
  const double v2 = square(disc.v);
  const double a2 = square(disc.a);
  const double b2 = square(disc.b);
  const double once = a2 * (u2 - 1) + b2 * (v2 - 1);
  const double twice = once * once + a2 * a2 * (2 - 4 * u2) + b2 * b2 * (2 - 4 * v2);
  return disc.area_times_central_density() * (1 + once / 8 + twice * (1.0 / 192));
}

struct DiscPoint {
  double x, y, weight;
};

// A rule for the mean over the unit disc, with points on rings and spokes.
inline std::vector<DiscPoint> disc_rule() {
  constexpr int kRings = 3;
  constexpr int kSpokes = 16;
  std::vector<DiscPoint> rule;
  for (const Node& ring : gauss_legendre(kRings)) {
    const double radius = sqrt((ring.at + 1) / 2);  // area is uniform in the square of the radius
    for (int spoke = 0; spoke < kSpokes; ++spoke) {
      const double angle_rad = (spoke + 0.5) * kTwoPi / kSpokes;
      rule.push_back(
          {radius * cos(angle_rad), radius * sin(angle_rad), ring.weight / (2 * kSpokes)});
    }
  }
  return rule;
}

// Where the density is smooth: its mean over the disc, times the area.
inline double by_points(const DiscInSigmas& disc) {
  static const std::vector<DiscPoint> rule = disc_rule();
  double mean = 0;  // relative to the density at the centre
  for (const DiscPoint& point : rule) {
    const double x = disc.a * point.x;
    const double y = disc.b * point.y;
    mean += point.weight * exp(disc.u * x + disc.v * y - (x * x + y * y) / 2);
  }
  return disc.area_times_central_density() * mean;
}

// Strips that are farther than this from the miss hold a negligible density, compared with that at
// either of two points of the disc: the one toward the miss, and the nearest on the minor axis.
inline double reach_along_minor(const DiscInSigmas& disc) {
  constexpr double kNegligibleSigmas2 = 60;  // the density falls by exp(-30)
  const double miss_radii = sqrt(square(disc.u / disc.a) + square(disc.v / disc.b));
  const double toward_miss2 = disc.miss2() * square(1 - 1 / greater(miss_radii, 1.0));
  const double on_minor_axis2 = square(greater(disc.u - disc.a, 0.0)) + square(disc.v);
  const double least_along_major2 = square(greater(disc.v - disc.b, 0.0));
  return sqrt(lesser(toward_miss2, on_minor_axis2) - least_along_major2 + kNegligibleSigmas2);
}

// Where the density is steep: a sum over strips parallel to the major axis, each of them exact.
// A strip lies at a * sin(angle) on the minor axis, and the angles span the part that counts.
inline double by_strips(const DiscInSigmas& disc, const std::vector<Node>& strips) {
  const double reach = reach_along_minor(disc);
  const double first_rad = asin(clamp((disc.u - reach) / disc.a, -1, 1));
  const double last_rad = asin(clamp((disc.u + reach) / disc.a, -1, 1));
  const double half_span_rad = (last_rad - first_rad) / 2;
  double sum = 0;
  for (const Node& strip : strips) {
    const double angle_rad = (first_rad + last_rad) / 2 + half_span_rad * strip.at;
    const double half_length = disc.b * cos(angle_rad);
    const double beyond_near_end = erfc((disc.v - half_length) / sqrt(2.0));
    const double beyond_far_end = erfc((disc.v + half_length) / sqrt(2.0));
    const double share_between_ends = (beyond_near_end - beyond_far_end) / 2;
    const double density = exp(-0.5 * square(disc.a * sin(angle_rad) - disc.u)) / sqrt(kTwoPi);
    const double width_per_rad = disc.a * cos(angle_rad);
    sum += strip.weight * density * share_between_ends * width_per_rad;
  }
  return sum * half_span_rad;
}

inline double disc_probability(const DiscInSigmas& disc, const std::vector<Node>& strips) {
  // Within these, two terms of the series are right to a part in a million.
  constexpr double kFlatRadiusSigmas = 0.1;
  constexpr double kFlatLogChange = 0.4;
  // The density is smooth over a disc that is this small, if its logarithm changes this little.
  constexpr double kSmoothRadiusSigmas = 0.5;
  constexpr double kSmoothLogChange = 2;
  constexpr double kUnderflowSigmas = 38;

  // The square of how much the logarithm of the density changes from the centre to the rim.
  const double change2 = square(disc.u * disc.a) + square(disc.v * disc.b);
  if (disc.a <= kFlatRadiusSigmas && change2 <= square(kFlatLogChange)) return by_series(disc);
  if (disc.a <= kSmoothRadiusSigmas && change2 <= square(kSmoothLogChange)) return by_points(disc);
  if (sqrt(disc.miss2()) - disc.a < kUnderflowSigmas) return lesser(1.0, by_strips(disc, strips));
  return 0;
}

// Whether a smaller covariance of the same shape would give a higher probability.
inline bool is_diluted(const DiscInSigmas& disc, const std::vector<Node>& strips) {
  constexpr double kReachSigmas = 2;  // a disc that is further away can only lose by it
  constexpr double kShrink = 0.99;
  constexpr double kLeastGain = 1e-6;
  if (!(disc.miss2() < square(kReachSigmas + disc.a))) return false;
  constexpr double kGrowth = 1 / kShrink;
  const DiscInSigmas smaller{disc.u * kGrowth, disc.v * kGrowth, disc.a * kGrowth,
                             disc.b * kGrowth};
  return disc_probability(smaller, strips) > disc_probability(disc, strips) * (1 + kLeastGain);
}

}  // namespace screener::host

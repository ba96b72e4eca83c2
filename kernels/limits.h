// How close a pair must come to be wanted: within a sphere, and within a layer of radius.
// docs/search.md derives the layer. screener.backends.limits states it for the reference.
#pragma once

#include "sgp4.h"

namespace screener {

template <class Real>
INLINE Vec3<Real> cross(const Vec3<Real>& a, const Vec3<Real>& b) {
  return {a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}

// What a job asks of all pairs.
template <class Real>
struct Threshold {
  Real km;
  Real radial_km;     // kNoLayerKm if it is no thinner that way
  Real least_chance;  // that the allowances were made for; zero without any
};

constexpr float kNoLayerKm = 1e9f;

// A job's threshold, and the allowances of two tracks.
template <class Real>
struct Limits {
  Threshold<Real> threshold;
  Allowance<Real> first;
  Allowance<Real> second;

  INLINE Real miss_km() const { return threshold.km + first.wide_km + second.wide_km; }
  INLINE bool has_layer() const { return threshold.radial_km < kNoLayerKm; }
};

// How a pair moves. A greater climb, or less of the others, can only thicken its layer.
template <class Real>
struct Motion {
  Real speed_km_s;
  Real climb_km_s;  // the size of the vertical part of the relative velocity
  Real blur_km;     // the greater of the two that lie in the encounter plane
};

// The part of a track's blur that surely lies in the encounter plane. `normal` is its orbit's.
template <class Real>
INLINE Real blur_in_plane_km(const Allowance<Real>& allowance, const Vec3<Real>& normal,
                             const Vec3<Real>& relative_km_s, Real doubt_km_s) {
  if (allowance.blur_km == 0) return 0;
  const Real sideways_km_s = magnitude(dot(normal, relative_km_s)) / root(length2(normal));
  if (!(sideways_km_s > doubt_km_s)) return 0;
  return allowance.blur_km * (sideways_km_s - doubt_km_s) /
         (root(length2(relative_km_s)) + doubt_km_s);
}

// The square of the number of scales beyond which Student's t lies with a chance below a half.
template <class Real>
INLINE Real tail_scales2(Real chance) {
  return square(1 - 2 * chance) / (2 * chance * (1 - chance));
}

// The greatest difference of two radii that is wanted.
template <class Real>
INLINE Real most_height_km(const Limits<Real>& limits, const Motion<Real>& motion) {
  constexpr Real kPassageShare = 1.5;  // of the threshold, travelled until the pair leaves it
  constexpr Real kBurnKmS = 0.1;       // a change of climb during that passage
  constexpr Real kTurnRadS = 0.0035;   // twice the fastest turn of any orbit's vertical
  constexpr Real kLeastDiameterKm = 12000;
  constexpr Real kLeastSpeedKmS = 1e-9;
  constexpr Real kPeakDensity = 0.3536;  // of Student's t
  constexpr Real kHalf = 0.5;
  const Threshold<Real>& threshold = limits.threshold;
  const Real per_speed = 1 / greater(motion.speed_km_s, kLeastSpeedKmS);
  const Real curvature = limits.miss_km() / kLeastDiameterKm;
  const Real passage_s = kPassageShare * threshold.km * per_speed;
  const Real drift_km_s = motion.climb_km_s + kBurnKmS + kTurnRadS * threshold.km;
  const Real by_passage_km = passage_s * drift_km_s + threshold.km * curvature;

  const Real slope = motion.climb_km_s * per_speed + curvature;
  const Real lever_km = limits.first.lever_km + limits.second.lever_km;
  Real by_errors_km = limits.first.radial_km + limits.second.radial_km + lever_km * slope;

  // A blur spreads the chance thin along one axis, so the other must hold this much of its own.
  const Real needed = threshold.least_chance * motion.blur_km / (2 * kPeakDensity * threshold.km);
  if (needed > 1) return threshold.radial_km + by_passage_km;
  if (needed > threshold.least_chance && threshold.least_chance < kHalf) {
    const Real scales2 =
        square(limits.miss_km() / motion.blur_km) + tail_scales2(lesser(needed, kHalf));
    by_errors_km *= root(lesser(scales2 / tail_scales2(threshold.least_chance), Real(1)));
  }
  return threshold.radial_km + by_passage_km + by_errors_km;
}

INLINE bool is_within(const Limits<double>& limits, const State<double>& first,
                      const State<double>& second) {
  if (!(sqrt(length2(second.position_km - first.position_km)) <= limits.miss_km())) return false;
  if (!limits.has_layer()) return true;
  const Vec3<double> relative_km_s = second.velocity_km_s - first.velocity_km_s;
  const auto blur_km = [&](const Allowance<double>& allowance, const State<double>& state) {
    return blur_in_plane_km(allowance, cross(state.position_km, state.velocity_km_s), relative_km_s,
                            0.0);
  };
  const Vec3<double> upward_km = first.position_km + second.position_km;
  const Motion<double> motion{
      sqrt(length2(relative_km_s)), fabs(dot(relative_km_s, upward_km)) / sqrt(length2(upward_km)),
      greater(blur_km(limits.first, first), blur_km(limits.second, second))};
  const double height_km = sqrt(length2(second.position_km)) - sqrt(length2(first.position_km));
  return fabs(height_km) <= most_height_km(limits, motion);
}

}  // namespace screener

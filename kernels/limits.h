// How close a pair must come to be wanted: within a sphere, and within a layer of radius.
// docs/search.md derives the layer. screener.backends.limits states it for the reference.
#pragma once

#include "model.h"

namespace screener {

// A job's threshold, with the allowances of two tracks.
template <class Real>
struct Limits {
  Real threshold_km;  // the job's own
  Real miss_km;
  Real radial_km;
  Real lever_km;
};

template <class Real>
INLINE Limits<Real> limits_of(Real threshold_km, Real radial_km, const Allowance<Real>& first,
                              const Allowance<Real>& second) {
  return {threshold_km, threshold_km + first.wide_km + second.wide_km,
          radial_km + first.radial_km + second.radial_km, first.lever_km + second.lever_km};
}

// A job with no layer has a radial threshold of at least this.
constexpr float kNoLayerKm = 1e9f;

// The greatest difference of two radii that is wanted. `climb_km_s` is the size of the vertical
// part of the relative velocity. The result rises with it, and falls with the speed.
template <class Real>
INLINE Real most_height_km(const Limits<Real>& limits, Real climb_km_s, Real speed_km_s) {
  constexpr Real kPassageShare = 1.5;  // of the threshold, travelled until the pair leaves it
  constexpr Real kBurnKmS = 0.1;       // a change of climb during that passage
  constexpr Real kTurnRadS = 0.0035;   // twice the fastest turn of any orbit's vertical
  constexpr Real kLeastDiameterKm = 12000;
  constexpr Real kLeastSpeedKmS = 1e-9;
  const Real per_speed = 1 / greater(speed_km_s, kLeastSpeedKmS);
  const Real passage_s = kPassageShare * limits.threshold_km * per_speed;
  const Real by_passage_km = passage_s * (climb_km_s + kBurnKmS + kTurnRadS * limits.threshold_km);
  const Real by_slope_km = limits.lever_km * climb_km_s * per_speed;
  const Real by_curvature_km =
      (limits.threshold_km + limits.lever_km) * limits.miss_km / kLeastDiameterKm;
  return limits.radial_km + by_passage_km + by_slope_km + by_curvature_km;
}

INLINE bool is_within(const Limits<double>& limits, const Vec3<double>& first_km,
                      const Vec3<double>& second_km, const Vec3<double>& relative_km_s) {
  if (!(sqrt(length2(second_km - first_km)) <= limits.miss_km)) return false;
  if (limits.radial_km >= kNoLayerKm) return true;
  const Vec3<double> upward_km = first_km + second_km;
  const double climb_km_s = fabs(dot(relative_km_s, upward_km)) / sqrt(length2(upward_km));
  const double height_km = fabs(sqrt(length2(second_km)) - sqrt(length2(first_km)));
  return height_km <= most_height_km(limits, climb_km_s, sqrt(length2(relative_km_s)));
}

}  // namespace screener

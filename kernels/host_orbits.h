// How the two orbits of a pair differ, from their states at one moment. Host only.
#pragma once

#include "host_plane.h"

namespace screener::host {

// The Earth of screener.basics.frames, which is not SGP4's.
struct Earth {
  double mu_km3_s2, radius_km, j2;
};

struct Orbit {
  double axis_km;
  Vector normal, eccentricity;
};

inline Orbit orbit_of(const Motion& motion, const Earth& earth) {
  const double radius_km = length(motion.position_km);
  const Vector upward = unit(motion.position_km);
  // With the Earth's bulge, the energy is the same all along one orbit.
  const double bulge =
      earth.j2 * square(earth.radius_km / radius_km) * (1 - 3 * square(upward.z)) / 2;
  const double energy_km2_s2 =
      length2(motion.velocity_km_s) / 2 - earth.mu_km3_s2 / radius_km * (1 + bulge);
  const Vector momentum = cross(motion.position_km, motion.velocity_km_s);
  return {-earth.mu_km3_s2 / (2 * energy_km2_s2), unit(momentum),
          cross(motion.velocity_km_s, momentum) * (1 / earth.mu_km3_s2) - upward};
}

// None of it depends on the gap along the track.
struct RelativeOrbit {
  double axis_gap_km;  // in semi-major axis, which makes a pair drift apart
  double radial_swing_km, cross_track_swing_km;  // of the motion that repeats in every orbit
};

inline RelativeOrbit relative_orbit(const MotionPair& pair, const Earth& earth) {
  const Orbit first = orbit_of(pair.object[0], earth);
  const Orbit second = orbit_of(pair.object[1], earth);
  const double size_km = fabs(first.axis_km);
  return {fabs(second.axis_km - first.axis_km),
          size_km * length(second.eccentricity - first.eccentricity),
          size_km * length(second.normal - first.normal)};
}

}  // namespace screener::host

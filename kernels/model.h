// The constants of SGP4/SDP4 for one object (Hoots and Roehrich 1980; Vallado et al. 2006), WGS-72.
// Inside the theory, lengths are Earth radii, times are minutes from the epoch and angles are
// radians.
#pragma once

#include "real.h"

namespace screener {

constexpr double kEarthRadiusKm = 6378.135;
constexpr double kMuKm3S2 = 398600.8;
constexpr double kRootMu = 0.07436691613317342;  // 60 / sqrt(radius^3 / mu)
constexpr double kJ2 = 0.001082616, kJ3 = -0.00000253881, kJ4 = -0.00000165597;
constexpr double kEarthSpin = 4.37526908801129966e-3;
constexpr double kMinuteUs = 60e6;

// SGP4's own error numbers, and ours from 7. Mirrors screener.basics.status.Status.
enum Status {
  kOk = 0,
  kEccentricity = 1,
  kPerturbedEccentricity = 3,
  kSemiLatusRectum = 4,
  kDecayed = 6,
  kUnphysical = 7,
  kNoEphemeris = 8
};

// What Python hands over for one object. Times are whole microseconds of Unix time, exact in a
// double.
struct Track {
  double epoch_us, mean_motion_rev_day, eccentricity, inclination_deg, node_deg, perigee_deg,
      anomaly_deg, bstar;
  double begin_us, end_us, low_km,
      high_km;              // a tabulated track's span, and bounds on its geocentric radius
  int first_piece, pieces;  // none for an element set
  Index group;              // tracks of one group make no events with each other
};

// The functions of inclination that the periodic terms need.
template <class Real>
struct Tilt {
  Angle<Real> angle;
  Real j3_longitude, j3_eccentricity;
};

template <class Real>
INLINE Tilt<Real> tilt_of(const Angle<Real>& i) {
  const Real j3 = i.sin * (-0.5 * kJ3 / kJ2);
  return {i, 0.5 * j3 * (3.0 + 5.0 * i.cos) / greater(1.0 + i.cos, Real(1.5e-12)), j3};
}

struct Drag {
  double axis[4];       // sqrt(a / a0) = 1 - axis[0] t - ... - axis[3] t^4
  double longitude[4];  // coefficients of t^2 to t^5
  double node, eccentricity_rate;
  bool periodic;  // false below a perigee of 220 km and in deep space
  double eccentricity_swing, perigee_rate, anomaly_swing, eta, cube_at_epoch, sin_anomaly_at_epoch;
};

// Periodic terms of the Sun or the Moon: amplitudes of f2, f3 and sin f.
struct ThirdBody {
  double anomaly, rate, eccentricity;
  double e[2], i[2], l[3], gh[3], h[2];
};

// The resonance integrator, at a multiple of its step from the epoch.
struct ResonanceNode {
  double t, longitude, motion, longitude_rate, motion_rate, motion_acceleration;
};

enum Resonance { kNoResonance, kOneDay, kHalfDay };

struct DeepSpace {
  ThirdBody body[2];
  double eccentricity_rate, inclination_rate, anomaly_rate, perigee_rate, node_rate;
  Resonance resonance;
  double sidereal_angle, longitude_at_epoch, longitude_drift, amplitude[10];
  ResonanceNode
      checkpoint;  // near the times wanted, so that integration need not start at the epoch
};

struct Model {
  Track track;
  bool deep;
  double motion, axis, inclination, node, perigee, anomaly;
  double anomaly_rate, perigee_rate, node_rate;
  Tilt<double> tilt;
  Drag drag;
  DeepSpace space;
};

template <class Real>
struct MeanElements {
  Real axis, eccentricity, inclination, node, perigee, anomaly;
};

template <class Real>
struct State {
  Vec3<Real> position_km, velocity_km_s;
  Real status;
};

}  // namespace screener

// The constants of SGP4/SDP4 for one object, with WGS-72. The theory is that of Spacetrack Report 3
// (Hoots and Roehrich 1980), as revised by Vallado et al. (2006); comments call it "the report".
//
// Where a name gives no unit, lengths are Earth radii, times are minutes from the epoch and angles
// are radians. Elements go by short names, and by the report's symbols inside formulas:
//   axis          a   semi-major axis           node      right ascension of the ascending node
//   motion        n   mean motion               perigee   argument of perigee
//   eccentricity  e                             anomaly   mean anomaly
//   inclination   i                             t         time
//   beta = sqrt(1 - e^2)                        p = a beta^2, the semi-latus rectum
// A digit after a name is a power: e2 is e^2. "per_x" is 1 / x.
#pragma once

#include "real.h"

namespace screener {

constexpr double kEarthRadiusKm = 6378.135;
constexpr double kMuKm3S2 = 398600.8;
constexpr double kRootMu = 0.07436691613317342;  // 60 / sqrt(radius^3 / mu)
// The zonal harmonics of the Earth's gravity. J2 is its flattening, and J3 its pear shape.
constexpr double kJ2 = 0.001082616;
constexpr double kJ3 = -0.00000253881;
constexpr double kJ4 = -0.00000165597;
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

// How much farther than the threshold a track's errors let a wanted pass lie. A pair has the sum.
template <class Real>
struct Allowance {
  Real wide_km;    // in any direction
  Real radial_km;  // in radius
  Real lever_km;   // in radius, for each unit of the slope of the pass
  Real blur_km;    // the least scale of its in-track error, which is not summed
};

// What Python hands over for one leg of an object's path: an element set, or a tabulated ephemeris.
// Times are whole microseconds of Unix time, exact in a double.
struct Track {
  // An element set.
  double epoch_us;
  double mean_motion_rev_day;
  double eccentricity;
  double inclination_deg;
  double node_deg;
  double perigee_deg;
  double anomaly_deg;
  double bstar;  // the drag term

  // Either kind. At a seam between two legs, each has states for a little longer than it is used.
  double leg_begin_us, leg_end_us;  // when it stands for its object
  double begin_us, end_us;          // when it has states

  // A tabulated ephemeris.
  double low_km, high_km;  // bounds on its geocentric radius
  int first_piece;         // its place in Paths::pieces
  int pieces;              // how many it has there; 0 marks an element set

  Index group;  // tracks of one group make no events with each other
  Index row;    // its object's
  Allowance<double> allowance;
};

INLINE bool is_tabulated(const Track& track) { return track.pieces != 0; }

// An inclination, with the functions of it that J3's long-period terms need.
template <class Real>
struct Tilt {
  Angle<Real> angle;
  Real j3_longitude;     // the report's XLCOF
  Real j3_eccentricity;  // the report's AYCOF
};

template <class Real>
INLINE Tilt<Real> tilt_of(const Angle<Real>& i) {
  constexpr double kLeastDivisor = 1.5e-12;  // 1 + cos i vanishes at 180 degrees
  const Real j3_eccentricity = i.sin * (-0.5 * kJ3 / kJ2);
  const Real j3_longitude =
      0.5 * j3_eccentricity * (3.0 + 5.0 * i.cos) / greater(1.0 + i.cos, Real(kLeastDivisor));
  return {i, j3_longitude, j3_eccentricity};
}

// How drag changes the mean elements.
template <class Real>
struct DragTerms {
  Real axis[4];       // sqrt(a / a0) = 1 - axis[0] t - ... - axis[3] t^4
  Real longitude[4];  // the mean anomaly gains longitude[0] t^2 + ... + longitude[3] t^5
  Real node;          // the node gains this times t^2
  Real eccentricity_rate;

  // The full theory. Below a perigee of 220 km and in deep space `periodic` is false, and all that
  // follows is zero, as are the series above after their first terms. M is the mean anomaly.
  bool periodic;
  Real eccentricity_swing;  // the amplitude of sin M
  Real perigee_rate;
  Real anomaly_swing;  // the amplitude of (1 + eta cos M)^3
  Real eta;            // see Atmosphere in drag.h
  Real cube_at_epoch;  // (1 + eta cos M)^3
  Real sin_anomaly_at_epoch;
};
using Drag = DragTerms<double>;

// The Sun or the Moon, and the periodic changes that it makes in the satellite's elements.
struct ThirdBody {
  double anomaly;  // of its own orbit, at the epoch
  double rate;     // of that anomaly
  double eccentricity;

  // Amplitudes of sin^2 f / 2 - 1/4, of -sin f cos f / 2 and, where there is a third, of sin f.
  // f is the body's true anomaly.
  double eccentricity_swing[2];
  double inclination_swing[2];
  double anomaly_swing[3];
  double apse_swing[3];  // of perigee + node cos i
  double node_swing[2];  // of node sin i
};

// The state of the resonance integrator at a multiple of its step from the epoch.
struct ResonanceNode {
  double t;
  double longitude;  // the resonant angle: where the orbit lies over the turning Earth
  double motion;
  double longitude_rate;
  double motion_rate;
  double motion_acceleration;
};

enum Resonance { kNoResonance, kOneDay, kHalfDay };

// What SDP4 adds for periods of 225 minutes and more. All zero for other orbits.
struct DeepSpace {
  ThirdBody body[2];  // the Sun, then the Moon

  // The steady drifts that the two cause together.
  double eccentricity_rate;
  double inclination_rate;
  double anomaly_rate;
  double perigee_rate;
  double node_rate;

  Resonance resonance;
  double sidereal_angle;  // Greenwich's, at the epoch
  double longitude_at_epoch;
  double longitude_drift;    // the resonant angle's rate, less the mean motion
  double amplitude[10];      // of each term in the mean motion's rate; a one-day orbit has three
  ResonanceNode checkpoint;  // near the times wanted, so that integration need not start at t = 0
};

// All that can be worked out once for a track. A tabulated one uses only `track`.
struct Model {
  static constexpr bool kMayBeDeep = true;

  Track track;
  bool deep;  // whether `space` applies

  // Brouwer's mean elements at the epoch. The eccentricity is the track's.
  double motion;
  double axis;
  double inclination;
  double node;
  double perigee;
  double anomaly;

  // Their steady drifts under the Earth's gravity.
  double anomaly_rate;
  double perigee_rate;
  double node_rate;

  Tilt<double> tilt;
  Drag drag;
  DeepSpace space;
};

template <class Real>
struct MeanElements {
  Real axis, eccentricity, inclination, node, perigee, anomaly;
};

// In the TEME frame.
template <class Real>
struct State {
  Vec3<Real> position_km;
  Vec3<Real> velocity_km_s;
  Real status;  // a Status, held as a number so that each lane has its own
};

}  // namespace screener

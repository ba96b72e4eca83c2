// SDP4's resonance with the Earth's tesseral harmonics, for one-day and half-day orbits.
// Such an orbit passes over the same lumps of gravity again and again, so their pull adds up. The
// theory integrates the mean motion and a resonant longitude in fixed steps from the epoch.
// Symbols are in model.h. All figures are the report's, and digits in names are its indices.
#pragma once

#include "model.h"

namespace screener {

constexpr double kResonanceStep = 720;

// The strength and the phase of each harmonic, by degree and order.
constexpr double kStrength22 = 1.7891679e-6;
constexpr double kStrength31 = 2.1460748e-6;
constexpr double kStrength32 = 3.7393792e-7;
constexpr double kStrength33 = 2.2123015e-7;
constexpr double kStrength44 = 7.3636953e-9;
constexpr double kStrength52 = 1.1428639e-7;
constexpr double kStrength54 = 2.1765803e-9;
constexpr double kPhase22 = 5.7686396;
constexpr double kPhase31 = 0.13130908;
constexpr double kPhase32 = 0.95240898;
constexpr double kPhase33 = 3 * 0.37448087;
constexpr double kPhase44 = 1.8014998;
constexpr double kPhase52 = 1.050833;
constexpr double kPhase54 = 4.4108898;

INLINE Resonance resonance_of(double motion, double eccentricity) {
  const bool about_one_day = motion > 0.0034906585 && motion < 0.0052359877;  // 20 to 30 hours
  const bool about_half_a_day = motion >= 8.26e-3 && motion <= 9.24e-3;       // 11.3 to 12.7 hours
  const bool eccentric = eccentricity >= 0.5;
  if (about_one_day) return kOneDay;
  if (about_half_a_day && eccentric) return kHalfDay;
  return kNoResonance;
}

// Each amplitude is a harmonic's strength, times a function of inclination, times one of
// eccentricity. `pull_of` lists the angle that goes with each.
INLINE void set_one_day_amplitudes(Model& model) {
  const double e2 = square(model.track.eccentricity);
  const Angle<double> i = model.tilt.angle;
  const double scale = 3 * square(model.motion / model.axis);
  const double prograde = 1 + i.cos;
  double* amplitude = model.space.amplitude;
  amplitude[0] = scale / model.axis * kStrength31 *
                 (0.9375 * i.sin * i.sin * (1 + 3 * i.cos) - 0.75 * prograde) * (1 + 2 * e2);
  amplitude[1] =
      2 * scale * kStrength22 * 0.75 * prograde * prograde * polynomial(e2, 1, -2.5, 0.8125);
  amplitude[2] = 3 * scale / model.axis * kStrength33 * 1.875 * prograde * prograde * prograde *
                 polynomial(e2, 1, -6, 6.60937);
}

// Kaula's functions of eccentricity, for a half-day orbit.
struct EccentricityFunctions {
  double g201, g211, g310, g322, g410, g422, g520, g521, g532, g533;
};

// The report fits them with polynomials, each over its own range of e.
INLINE EccentricityFunctions eccentricity_functions(double e) {
  EccentricityFunctions fit;
  fit.g201 = -0.306 - (e - 0.64) * 0.44;
  if (e <= 0.65) {
    fit.g211 = polynomial(e, 3.616, -13.247, 16.29);
    fit.g310 = polynomial(e, -19.302, 117.39, -228.419, 156.591);
    fit.g322 = polynomial(e, -18.9068, 109.7927, -214.6334, 146.5816);
    fit.g410 = polynomial(e, -41.122, 242.694, -471.094, 313.953);
    fit.g422 = polynomial(e, -146.407, 841.88, -1629.014, 1083.435);
    fit.g520 = polynomial(e, -532.114, 3017.977, -5740.032, 3708.276);
  } else {
    fit.g211 = polynomial(e, -72.099, 331.819, -508.738, 266.724);
    fit.g310 = polynomial(e, -346.844, 1582.851, -2415.925, 1246.113);
    fit.g322 = polynomial(e, -342.585, 1554.908, -2366.899, 1215.972);
    fit.g410 = polynomial(e, -1052.797, 4758.686, -7193.992, 3651.957);
    fit.g422 = polynomial(e, -3581.69, 16178.11, -24462.77, 12422.52);
    fit.g520 = e > 0.715 ? polynomial(e, -5149.66, 29936.92, -54087.36, 31324.56)
                         : polynomial(e, 1464.74, -4664.75, 3763.64);
  }
  if (e < 0.7) {
    fit.g521 = polynomial(e, -822.71072, 4568.6173, -8491.4146, 5337.524);
    fit.g532 = polynomial(e, -853.666, 4690.25, -8624.77, 5341.4);
    fit.g533 = polynomial(e, -919.2277, 4988.61, -9064.77, 5542.21);
  } else {
    fit.g521 = polynomial(e, -51752.104, 218913.95, -309468.16, 146349.42);
    fit.g532 = polynomial(e, -40023.88, 170470.89, -242699.48, 115605.82);
    fit.g533 = polynomial(e, -37995.78, 161616.52, -229838.2, 109377.94);
  }
  return fit;
}

// As for one day: a strength, times a function of inclination, times one of eccentricity.
INLINE void set_half_day_amplitudes(Model& model) {
  // A harmonic weakens by one more power of the axis with each degree.
  const double degree2 = 3 * square(model.motion / model.axis);
  const double degree3 = degree2 / model.axis;
  const double degree4 = degree3 / model.axis;
  const double degree5 = degree4 / model.axis;
  const double strength22 = degree2 * kStrength22;
  const double strength32 = degree3 * kStrength32;
  const double strength44 = 2 * degree4 * kStrength44;
  const double strength52 = degree5 * kStrength52;
  const double strength54 = 2 * degree5 * kStrength54;

  const Angle<double> i = model.tilt.angle;
  const double sin2 = i.sin * i.sin;
  const double cos2 = i.cos * i.cos;
  const double f220 = 0.75 * square(1 + i.cos);  // Kaula's function of inclination
  const EccentricityFunctions fit = eccentricity_functions(model.track.eccentricity);

  double* amplitude = model.space.amplitude;
  amplitude[0] = strength22 * f220 * fit.g201;
  amplitude[1] = strength22 * 1.5 * sin2 * fit.g211;
  amplitude[2] = strength32 * 1.875 * i.sin * (1 - 2 * i.cos - 3 * cos2) * fit.g310;
  amplitude[3] = strength32 * -1.875 * i.sin * (1 + 2 * i.cos - 3 * cos2) * fit.g322;
  amplitude[4] = strength44 * 35 * sin2 * f220 * fit.g410;
  amplitude[5] = strength44 * 39.375 * sin2 * sin2 * fit.g422;
  amplitude[6] = strength52 * 9.84375 * i.sin *
                 (sin2 * (1 - 2 * i.cos - 5 * cos2) + 0.33333333 * (-2 + 4 * i.cos + 6 * cos2)) *
                 fit.g520;
  amplitude[7] =
      strength52 * i.sin *
      (4.92187512 * sin2 * (-2 - 4 * i.cos + 10 * cos2) + 6.56250012 * (1 + 2 * i.cos - 3 * cos2)) *
      fit.g532;
  amplitude[8] = strength54 * 29.53125 * i.sin *
                 (2 - 8 * i.cos + cos2 * (-12 + 8 * i.cos + 10 * cos2)) * fit.g521;
  amplitude[9] = strength54 * 29.53125 * i.sin *
                 (-2 - 8 * i.cos + cos2 * (12 + 8 * i.cos - 10 * cos2)) * fit.g533;
}

// What the harmonics do to the mean motion.
struct Pull {
  double motion_rate;
  double slope;  // the derivative of that by the resonant longitude
};

// Sums the terms, each amplitude * sin(perigees * perigee + longitudes * longitude - phase).
INLINE Pull pull_of(const DeepSpace& space, double perigee, double longitude) {
  Pull pull{0, 0};
  const auto add_term = [&](int term, int perigees, int longitudes, double phase) {
    const Angle<double> argument = angle(perigees * perigee + longitudes * longitude - phase);
    pull.motion_rate += space.amplitude[term] * argument.sin;
    pull.slope += space.amplitude[term] * longitudes * argument.cos;
  };
  if (space.resonance == kOneDay) {
    add_term(0, 0, 1, kPhase31);
    add_term(1, 0, 2, kPhase22);
    add_term(2, 0, 3, kPhase33);
  } else {
    add_term(0, 2, 1, kPhase22);
    add_term(1, 0, 1, kPhase22);
    add_term(2, 1, 1, kPhase32);
    add_term(3, -1, 1, kPhase32);
    add_term(4, 2, 2, kPhase44);
    add_term(5, 0, 2, kPhase44);
    add_term(6, 1, 1, kPhase52);
    add_term(7, -1, 1, kPhase52);
    add_term(8, 1, 2, kPhase54);
    add_term(9, -1, 2, kPhase54);
  }
  return pull;
}

// Completes the integrator's state at time t with the rates of its longitude and motion.
OUTLINE ResonanceNode resonance_node(const Model& model, double t, double longitude,
                                     double motion) {
  const double perigee = model.perigee + model.perigee_rate * t;
  const Pull pull = pull_of(model.space, perigee, longitude);
  const double longitude_rate = motion + model.space.longitude_drift;
  const double motion_acceleration = pull.slope * longitude_rate;
  return {t, longitude, motion, longitude_rate, pull.motion_rate, motion_acceleration};
}

INLINE ResonanceNode node_at_epoch(const Model& model) {
  return resonance_node(model, 0, model.space.longitude_at_epoch, model.motion);
}

// The longitude and the motion `dt` minutes after a node, by Taylor series of second order.
INLINE double resonant_longitude(const ResonanceNode& node, double dt) {
  return node.longitude + dt * (node.longitude_rate + 0.5 * dt * node.motion_rate);
}

INLINE double resonant_motion(const ResonanceNode& node, double dt) {
  return node.motion + dt * (node.motion_rate + 0.5 * dt * node.motion_acceleration);
}

// Moves `node` to the last one on the way from the epoch to t. The theory always integrates away
// from the epoch, so a node that is not on that way is given up.
INLINE void seek(const Model& model, ResonanceNode& node, double t) {
  const bool across_the_epoch = t * node.t < 0;
  const bool beyond_t = fabs(t) < fabs(node.t);
  if (across_the_epoch || beyond_t) node = node_at_epoch(model);
  const double step = t > 0 ? kResonanceStep : -kResonanceStep;
  while (fabs(t - node.t) >= kResonanceStep) {
    node = resonance_node(model, node.t + step, resonant_longitude(node, step),
                          resonant_motion(node, step));
  }
}

// Readies the model for times in a span. It changes the cost of later calls, never their result.
INLINE void set_checkpoint(Model& model, double begin_us, double end_us) {
  if (model.space.resonance == kNoResonance) return;
  const double nearest_to_epoch_us = clamp(model.track.epoch_us, begin_us, end_us);
  seek(model, model.space.checkpoint, (nearest_to_epoch_us - model.track.epoch_us) / kMinuteUs);
}

// Greenwich mean sidereal time as an angle, by the IAU's formula of 1982.
INLINE double sidereal_angle_at(double julian_date) {
  const double centuries = (julian_date - 2451545) / 36525;  // from J2000
  const double sidereal_s =
      polynomial(centuries, 67310.54841, 876600.0 * 3600 + 8640184.812866, 0.093104, -6.2e-6);
  constexpr double kRadiansPerSecond = kTwoPi / 86400;
  return fmod(sidereal_s * kRadiansPerSecond, kTwoPi);
}

// Fills in the resonance of `model.space`, whose drifts must be there already. With `east` the
// node's longitude east of Greenwich, the resonant longitude is anomaly + east + perigee for a
// one-day orbit, and anomaly + 2 east for a half-day one.
INLINE void init_resonance(Model& model, double julian_date) {
  DeepSpace& space = model.space;
  space.resonance = resonance_of(model.motion, model.track.eccentricity);
  if (space.resonance == kNoResonance) return;

  space.sidereal_angle = sidereal_angle_at(julian_date);
  const double east = model.node - space.sidereal_angle;
  const double east_rate = model.node_rate + space.node_rate - kEarthSpin;
  space.longitude_drift = model.anomaly_rate + space.anomaly_rate - model.motion;
  if (space.resonance == kOneDay) {
    set_one_day_amplitudes(model);
    space.longitude_at_epoch = model.anomaly + east + model.perigee;
    space.longitude_drift += east_rate + model.perigee_rate + space.perigee_rate;
  } else {
    set_half_day_amplitudes(model);
    space.longitude_at_epoch = model.anomaly + 2 * east;
    space.longitude_drift += 2 * east_rate;
  }
  space.checkpoint = node_at_epoch(model);
}

// Replaces the anomaly and the axis in `mean` by those that the integration gives at time t.
template <class Real>
INLINE void apply_resonance(const Model& model, const Real& t, MeanElements<Real>& mean) {
  using L = Lanes<Real>;
  double times[L::count];
  double longitudes[L::count];
  double motions[L::count];
  L::store(times, t);
  ResonanceNode node = model.space.checkpoint;
  for (int lane = 0; lane < L::count; ++lane) {
    seek(model, node, times[lane]);
    longitudes[lane] = resonant_longitude(node, times[lane] - node.t);
    motions[lane] = resonant_motion(node, times[lane] - node.t);
  }

  // The resonant longitude is anomaly + east + `third_angle`.
  const Real east = mean.node - (model.space.sidereal_angle + kEarthSpin * t);
  const Real third_angle = model.space.resonance == kOneDay ? mean.perigee : east;
  mean.anomaly = L::load(longitudes) - east - third_angle;

  // The axis goes as (1 + change)^(-2/3). A series will do: the change is well under 1%.
  const Real change = (L::load(motions) - model.motion) * (1 / model.motion);
  mean.axis = model.axis *
              polynomial(change, 1.0, -2.0 / 3, 5.0 / 9, -40.0 / 81, 110.0 / 243, -308.0 / 729);
}

}  // namespace screener

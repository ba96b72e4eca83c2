// SDP4's secular and periodic terms of the Sun and the Moon, for periods of 225 minutes and more.
// Symbols are in model.h.
#pragma once

#include "model.h"

namespace screener {

// Within 3 degrees of the equator the node is ill defined, and the theory gives it no drift.
constexpr double kMostEquatorialInclination = 5.2359877e-2;
// Below this inclination, periodic terms take Lyddane's form, which does not divide by sin i.
constexpr double kLyddaneInclination = 0.2;

constexpr double kSinObliquity = 0.39785416;
constexpr double kCosObliquity = 0.91744867;

// A perturbing body's orbit about the Earth, referred to the equator.
struct BodyOrbit {
  Angle<double> perigee;
  Angle<double> inclination;
  Angle<double> node;  // the satellite's node less the body's
  double strength;     // of its tide
};

// Takes a direction in the body's plane, as its parts along the body's line of nodes and across it.
// Returns it in the satellite's axes: x to the perigee, y a right angle on, z normal to the orbit.
INLINE Vec3<double> in_satellite_axes(const Angle<double>& i, const Angle<double>& perigee,
                                      const BodyOrbit& orbit, double along, double across) {
  // Equatorial axes, with x to the satellite's node.
  const double x = along * orbit.node.cos + across * orbit.inclination.cos * orbit.node.sin;
  const double y = across * orbit.inclination.cos * orbit.node.cos - along * orbit.node.sin;
  const double z = across * orbit.inclination.sin;
  const double to_apex = i.cos * y + i.sin * z;  // in the orbit, a right angle from the node
  return {x * perigee.cos + to_apex * perigee.sin, to_apex * perigee.cos - x * perigee.sin,
          i.cos * z - i.sin * y};
}

// What a body's tide does to an orbit, apart from the body's direction.
struct Tide {
  double e, e2, beta2;    // of the satellite
  Angle<double> perigee;  // of the satellite
  double on_anomaly;      // the report's S3
  double on_plane;        // S2
  double on_shape;        // S4
};

INLINE Tide tide_of(const Model& model, double strength) {
  Tide tide;
  tide.perigee = angle(model.perigee);
  tide.e = model.track.eccentricity;
  tide.e2 = tide.e * tide.e;
  tide.beta2 = 1 - tide.e2;
  const double beta = sqrt(tide.beta2);
  tide.on_anomaly = strength / model.motion;
  tide.on_plane = -0.5 * tide.on_anomaly / beta;
  tide.on_shape = tide.on_anomaly * beta;
  return tide;
}

// One number for each element that a tide changes. `apse` and `node` are as in ThirdBody.
struct TideEffects {
  double eccentricity, inclination, anomaly, apse, node;
};

// Each effect is a quadratic form of the body's direction. This evaluates the forms on two
// directions u and v, in the satellite's axes.
INLINE TideEffects effects_of(const Tide& tide, const Vec3<double>& u, const Vec3<double>& v) {
  const double in_plane = 12 * u.x * v.x - 3 * u.y * v.y;
  const double tip_x = 3 * (1 + 4 * tide.e2) * (u.x * v.z + v.x * u.z);
  const double tip_y = 3 * (1 - tide.e2) * (u.y * v.z + v.y * u.z);
  TideEffects effects;
  effects.eccentricity = -7.5 * tide.e * tide.on_shape * (u.x * v.y + v.x * u.y);
  effects.inclination = tide.on_plane * (tip_y * tide.perigee.sin - tip_x * tide.perigee.cos);
  effects.anomaly =
      -tide.on_anomaly * (6 * (u.x * v.x + u.y * v.y) + in_plane * (2 * tide.e2 + tide.beta2));
  effects.apse = tide.on_shape * in_plane;
  effects.node = -tide.on_plane * (tip_x * tide.perigee.sin + tip_y * tide.perigee.cos);
  return effects;
}

// A body at true anomaly f lies along p cos f + q sin f, so its effects are
// pp cos^2 f + 2 pq sin f cos f + qq sin^2 f.
struct TideForms {
  TideEffects pp, pq, qq;
};

// Fills in the body's amplitudes: the part of its effects that varies as it goes round.
INLINE void set_swings(ThirdBody& body, const Tide& tide, const TideForms& forms) {
  const auto& [pp, pq, qq] = forms;
  body.eccentricity_swing[0] = 4 * pq.eccentricity;
  body.eccentricity_swing[1] = 2 * (qq.eccentricity - pp.eccentricity);
  body.inclination_swing[0] = 4 * pq.inclination;
  body.inclination_swing[1] = 2 * (qq.inclination - pp.inclination);
  body.anomaly_swing[0] = 4 * pq.anomaly;
  body.anomaly_swing[1] = 2 * (qq.anomaly - pp.anomaly);
  body.anomaly_swing[2] = 2 * tide.on_anomaly * (21 + 9 * tide.e2) * body.eccentricity;
  body.apse_swing[0] = 4 * pq.apse;
  body.apse_swing[1] = 2 * (qq.apse - pp.apse);
  body.apse_swing[2] = -18 * tide.on_shape * body.eccentricity;
  body.node_swing[0] = 4 * pq.node;
  body.node_swing[1] = 2 * (qq.node - pp.node);
}

// Adds to the model's drifts the mean of a body's effects over its orbit.
INLINE void add_drifts(Model& model, double body_rate, const Tide& tide, const TideForms& forms) {
  const TideEffects& pp = forms.pp;
  const TideEffects& qq = forms.qq;
  const Angle<double> i = model.tilt.angle;
  const bool equatorial = model.inclination < kMostEquatorialInclination ||
                          model.inclination > kPi - kMostEquatorialInclination;
  const double node_rate = equatorial ? 0 : body_rate * (pp.node + qq.node) / i.sin;

  DeepSpace& space = model.space;
  space.eccentricity_rate += body_rate * (pp.eccentricity + qq.eccentricity);
  space.inclination_rate += body_rate * (pp.inclination + qq.inclination);
  space.anomaly_rate +=
      body_rate * (pp.anomaly + qq.anomaly + tide.on_anomaly * (14 + 6 * tide.e2));
  space.perigee_rate += body_rate * (pp.apse + qq.apse - 6 * tide.on_shape) - i.cos * node_rate;
  space.node_rate += node_rate;
}

// Fills in the body's amplitudes, given its rate and eccentricity, and adds its drifts to the
// model.
INLINE void add_third_body(Model& model, const BodyOrbit& orbit, ThirdBody& body) {
  const Angle<double> i = model.tilt.angle;
  const Tide tide = tide_of(model, orbit.strength);
  // p points to the body's perigee, and q a right angle on.
  const Vec3<double> p =
      in_satellite_axes(i, tide.perigee, orbit, orbit.perigee.cos, orbit.perigee.sin);
  const Vec3<double> q =
      in_satellite_axes(i, tide.perigee, orbit, -orbit.perigee.sin, orbit.perigee.cos);
  const TideForms forms{effects_of(tide, p, p), effects_of(tide, p, q), effects_of(tide, q, q)};
  set_swings(body, tide, forms);
  add_drifts(model, body.rate, tide, forms);
}

// The figures here and for the Moon are the report's. `day` counts from noon on 31 December 1899.
INLINE void add_sun(Model& model, double day, const Angle<double>& satellite_node) {
  ThirdBody& sun = model.space.body[0];
  sun.anomaly = fmod(6.2565837 + 0.017201977 * day, kTwoPi);
  sun.rate = 1.19459e-5;
  sun.eccentricity = 0.01675;

  BodyOrbit orbit;
  orbit.perigee = {-0.98088458, 0.1945905};
  orbit.inclination = {kSinObliquity, kCosObliquity};
  orbit.node = satellite_node;  // the Sun's own is the equinox
  orbit.strength = 2.9864797e-6;
  add_third_body(model, orbit, sun);
}

INLINE void add_moon(Model& model, double day, const Angle<double>& satellite_node) {
  // The Moon's orbit on the ecliptic, where its node and perigee turn steadily.
  const double ecliptic_node_rad = fmod(4.523602 - 9.2422029e-4 * day, kTwoPi);
  const double perigee_longitude = 5.8351514 + 0.001944368 * day;
  const Angle<double> ecliptic_node = angle(ecliptic_node_rad);

  // The same orbit on the equator.
  const double cos_i = 0.91375164 - 0.03568096 * ecliptic_node.cos;
  const double sin_i = sqrt(1 - cos_i * cos_i);
  const double sin_node = 0.089683511 * ecliptic_node.sin / sin_i;
  const double cos_node = sqrt(1 - sin_node * sin_node);
  const double arc_between_nodes =
      atan2(kSinObliquity * ecliptic_node.sin / sin_i,
            cos_node * ecliptic_node.cos + kCosObliquity * sin_node * ecliptic_node.sin);

  ThirdBody& moon = model.space.body[1];
  moon.anomaly = fmod(4.7199672 + 0.2299715 * day - perigee_longitude, kTwoPi);
  moon.rate = 1.5835218e-4;
  moon.eccentricity = 0.0549;

  BodyOrbit orbit;
  orbit.perigee = angle(perigee_longitude + arc_between_nodes - ecliptic_node_rad);
  orbit.inclination = {sin_i, cos_i};
  orbit.node = satellite_node + Angle<double>{-sin_node, cos_node};
  orbit.strength = 4.7968065e-7;
  add_third_body(model, orbit, moon);
}

// Fills in the bodies and the drifts of `model.space`, for an epoch given as a Julian date.
INLINE void init_lunisolar(Model& model, double julian_date) {
  constexpr double kJulianDate1900 = 2415020;
  const double day = julian_date - kJulianDate1900;
  const Angle<double> node = angle(model.node);
  add_sun(model, day, node);
  add_moon(model, day, node);
}

template <class Real>
INLINE void apply_lunisolar_drift(const DeepSpace& space, const Real& t, MeanElements<Real>& mean) {
  mean.eccentricity = mean.eccentricity + space.eccentricity_rate * t;
  mean.inclination = mean.inclination + space.inclination_rate * t;
  mean.perigee = mean.perigee + space.perigee_rate * t;
  mean.node = mean.node + space.node_rate * t;
  mean.anomaly = mean.anomaly + space.anomaly_rate * t;
}

// atan2, one lane at a time.
template <class Real>
INLINE Real arc_tangent(const Real& y, const Real& x) {
  using L = Lanes<Real>;
  double ys[L::count];
  double xs[L::count];
  double angles[L::count];
  L::store(ys, y);
  L::store(xs, x);
  for (int lane = 0; lane < L::count; ++lane) angles[lane] = atan2(ys[lane], xs[lane]);
  return L::load(angles);
}

// An angle less its whole turns, keeping its sign, as fmod(radians, 2 pi) gives it.
template <class Real>
INLINE Real within_one_turn(const Real& radians) {
  const Real turns = radians * (1 / kTwoPi);
  const Real signed_half = if_less(turns, Real(0.0), Real(-0.5), Real(0.5));
  const Real whole_turns = nearest_whole(turns - signed_half);  // rounded towards zero
  return if_less(magnitude(turns), Real(0.5), radians, radians - whole_turns * kTwoPi);
}

// Adds the periodic terms of both bodies to `mean`, except that the new inclination is returned.
// A negative one needs no folding: the orbit is the same.
template <class Real>
INLINE Angle<Real> apply_lunisolar_swings(const DeepSpace& space, const Real& t,
                                          MeanElements<Real>& mean) {
  Real inclination_shift = 0.0;
  Real apse_shift = 0.0;        // of perigee + node cos i
  Real node_sin_i_shift = 0.0;  // of node sin i
  for (const ThirdBody& body : space.body) {
    // f is the body's true anomaly, to first order in its eccentricity; f2 and f3 are the report's.
    const Real anomaly = body.anomaly + body.rate * t;
    const Angle<Real> f = angle(anomaly + 2 * body.eccentricity * angle(anomaly).sin);
    const Real f2 = 0.5 * f.sin * f.sin - 0.25;
    const Real f3 = -0.5 * f.sin * f.cos;
    mean.eccentricity =
        mean.eccentricity + (body.eccentricity_swing[0] * f2 + body.eccentricity_swing[1] * f3);
    mean.anomaly = mean.anomaly + (body.anomaly_swing[0] * f2 + body.anomaly_swing[1] * f3 +
                                   body.anomaly_swing[2] * f.sin);
    inclination_shift =
        inclination_shift + body.inclination_swing[0] * f2 + body.inclination_swing[1] * f3;
    apse_shift =
        apse_shift + body.apse_swing[0] * f2 + body.apse_swing[1] * f3 + body.apse_swing[2] * f.sin;
    node_sin_i_shift = node_sin_i_shift + body.node_swing[0] * f2 + body.node_swing[1] * f3;
  }

  const Real inclination = mean.inclination + inclination_shift;
  const Angle<Real> i = angle(inclination);
  Real node_shift = node_sin_i_shift / i.sin;
  const Real lyddane_limit = kLyddaneInclination;
  if (lanes_less(inclination, lyddane_limit)) {
    // Lyddane's form uses the node itself, cut to one turn, so the position jumps when that wraps.
    const Real node = within_one_turn(mean.node);
    const Real lyddane_node_shift =
        arc_tangent(node_sin_i_shift, i.sin + inclination_shift * i.cos);
    const Real lyddane_apse_shift = apse_shift - inclination_shift * i.sin * node;
    node_shift = if_less(inclination, lyddane_limit, lyddane_node_shift, node_shift);
    apse_shift = if_less(inclination, lyddane_limit, lyddane_apse_shift, apse_shift);
  }
  mean.node = mean.node + node_shift;
  mean.perigee = mean.perigee + apse_shift - i.cos * node_shift;
  return i;
}

}  // namespace screener

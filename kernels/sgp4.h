// SGP4 and SDP4 in the improved mode: an element set and a time in, a TEME state out.
// `init_model` runs once for an object, and `sgp4_state` for each time. Symbols are in model.h.
// Lanes hold times of one object, so every choice between models is an ordinary branch.
// `AnyModel` is a Model, or the TwoModels of cpu_samples.h, which need no choice.
#pragma once

#include "drag.h"
#include "lunisolar.h"
#include "resonance.h"

namespace screener {

constexpr double kLeastDeepSpacePeriod = 225;
// Drag is a short series in time. Once it has doubled the orbit, the result means nothing.
constexpr double kMostAxisGrowth = 2;
// Drag can take the mean eccentricity below zero. The theory raises it to the least, and fails
// only below the second limit.
constexpr double kLeastEccentricity = 1e-6;
constexpr double kFailingEccentricity = -0.001;
// Keeps square roots real after a failure.
constexpr double kAlmostOne = 1 - 1e-12;

// The semi-major axis of a mean motion, by Kepler's third law.
INLINE double axis_of(double motion) { return square(cbrt(kRootMu / motion)); }

// Element sets carry Kozai's mean motion; the theory wants Brouwer's, which counts J2 otherwise.
INLINE double brouwer_motion(double kozai_rev_day, double cos_i, double beta2, double beta) {
  constexpr double kDayMinutes = 1440;
  const double kozai = kozai_rev_day / (kDayMinutes / kTwoPi);
  const double kozai_axis = axis_of(kozai);
  // J2's share of the motion is `oblateness / a^2`: estimate it, mend the axis, and take it again.
  const double oblateness = 0.75 * kJ2 * (3 * square(cos_i) - 1) / (beta * beta2);
  const double share = oblateness / (kozai_axis * kozai_axis);
  const double axis =
      kozai_axis * (1 - share * share - share * (1.0 / 3 + 134 * share * share / 81));
  return kozai / (1 + oblateness / square(axis));
}

// Fills in the steady drifts of the anomaly, the perigee and the node under J2, J2^2 and J4.
// Returns the part of the node's drift that is of first order in J2.
INLINE double set_gravity_rates(Model& model, double beta2, double beta) {
  const double cos_i = model.tilt.angle.cos;
  const double cos_i2 = cos_i * cos_i;
  const double cos_i4 = cos_i2 * cos_i2;
  const double p2 = square(model.axis * beta2);
  const double by_j2 = 1.5 * kJ2 * model.motion / p2;
  const double by_j2_squared = 0.5 * by_j2 * kJ2 / p2;
  const double by_j4 = -0.46875 * kJ4 * model.motion / (p2 * p2);

  model.anomaly_rate = model.motion + 0.5 * by_j2 * beta * (3 * cos_i2 - 1) +
                       0.0625 * by_j2_squared * beta * (13 - 78 * cos_i2 + 137 * cos_i4);
  model.perigee_rate = -0.5 * by_j2 * (1 - 5 * cos_i2) +
                       0.0625 * by_j2_squared * (7 - 114 * cos_i2 + 395 * cos_i4) +
                       by_j4 * (3 - 36 * cos_i2 + 49 * cos_i4);
  const double j2_node_rate = -by_j2 * cos_i;
  model.node_rate =
      j2_node_rate +
      (0.5 * by_j2_squared * (4 - 19 * cos_i2) + 2 * by_j4 * (3 - 7 * cos_i2)) * cos_i;
  return j2_node_rate;
}

// Overwrites `model` with the constants of a track.
INLINE void init_model(Model& model, const Track& track) {
  model = Model{};
  model.track = track;
  if (is_tabulated(track)) return;

  constexpr double kDegree = kPi / 180;
  model.inclination = track.inclination_deg * kDegree;
  model.node = track.node_deg * kDegree;
  model.perigee = track.perigee_deg * kDegree;
  model.anomaly = track.anomaly_deg * kDegree;
  model.tilt = tilt_of(Angle<double>{sin(model.inclination), cos(model.inclination)});

  const double beta2 = 1 - square(track.eccentricity);
  const double beta = sqrt(beta2);
  model.motion = brouwer_motion(track.mean_motion_rev_day, model.tilt.angle.cos, beta2, beta);
  model.axis = axis_of(model.motion);
  model.deep = kTwoPi / model.motion >= kLeastDeepSpacePeriod;

  const double j2_node_rate = set_gravity_rates(model, beta2, beta);
  init_drag(model, j2_node_rate);
  if (model.deep) {
    constexpr double kUnixJulianDate = 2440587.5;
    constexpr double kDayUs = 86400e6;
    const double julian_date = kUnixJulianDate + track.epoch_us / kDayUs;
    init_lunisolar(model, julian_date);
    init_resonance(model, julian_date);
  }
}

// The mean elements at time t: those of the epoch, moved by every steady drift, drag and resonance.
template <class Real, class AnyModel>
INLINE MeanElements<Real> secular_elements(const AnyModel& model, const Real& t) {
  const auto& drag = model.drag;
  MeanElements<Real> mean;
  mean.axis = model.axis;
  mean.eccentricity = model.track.eccentricity + drag.eccentricity_rate * t;
  mean.inclination = model.inclination;
  mean.node = model.node + t * (model.node_rate + drag.node * t);
  mean.perigee = model.perigee + model.perigee_rate * t;
  mean.anomaly = model.anomaly + model.anomaly_rate * t;
  if (drag.periodic) apply_periodic_drag(drag, t, mean);
  if constexpr (AnyModel::kMayBeDeep) {
    if (model.deep) {
      apply_lunisolar_drift(model.space, t, mean);
      if (model.space.resonance != kNoResonance) apply_resonance(model, t, mean);
    }
  }
  apply_decay(drag, t, mean);
  return mean;
}

// An orbit in its own plane, in terms that stay defined when it is a circle.
template <class Real>
struct Ellipse {
  Real axis;
  Real ex, ey;          // the eccentricity vector: towards the node, and a right angle on
  Real mean_longitude;  // the mean anomaly plus the argument of perigee
};

// The ellipse of the mean elements, with the long-period terms of J3.
template <class Real>
INLINE Ellipse<Real> ellipse_of(const MeanElements<Real>& mean, const Tilt<Real>& tilt) {
  const Real e = lesser(mean.eccentricity, Real(kAlmostOne));
  const Real per_p = 1.0 / (mean.axis * (1.0 - e * e));
  const Angle<Real> perigee = angle(mean.perigee);
  const Real ex = e * perigee.cos;
  const Real ey = e * perigee.sin + per_p * tilt.j3_eccentricity;
  const Real mean_longitude = mean.anomaly + mean.perigee + per_p * tilt.j3_longitude * ex;
  return {mean.axis, ex, ey, mean_longitude};
}

// Solves Kepler's equation by Newton's method, with the report's limits on its steps.
// Returns the eccentric longitude: the eccentric anomaly plus the argument of perigee.
template <class Real>
INLINE Angle<Real> solve_kepler(const Ellipse<Real>& ellipse) {
  constexpr int kMostSteps = 9;  // so ten evaluations
  constexpr double kLongestStep = 0.95;
  const Real converged = 1e-7;  // the next step would be its square

  Angle<Real> longitude = angle(ellipse.mean_longitude);
  Real past_mean = 0.0;  // the eccentric longitude less the mean one
  Real last_step = 1.0;
  for (int i = 0; i < kMostSteps && lanes_less(converged, last_step); ++i) {
    const Real residual = ellipse.ex * longitude.sin - ellipse.ey * longitude.cos - past_mean;
    const Real slope = 1.0 - ellipse.ex * longitude.cos - ellipse.ey * longitude.sin;
    const Real newton_step = clamp(residual / slope, -kLongestStep, kLongestStep);
    // A lane that has converged stands still, so that its result does not depend on the others.
    const Real step = if_less(converged, last_step, newton_step, Real(0.0));
    longitude = longitude + small_angle(step);
    past_mean = past_mean + step;
    last_step = magnitude(step);
  }
  return longitude;
}

// Where an object is on its ellipse, at a radius r, and what the later steps need of the shape.
template <class Real>
struct Place {
  Angle<Real> latitude;  // the argument of latitude: the angle from the node
  Real r_per_a, a_per_r;
  Real e_sin;  // e times the sine of the eccentric anomaly
  Real e2, beta2, beta, per_p;
};

template <class Real>
INLINE Place<Real> place_on(const Ellipse<Real>& ellipse) {
  const Real& ex = ellipse.ex;
  const Real& ey = ellipse.ey;
  const Angle<Real> longitude = solve_kepler(ellipse);
  const Real e_cos = ex * longitude.cos + ey * longitude.sin;

  Place<Real> place;
  place.e_sin = ex * longitude.sin - ey * longitude.cos;
  place.e2 = ex * ex + ey * ey;
  place.beta2 = 1.0 - lesser(place.e2, Real(kAlmostOne));
  place.beta = root(place.beta2);
  const Real p = ellipse.axis * place.beta2;
  place.r_per_a = 1.0 - e_cos;

  // Division is slow, so one serves for three divisors: multiply back the two that are not wanted.
  const Real per_all_three = 1.0 / (p * place.r_per_a * (1.0 + place.beta));
  place.per_p = per_all_three * place.r_per_a * (1.0 + place.beta);
  place.a_per_r = per_all_three * p * (1.0 + place.beta);
  const Real lag = place.e_sin * per_all_three * p * place.r_per_a;  // e_sin / (1 + beta)

  place.latitude.sin = place.a_per_r * (longitude.sin - ey - ex * lag);
  place.latitude.cos = place.a_per_r * (longitude.cos - ex + ey * lag);
  return place;
}

// The true position and velocity, in polar form.
template <class Real>
struct Polar {
  Real radius;
  Angle<Real> latitude, inclination, node;
  Real circular_speed_km_s;
  Real climb, forward;  // the radial and transverse speeds, in units of the circular one
};

// Adds the short-period terms of J2, which go twice round in each orbit.
template <class Real>
INLINE Polar<Real> with_short_period_terms(const MeanElements<Real>& mean, const Angle<Real>& i,
                                           const Place<Real>& place) {
  const Angle<Real> twice = doubled(place.latitude);
  const Real cos_i2 = i.cos * i.cos;
  const Real sin_i2 = 1.0 - cos_i2;
  const Real legendre = 3.0 * cos_i2 - 1.0;
  const Real k2_per_p = 0.5 * kJ2 * place.per_p;  // the report's k2 is J2 / 2
  const Real k2_per_p2 = k2_per_p * place.per_p;

  Polar<Real> polar;
  polar.radius = mean.axis * place.r_per_a * (1.0 - 1.5 * k2_per_p2 * place.beta * legendre) +
                 0.5 * k2_per_p * sin_i2 * twice.cos;
  polar.latitude = place.latitude + small_angle(k2_per_p2 * (0.25 - 1.75 * cos_i2) * twice.sin);
  polar.inclination = i + small_angle(1.5 * k2_per_p2 * i.cos * i.sin * twice.cos);
  polar.node = angle(mean.node + 1.5 * k2_per_p2 * i.cos * twice.sin);

  const Real per_a = place.per_p * place.beta2;
  polar.circular_speed_km_s = root(per_a) * (kEarthRadiusKm * kRootMu / 60);
  polar.climb = place.e_sin * place.a_per_r - per_a * k2_per_p * sin_i2 * twice.sin;
  polar.forward =
      place.beta * place.a_per_r + per_a * k2_per_p * (sin_i2 * twice.cos + 1.5 * legendre);
  return polar;
}

// Turns the polar form into TEME vectors. The status is left at kOk.
template <class Real>
INLINE State<Real> cartesian(const Polar<Real>& polar) {
  const Angle<Real>& node = polar.node;
  const Angle<Real>& i = polar.inclination;
  const Vec3<Real> to_node{node.cos, node.sin, 0.0};
  const Vec3<Real> to_apex{-node.sin * i.cos, node.cos * i.cos, i.sin};  // a right angle on
  const Vec3<Real> outward = to_apex * polar.latitude.sin + to_node * polar.latitude.cos;
  const Vec3<Real> onward = to_apex * polar.latitude.cos - to_node * polar.latitude.sin;
  return {outward * (polar.radius * kEarthRadiusKm),
          (outward * polar.climb + onward * polar.forward) * polar.circular_speed_km_s, Real(kOk)};
}

// The Status of each lane. `secular_e` is the eccentricity before any periodic term, `mean` has
// those of the Sun and the Moon, and `final_e2` has J3's too.
template <class Real, class AnyModel>
INLINE Real status_of(const AnyModel& model, const Real& secular_e, const MeanElements<Real>& mean,
                      const Real& final_e2, const Real& radius) {
  const Real zero = 0.0;
  const Real one = 1.0;
  // Each test overrides those above it, so that the first failure in the report's order is kept.
  Real status =
      if_less(mean.axis, Real(kMostAxisGrowth * model.axis), Real(kOk), Real(kUnphysical));
  status = if_less(radius, one, Real(kDecayed), status);
  status = if_less(one, final_e2, Real(kSemiLatusRectum), status);
  const Real within_0_and_1 = mean.eccentricity * (one - mean.eccentricity);  // negative if not
  status = if_less(within_0_and_1, zero, Real(kPerturbedEccentricity), status);
  status = if_less(secular_e, one, status, Real(kEccentricity));
  return if_less(secular_e, Real(kFailingEccentricity), Real(kEccentricity), status);
}

// The state of an element set at a time. Past a failure the status says so, and the position
// carries on: the search looks a little beyond a life's end.
template <class Real, class AnyModel>
INLINE State<Real> sgp4_state(const AnyModel& model, const Real& time_us) {
  const Real t = (time_us - model.track.epoch_us) * (1 / kMinuteUs);
  MeanElements<Real> mean = secular_elements(model, t);
  const Real secular_e = mean.eccentricity;
  mean.eccentricity = greater(secular_e, Real(kLeastEccentricity));

  // Near the Earth the mean inclination never changes, so every lane has that of the epoch.
  const auto& at_epoch = model.tilt;
  Tilt<Real> tilt{
      {at_epoch.angle.sin, at_epoch.angle.cos}, at_epoch.j3_longitude, at_epoch.j3_eccentricity};
  if constexpr (AnyModel::kMayBeDeep) {
    if (model.deep) tilt = tilt_of(apply_lunisolar_swings(model.space, t, mean));
  }

  const Place<Real> place = place_on(ellipse_of(mean, tilt));
  const Polar<Real> polar = with_short_period_terms(mean, tilt.angle, place);
  State<Real> state = cartesian(polar);
  state.status = status_of(model, secular_e, mean, place.e2, polar.radius);
  return state;
}

}  // namespace screener

// SGP4 and SDP4 in the improved mode: an element set and a time in, a TEME state out.
// Lanes hold times of one object, so every choice between models is an ordinary branch.
#pragma once

#include "lunisolar.h"
#include "resonance.h"

namespace screener {

// Drag is a short series in time. Once it has doubled the orbit, the result means nothing.
constexpr double kMostAxisGrowth = 2;

INLINE void init_drag(Model& m, double first_order_node_rate) {
  const double a = m.axis, n = m.motion, e = m.track.eccentricity, bstar = m.track.bstar,
               beta2 = 1 - e * e;
  const double cos2 = square(m.tilt.angle.cos), legendre = 3 * cos2 - 1;
  const double perigee_km = (a * (1 - e) - 1) * kEarthRadiusKm,
               floor_km = clamp(perigee_km - 78, 20.0, 78.0);
  const double s = 1 + floor_km / kEarthRadiusKm, xi = 1 / (a - s), eta = a * e * xi,
               eta2 = eta * eta;
  const double psi2 = fabs(1 - eta2),
               density = square(square((120 - floor_km) / kEarthRadiusKm * xi));
  const double scale = bstar * density / (psi2 * psi2 * psi2 * sqrt(psi2)), e_eta = e * eta;
  const Angle<double> perigee = angle(m.perigee), anomaly = angle(m.anomaly);
  const double c1 = scale * n *
                    (a * (1 + 1.5 * eta2 + e_eta * (4 + eta2)) +
                     0.375 * kJ2 * xi / psi2 * legendre * (8 + 3 * eta2 * (8 + eta2)));
  const double oblate = -3 * legendre * (1 - 2 * e_eta + eta2 * (1.5 - 0.5 * e_eta)) +
                        0.75 * (1 - cos2) * (2 * eta2 - e_eta * (1 + eta2)) * doubled(perigee).cos;
  Drag& d = m.drag;
  d.axis[0] = c1;
  d.longitude[0] = 1.5 * c1 * n;
  d.node = 3.5 * beta2 * first_order_node_rate * c1;
  d.eccentricity_rate =
      -2 * n * scale * a * beta2 *
      (eta * (2 + 0.5 * eta2) + e * (0.5 + 2 * eta2) - kJ2 * xi / (a * psi2) * oblate);
  d.periodic = !m.deep && perigee_km >= 220;
  if (!d.periodic) return;

  const double c2 = c1 * c1, d2 = 4 * a * xi * c2, common = d2 * xi * c1 / 3;
  const double d3 = (17 * a + s) * common, d4 = 0.5 * common * a * xi * (221 * a + 31 * s) * c1;
  d.axis[1] = d2, d.axis[2] = d3, d.axis[3] = d4;
  d.longitude[1] = n * (d2 + 2 * c2);
  d.longitude[2] = n * 0.25 * (3 * d3 + c1 * (12 * d2 + 10 * c2));
  d.longitude[3] = n * 0.2 * (3 * d4 + 12 * c1 * d3 + 6 * d2 * d2 + 15 * c2 * (2 * d2 + c2));
  d.eccentricity_swing = 2 * scale * a * beta2 * (1 + 2.75 * (eta2 + e_eta) + e_eta * eta2);
  d.eta = eta;
  d.cube_at_epoch = square(1 + eta * anomaly.cos) * (1 + eta * anomaly.cos);
  d.sin_anomaly_at_epoch = anomaly.sin;
  if (e > 1e-4) {
    d.perigee_rate =
        -2 * bstar * density * xi * (kJ3 / kJ2) * n * m.tilt.angle.sin / e * perigee.cos;
    d.anomaly_swing = -2.0 / 3 * density * bstar / e_eta;
  }
}

INLINE void init_model(Model& m, const Track& track) {
  m = Model{};
  m.track = track;
  if (track.pieces) return;
  const double radian = kPi / 180;
  m.inclination = track.inclination_deg * radian, m.node = track.node_deg * radian;
  m.perigee = track.perigee_deg * radian, m.anomaly = track.anomaly_deg * radian;
  m.tilt = tilt_of(Angle<double>{sin(m.inclination), cos(m.inclination)});
  const double c = m.tilt.angle.cos, c2 = c * c, c4 = c2 * c2;
  const double beta2 = 1 - square(track.eccentricity), beta = sqrt(beta2);

  // Element sets carry Kozai's mean motion; the theory wants Brouwer's.
  const double kozai = track.mean_motion_rev_day / (1440 / kTwoPi),
               a1 = square(cbrt(kRootMu / kozai));
  const double k = 0.75 * kJ2 * (3 * c2 - 1) / (beta * beta2), d = k / (a1 * a1);
  m.motion = kozai / (1 + k / square(a1 * (1 - d * d - d * (1.0 / 3 + 134 * d * d / 81))));
  m.axis = square(cbrt(kRootMu / m.motion));
  m.deep = kTwoPi / m.motion >= 225;

  const double p2 = square(m.axis * beta2), j2 = 1.5 * kJ2 * m.motion / p2,
               j22 = 0.5 * j2 * kJ2 / p2;
  const double j4 = -0.46875 * kJ4 * m.motion / (p2 * p2);
  m.anomaly_rate =
      m.motion + 0.5 * j2 * beta * (3 * c2 - 1) + 0.0625 * j22 * beta * (13 - 78 * c2 + 137 * c4);
  m.perigee_rate = -0.5 * j2 * (1 - 5 * c2) + 0.0625 * j22 * (7 - 114 * c2 + 395 * c4) +
                   j4 * (3 - 36 * c2 + 49 * c4);
  m.node_rate = -j2 * c + (0.5 * j22 * (4 - 19 * c2) + 2 * j4 * (3 - 7 * c2)) * c;
  init_drag(m, -j2 * c);
  if (m.deep) {
    const double julian_date = 2440587.5 + track.epoch_us / 86400e6;
    init_lunisolar(m, julian_date);
    init_resonance(m, julian_date);
  }
}

template <class Real>
INLINE Real axis_shrinkage(const Drag& d, const Real& t) {
  return 1.0 - t * (d.axis[0] + t * (d.axis[1] + t * (d.axis[2] + t * d.axis[3])));
}

template <class Real>
INLINE MeanElements<Real> secular_elements(const Model& m, const Real& t) {
  const Drag& d = m.drag;
  MeanElements<Real> mean{m.axis,
                          m.track.eccentricity + d.eccentricity_rate * t,
                          m.inclination,
                          m.node + t * (m.node_rate + d.node * t),
                          m.perigee + m.perigee_rate * t,
                          m.anomaly + m.anomaly_rate * t};
  if (d.periodic) {
    const Angle<Real> anomaly = angle(mean.anomaly);
    const Real base = 1.0 + d.eta * anomaly.cos;
    const Real shift =
        d.perigee_rate * t + d.anomaly_swing * (base * base * base - d.cube_at_epoch);
    mean.anomaly = mean.anomaly + shift;
    mean.perigee = mean.perigee - shift;
    mean.eccentricity =
        mean.eccentricity -
        d.eccentricity_swing * ((anomaly + small_angle(shift)).sin - d.sin_anomaly_at_epoch);
  }
  if (m.deep) {
    const DeepSpace& s = m.space;
    mean.eccentricity = mean.eccentricity + s.eccentricity_rate * t;
    mean.inclination = mean.inclination + s.inclination_rate * t;
    mean.perigee = mean.perigee + s.perigee_rate * t;
    mean.node = mean.node + s.node_rate * t;
    mean.anomaly = mean.anomaly + s.anomaly_rate * t;
    if (s.resonance != kNoResonance) apply_resonance(m, t, mean);
  }
  mean.axis = mean.axis * square(axis_shrinkage(d, t));
  mean.anomaly =
      mean.anomaly +
      t * t * (d.longitude[0] + t * (d.longitude[1] + t * (d.longitude[2] + t * d.longitude[3])));
  return mean;
}

// Kepler's equation for the eccentric longitude, with the standard's step limit and ten
// evaluations.
template <class Real>
INLINE Angle<Real> solve_kepler(const Real& mean_longitude, const Real& ex, const Real& ey) {
  Angle<Real> e = angle(mean_longitude);
  Real offset = 0.0, last = 1.0;
  const Real converged = 1e-7;  // the next step would be its square
  for (int i = 0; i < 9 && lanes_less(converged, last); ++i) {
    const Real newton = (ex * e.sin - ey * e.cos - offset) / (1.0 - ex * e.cos - ey * e.sin);
    const Real step = if_less(converged, last, clamp(newton, -0.95, 0.95), Real(0.0));
    e = e + small_angle(step);
    offset = offset + step;
    last = magnitude(step);
  }
  return e;
}

// Past a failure the status says so, and the position carries on: the search looks a little beyond
// a life's end.
template <class Real>
INLINE State<Real> sgp4_state(const Model& m, const Real& time_us) {
  const Real t = (time_us - m.track.epoch_us) * (1 / kMinuteUs);
  MeanElements<Real> mean = secular_elements(m, t);
  const Real a = mean.axis, secular_e = mean.eccentricity, almost_one = 1 - 1e-12;
  mean.eccentricity = greater(secular_e, Real(1e-6));
  Tilt<Real> tilt{
      {m.tilt.angle.sin, m.tilt.angle.cos}, m.tilt.j3_longitude, m.tilt.j3_eccentricity};
  if (m.deep) tilt = tilt_of(apply_lunisolar(m, t, mean));

  // Long-period terms of J3.
  const Real e = lesser(mean.eccentricity, almost_one), per_mean_p = 1.0 / (a * (1.0 - e * e));
  const Angle<Real> perigee = angle(mean.perigee);
  const Real ex = e * perigee.cos, ey = e * perigee.sin + per_mean_p * tilt.j3_eccentricity;
  const Angle<Real> k =
      solve_kepler(mean.anomaly + mean.perigee + per_mean_p * tilt.j3_longitude * ex, ex, ey);
  const Real e_cos = ex * k.cos + ey * k.sin, e_sin = ex * k.sin - ey * k.cos,
             e2 = ex * ex + ey * ey;
  const Real beta2 = 1.0 - lesser(e2, almost_one), beta = root(beta2), p = a * beta2,
             r_per_a = 1.0 - e_cos;
  const Real inverse = 1.0 / (p * r_per_a * (1.0 + beta));  // one division serves three
  const Real per_p = inverse * r_per_a * (1.0 + beta), a_per_r = inverse * p * (1.0 + beta);
  const Real lag = e_sin * inverse * p * r_per_a;
  const Angle<Real> latitude{a_per_r * (k.sin - ey - ex * lag), a_per_r * (k.cos - ex + ey * lag)};

  // Short-period terms of J2.
  const Angle<Real> twice = doubled(latitude);
  const Real c = tilt.angle.cos, c2 = c * c, s2 = 1.0 - c2, legendre = 3.0 * c2 - 1.0;
  const Real j1 = 0.5 * kJ2 * per_p, j2 = j1 * per_p;
  const Real r = a * r_per_a * (1.0 - 1.5 * j2 * beta * legendre) + 0.5 * j1 * s2 * twice.cos;
  const Angle<Real> u = latitude + small_angle(j2 * (0.25 - 1.75 * c2) * twice.sin);
  const Angle<Real> i = tilt.angle + small_angle(1.5 * j2 * c * tilt.angle.sin * twice.cos);
  const Angle<Real> node = angle(mean.node + 1.5 * j2 * c * twice.sin);
  const Vec3<Real> line{node.cos, node.sin, 0.0}, apex{-node.sin * i.cos, node.cos * i.cos, i.sin};
  const Vec3<Real> out = apex * u.sin + line * u.cos, along = apex * u.cos - line * u.sin;
  const Real per_a = per_p * beta2, speed_km_s = root(per_a) * (kEarthRadiusKm * kRootMu / 60);
  const Real climb = e_sin * a_per_r - per_a * j1 * s2 * twice.sin;
  const Real forward = beta * a_per_r + per_a * j1 * (s2 * twice.cos + 1.5 * legendre);

  // Last to first, so that the first failure in the standard's order is the one kept.
  const Real zero = 0.0, one = 1.0;
  Real status = if_less(a, Real(kMostAxisGrowth * m.axis), zero, Real(kUnphysical));
  status = if_less(r, one, Real(kDecayed), status);
  status = if_less(one, e2, Real(kSemiLatusRectum), status);
  status = if_less(mean.eccentricity * (one - mean.eccentricity), zero,
                   Real(kPerturbedEccentricity), status);
  status = if_less(secular_e, Real(-0.001), Real(kEccentricity),
                   if_less(secular_e, one, status, Real(kEccentricity)));
  return {out * (r * kEarthRadiusKm), (out * climb + along * forward) * speed_km_s, status};
}

}  // namespace screener

// SDP4's secular and periodic terms of the Sun and the Moon, for periods of 225 minutes and more.
#pragma once

#include "model.h"

namespace screener {

// A perturbing body's orbit. Its node is measured from the satellite's.
struct BodyOrbit {
  Angle<double> perigee, inclination, node;
  double strength;
};

// Fills the body's periodic amplitudes and adds its secular rates to the model.
INLINE void add_third_body(Model& m, const BodyOrbit& orbit, ThirdBody& b) {
  const Angle<double> i = m.tilt.angle, w = angle(m.perigee), g = orbit.perigee, h = orbit.node,
                      k = orbit.inclination;
  const double e = m.track.eccentricity, e2 = e * e, beta2 = 1 - e2, beta = sqrt(beta2);
  // A direction in the body's plane, in the satellite's axes: perigee, a right angle on, and
  // normal.
  const auto project = [&](double along, double across) {
    const double x = along * h.cos + across * k.cos * h.sin,
                 y = across * k.cos * h.cos - along * h.sin;
    const double z = across * k.sin, up = i.cos * y + i.sin * z;
    return Vec3<double>{x * w.cos + up * w.sin, up * w.cos - x * w.sin, i.cos * z - i.sin * y};
  };
  const Vec3<double> p = project(g.cos, g.sin), q = project(-g.sin, g.cos);
  // Each effect is a quadratic form of the body's direction; p and q give its three coefficients.
  struct Forms {
    double e, i, l, gh, h;
  };
  const double s3 = orbit.strength / m.motion, s2 = -0.5 * s3 / beta, s4 = s3 * beta;
  const auto forms = [&](const Vec3<double>& u, const Vec3<double>& v) {
    const double apse = 12 * u.x * v.x - 3 * u.y * v.y;
    const double x = 3 * (1 + 4 * e2) * (u.x * v.z + v.x * u.z),
                 y = 3 * (1 - e2) * (u.y * v.z + v.y * u.z);
    return Forms{-7.5 * e * s4 * (u.x * v.y + v.x * u.y), s2 * (y * w.sin - x * w.cos),
                 -s3 * (6 * (u.x * v.x + u.y * v.y) + apse * (2 * e2 + beta2)), s4 * apse,
                 -s2 * (x * w.sin + y * w.cos)};
  };
  const Forms pp = forms(p, p), pq = forms(p, q), qq = forms(q, q);
  b.e[0] = 4 * pq.e, b.e[1] = 2 * (qq.e - pp.e);
  b.i[0] = 4 * pq.i, b.i[1] = 2 * (qq.i - pp.i);
  b.l[0] = 4 * pq.l, b.l[1] = 2 * (qq.l - pp.l), b.l[2] = 2 * s3 * (21 + 9 * e2) * b.eccentricity;
  b.gh[0] = 4 * pq.gh, b.gh[1] = 2 * (qq.gh - pp.gh), b.gh[2] = -18 * s4 * b.eccentricity;
  b.h[0] = 4 * pq.h, b.h[1] = 2 * (qq.h - pp.h);

  const bool equatorial = m.inclination < 5.2359877e-2 || m.inclination > kPi - 5.2359877e-2;
  const double node_rate = equatorial ? 0 : b.rate * (pp.h + qq.h) / i.sin;
  m.space.eccentricity_rate += b.rate * (pp.e + qq.e);
  m.space.inclination_rate += b.rate * (pp.i + qq.i);
  m.space.anomaly_rate += b.rate * (pp.l + qq.l + s3 * (14 + 6 * e2));
  m.space.perigee_rate += b.rate * (pp.gh + qq.gh - 6 * s4) - i.cos * node_rate;
  m.space.node_rate += node_rate;
}

INLINE void init_lunisolar(Model& m, double julian_date) {
  const double day = julian_date - 2415020;
  const Angle<double> obliquity{0.39785416, 0.91744867}, node = angle(m.node);
  ThirdBody &sun = m.space.body[0], &moon = m.space.body[1];
  sun.anomaly = fmod(6.2565837 + 0.017201977 * day, kTwoPi), sun.rate = 1.19459e-5,
  sun.eccentricity = 0.01675;
  add_third_body(m, {{-0.98088458, 0.1945905}, obliquity, node, 2.9864797e-6}, sun);

  const double ecliptic_node = fmod(4.523602 - 9.2422029e-4 * day, kTwoPi),
               apse = 5.8351514 + 0.001944368 * day;
  const Angle<double> n = angle(ecliptic_node);
  const double cos_i = 0.91375164 - 0.03568096 * n.cos, sin_i = sqrt(1 - cos_i * cos_i);
  const double sin_h = 0.089683511 * n.sin / sin_i, cos_h = sqrt(1 - sin_h * sin_h);
  const double arc =
      atan2(obliquity.sin * n.sin / sin_i, cos_h * n.cos + obliquity.cos * sin_h * n.sin);
  moon.anomaly = fmod(4.7199672 + 0.2299715 * day - apse, kTwoPi), moon.rate = 1.5835218e-4,
  moon.eccentricity = 0.0549;
  add_third_body(m,
                 {angle(apse + arc - ecliptic_node),
                  {sin_i, cos_i},
                  node + Angle<double>{-sin_h, cos_h},
                  4.7968065e-7},
                 moon);
}

template <class Real>
INLINE Real arc_tangent(const Real& y, const Real& x) {
  using L = Lanes<Real>;
  double ys[L::count], xs[L::count];
  L::store(ys, y), L::store(xs, x);
  for (int i = 0; i < L::count; ++i) ys[i] = atan2(ys[i], xs[i]);
  return L::load(ys);
}

// Adds the periodic terms and returns the inclination. A negative one needs no folding: the orbit
// is the same.
template <class Real>
INLINE Angle<Real> apply_lunisolar(const Model& m, const Real& t, MeanElements<Real>& mean) {
  Real di = 0.0, dgh = 0.0, dh = 0.0;
  for (const ThirdBody& b : m.space.body) {
    const Real anomaly = b.anomaly + b.rate * t;
    const Angle<Real> f = angle(anomaly + 2 * b.eccentricity * angle(anomaly).sin);
    const Real f2 = 0.5 * f.sin * f.sin - 0.25, f3 = -0.5 * f.sin * f.cos;
    mean.eccentricity = mean.eccentricity + (b.e[0] * f2 + b.e[1] * f3);
    mean.anomaly = mean.anomaly + (b.l[0] * f2 + b.l[1] * f3 + b.l[2] * f.sin);
    di = di + b.i[0] * f2 + b.i[1] * f3;
    dgh = dgh + b.gh[0] * f2 + b.gh[1] * f3 + b.gh[2] * f.sin;
    dh = dh + b.h[0] * f2 + b.h[1] * f3;
  }
  const Real inclination = mean.inclination + di, low = 0.2;
  const Angle<Real> i = angle(inclination);
  Real dnode = dh / i.sin;
  if (lanes_less(inclination, low)) {
    // Lyddane's form. It uses the node itself, cut to one turn, so the position jumps when that
    // wraps.
    const Real turns = mean.node * (1 / kTwoPi),
               cut = if_less(turns, Real(0.0), Real(-0.5), Real(0.5));
    const Real node = if_less(magnitude(turns), Real(0.5), mean.node,
                              mean.node - nearest_whole(turns - cut) * kTwoPi);
    dnode = if_less(inclination, low, arc_tangent(dh, i.sin + di * i.cos), dnode);
    dgh = if_less(inclination, low, dgh - di * i.sin * node, dgh);
  }
  mean.node = mean.node + dnode;
  mean.perigee = mean.perigee + dgh - i.cos * dnode;
  return i;
}

}  // namespace screener

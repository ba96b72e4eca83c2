// SDP4's resonance with the Earth's tesseral harmonics, for one-day and half-day orbits.
#pragma once

#include "model.h"

namespace screener {

constexpr double kResonanceStep = 720;

INLINE void set_one_day_amplitudes(Model& m) {
  const double e2 = square(m.track.eccentricity), s = m.tilt.angle.sin, c = m.tilt.angle.cos;
  const double scale = 3 * square(m.motion / m.axis), c1 = 1 + c;
  double* d = m.space.amplitude;
  d[0] = scale / m.axis * 2.1460748e-6 * (0.9375 * s * s * (1 + 3 * c) - 0.75 * c1) * (1 + 2 * e2);
  d[1] = 2 * scale * 1.7891679e-6 * 0.75 * c1 * c1 * (1 + e2 * (-2.5 + 0.8125 * e2));
  d[2] = 3 * scale / m.axis * 2.2123015e-7 * 1.875 * c1 * c1 * c1 * (1 + e2 * (-6 + 6.60937 * e2));
}

// Each is a harmonic's strength times a function of inclination times a fit in eccentricity.
INLINE void set_half_day_amplitudes(Model& m) {
  const double e = m.track.eccentricity, s = m.tilt.angle.sin, c = m.tilt.angle.cos, s2 = s * s,
               c2 = c * c;
  const auto fit = [e](double k0, double k1, double k2, double k3) {
    return k0 + e * (k1 + e * (k2 + e * k3));
  };
  const bool low = e <= 0.65, middle = e < 0.7;
  const double degree2 = 3 * square(m.motion / m.axis), degree3 = degree2 / m.axis;
  const double degree4 = degree3 / m.axis, degree5 = degree4 / m.axis;
  const double k22 = degree2 * 1.7891679e-6, k32 = degree3 * 3.7393792e-7,
               k44 = 2 * degree4 * 7.3636953e-9;
  const double k52 = degree5 * 1.1428639e-7, k54 = 2 * degree5 * 2.1765803e-9,
               f220 = 0.75 * square(1 + c);
  double* d = m.space.amplitude;
  d[0] = k22 * f220 * (-0.306 - (e - 0.64) * 0.44);
  d[1] = k22 * 1.5 * s2 *
         (low ? fit(3.616, -13.247, 16.29, 0) : fit(-72.099, 331.819, -508.738, 266.724));
  d[2] = k32 * 1.875 * s * (1 - 2 * c - 3 * c2) *
         (low ? fit(-19.302, 117.39, -228.419, 156.591)
              : fit(-346.844, 1582.851, -2415.925, 1246.113));
  d[3] = k32 * -1.875 * s * (1 + 2 * c - 3 * c2) *
         (low ? fit(-18.9068, 109.7927, -214.6334, 146.5816)
              : fit(-342.585, 1554.908, -2366.899, 1215.972));
  d[4] = k44 * 35 * s2 * f220 *
         (low ? fit(-41.122, 242.694, -471.094, 313.953)
              : fit(-1052.797, 4758.686, -7193.992, 3651.957));
  d[5] = k44 * 39.375 * s2 * s2 *
         (low ? fit(-146.407, 841.88, -1629.014, 1083.435)
              : fit(-3581.69, 16178.11, -24462.77, 12422.52));
  d[6] = k52 * 9.84375 * s * (s2 * (1 - 2 * c - 5 * c2) + 0.33333333 * (-2 + 4 * c + 6 * c2)) *
         (low         ? fit(-532.114, 3017.977, -5740.032, 3708.276)
          : e > 0.715 ? fit(-5149.66, 29936.92, -54087.36, 31324.56)
                      : fit(1464.74, -4664.75, 3763.64, 0));
  d[7] = k52 * s * (4.92187512 * s2 * (-2 - 4 * c + 10 * c2) + 6.56250012 * (1 + 2 * c - 3 * c2)) *
         (middle ? fit(-853.666, 4690.25, -8624.77, 5341.4)
                 : fit(-40023.88, 170470.89, -242699.48, 115605.82));
  d[8] = k54 * 29.53125 * s * (2 - 8 * c + c2 * (-12 + 8 * c + 10 * c2)) *
         (middle ? fit(-822.71072, 4568.6173, -8491.4146, 5337.524)
                 : fit(-51752.104, 218913.95, -309468.16, 146349.42));
  d[9] = k54 * 29.53125 * s * (-2 - 8 * c + c2 * (12 + 8 * c - 10 * c2)) *
         (middle ? fit(-919.2277, 4988.61, -9064.77, 5542.21)
                 : fit(-37995.78, 161616.52, -229838.2, 109377.94));
}

OUTLINE ResonanceNode resonance_node(const Model& m, double t, double longitude, double motion) {
  double pull = 0, slope = 0;
  const double perigee = m.perigee + m.perigee_rate * t;
  const auto add = [&](int term, int perigees, int longitudes, double phase) {
    const Angle<double> a = angle(perigees * perigee + longitudes * longitude - phase);
    pull += m.space.amplitude[term] * a.sin;
    slope += m.space.amplitude[term] * longitudes * a.cos;
  };
  if (m.space.resonance == kOneDay) {
    add(0, 0, 1, 0.13130908), add(1, 0, 2, 2 * 2.8843198), add(2, 0, 3, 3 * 0.37448087);
  } else {
    add(0, 2, 1, 5.7686396), add(1, 0, 1, 5.7686396), add(2, 1, 1, 0.95240898),
        add(3, -1, 1, 0.95240898);
    add(4, 2, 2, 1.8014998), add(5, 0, 2, 1.8014998), add(6, 1, 1, 1.050833),
        add(7, -1, 1, 1.050833);
    add(8, 1, 2, 4.4108898), add(9, -1, 2, 4.4108898);
  }
  const double rate = motion + m.space.longitude_drift;
  return {t, longitude, motion, rate, pull, slope * rate};
}

INLINE double resonant_longitude(const ResonanceNode& n, double dt) {
  return n.longitude + dt * (n.longitude_rate + 0.5 * dt * n.motion_rate);
}

INLINE double resonant_motion(const ResonanceNode& n, double dt) {
  return n.motion + dt * (n.motion_rate + 0.5 * dt * n.motion_acceleration);
}

// Moves to the last node before t. The theory always integrates away from the epoch.
INLINE void seek(const Model& m, ResonanceNode& n, double t) {
  if (t * n.t < 0 || fabs(t) < fabs(n.t))
    n = resonance_node(m, 0, m.space.longitude_at_epoch, m.motion);
  const double step = t > 0 ? kResonanceStep : -kResonanceStep;
  while (fabs(t - n.t) >= kResonanceStep)
    n = resonance_node(m, n.t + step, resonant_longitude(n, step), resonant_motion(n, step));
}

// Readies the model for times in a span. It changes the cost of later calls, never their result.
INLINE void set_checkpoint(Model& m, double begin_us, double end_us) {
  if (m.space.resonance == kNoResonance) return;
  seek(m, m.space.checkpoint,
       (clamp(m.track.epoch_us, begin_us, end_us) - m.track.epoch_us) / kMinuteUs);
}

INLINE void init_resonance(Model& m, double julian_date) {
  DeepSpace& s = m.space;
  if (m.motion > 0.0034906585 && m.motion < 0.0052359877) s.resonance = kOneDay;
  if (m.motion >= 8.26e-3 && m.motion <= 9.24e-3 && m.track.eccentricity >= 0.5)
    s.resonance = kHalfDay;
  if (s.resonance == kNoResonance) return;
  const double c = (julian_date - 2451545) / 36525;
  const double sidereal_s =
      67310.54841 + c * (876600.0 * 3600 + 8640184.812866 + c * (0.093104 - 6.2e-6 * c));
  s.sidereal_angle = fmod(sidereal_s * (kPi / 43200), kTwoPi);
  const double east = m.node - s.sidereal_angle, east_rate = m.node_rate + s.node_rate - kEarthSpin;
  s.longitude_drift = m.anomaly_rate + s.anomaly_rate - m.motion;
  if (s.resonance == kOneDay) {
    set_one_day_amplitudes(m);
    s.longitude_at_epoch = m.anomaly + east + m.perigee;
    s.longitude_drift += east_rate + m.perigee_rate + s.perigee_rate;
  } else {
    set_half_day_amplitudes(m);
    s.longitude_at_epoch = m.anomaly + 2 * east;
    s.longitude_drift += 2 * east_rate;
  }
  s.checkpoint = resonance_node(m, 0, s.longitude_at_epoch, m.motion);
}

template <class Real>
INLINE void apply_resonance(const Model& m, const Real& t, MeanElements<Real>& mean) {
  using L = Lanes<Real>;
  double times[L::count], longitudes[L::count], motions[L::count];
  L::store(times, t);
  ResonanceNode n = m.space.checkpoint;
  for (int i = 0; i < L::count; ++i) {
    seek(m, n, times[i]);
    longitudes[i] = resonant_longitude(n, times[i] - n.t);
    motions[i] = resonant_motion(n, times[i] - n.t);
  }
  const Real east = mean.node - (m.space.sidereal_angle + kEarthSpin * t);
  mean.anomaly = L::load(longitudes) - east - (m.space.resonance == kOneDay ? mean.perigee : east);
  // (1 + x)^(-2/3): resonance changes the mean motion by well under 1%.
  const Real x = (L::load(motions) - m.motion) * (1 / m.motion);
  mean.axis =
      m.axis *
      (1.0 +
       x * (-2.0 / 3 + x * (5.0 / 9 + x * (-40.0 / 81 + x * (110.0 / 243 - x * (308.0 / 729))))));
}

}  // namespace screener

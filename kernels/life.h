// An object's life: from its epoch outward to the first failure on either side. Decay is final.
#pragma once

#include "paths.h"

namespace screener {

constexpr double kForeverUs = 9e18;

struct Life {
  double begin_us, end_us;  // alive from begin_us to just before end_us
  double low_km, high_km;   // bounds on the geocentric radius over the span asked for
  int begin_status, end_status;
};

// What the mean elements prove about a stretch of time, whatever the position along the orbit.
struct Envelope {
  bool regular;  // nothing can fail, except by reaching the ground
  double low, high, eccentricity;
};

INLINE Envelope envelope(const Model& m, double from_us, double to_us) {
  const Drag& d = m.drag;
  const double middle = (0.5 * (from_us + to_us) - m.track.epoch_us) / kMinuteUs;
  const double half = 0.5 * fabs(to_us - from_us) / kMinuteUs, far = fabs(middle) + half;
  const double shrinkage = axis_shrinkage(d, middle);
  const double change =
      half * (fabs(d.axis[0]) + far * (2 * fabs(d.axis[1]) +
                                       far * (3 * fabs(d.axis[2]) + far * 4 * fabs(d.axis[3]))));
  const double libration = m.space.resonance == kNoResonance ? 0 : 0.01;
  const double a_low = m.axis * (1 - libration) * square(greater(shrinkage - change, 0.0));
  const double a_high = m.axis * (1 + libration) * square(fabs(shrinkage) + change);

  const double e_rate = d.eccentricity_rate + m.space.eccentricity_rate;
  const double e_middle =
      m.track.eccentricity + e_rate * middle + d.eccentricity_swing * d.sin_anomaly_at_epoch;
  const double e_change = fabs(e_rate) * half + fabs(d.eccentricity_swing);
  double lunisolar = 0;
  for (const ThirdBody& b : m.space.body) lunisolar += 0.25 * sqrt(square(b.e[0]) + square(b.e[1]));
  const double e_mean = greater(e_middle + e_change, 1e-6) + lunisolar;
  const double j3 = m.deep ? -0.5 * kJ3 / kJ2 : fabs(m.tilt.j3_eccentricity);
  const double e = e_mean + j3 / (a_low * (1 - e_mean * e_mean)), p = a_low * (1 - e * e);
  const bool regular = e_middle - e_change >= -0.001 &&
                       greater(e_middle - e_change, 1e-6) >= lunisolar && e_mean < 1 && e < 1 &&
                       a_high < kMostAxisGrowth * m.axis;
  if (!regular) return {false, 0, 1e30, 1};
  const double legendre = 3 * square(m.tilt.angle.cos) - 1, flattening = 0.75 * kJ2 / (p * p),
               ripple = 0.25 * kJ2 / p;
  return {true, a_low * (1 - e) * (1 - flattening * (m.deep ? 2 : greater(legendre, 0.0))) - ripple,
          a_high * (1 + e) * (1 + flattening * (m.deep ? 1 : greater(-legendre, 0.0))) + ripple, e};
}

struct Failure {
  double time_us;
  int status;
};

// Strides over stretches that the envelope proves safe, and looks at least every second in the
// rest.
INLINE Failure first_failure(const Paths& paths, Model& m, double limit_us) {
  const double sign = limit_us < m.track.epoch_us ? -1 : 1, second_us = 1e6;
  const auto look = [&](double time_us) {
    set_checkpoint(m, time_us, time_us);
    return state_at(paths, m, time_us);
  };
  double now_us = m.track.epoch_us, stride_us = fabs(limit_us - now_us), fall_us = 0;
  while (now_us != limit_us) {
    stride_us = lesser(greater(floor(stride_us), second_us), fabs(limit_us - now_us));
    const double next_us = now_us + sign * stride_us;
    const Envelope ahead = envelope(m, now_us, next_us);
    if (ahead.regular && ahead.low > 1) {
      now_us = next_us, stride_us *= 2, fall_us = 0;
      continue;
    }
    // The radial speed is below e times the circular speed at the ground, plus J2's and drag's
    // share.
    if (stride_us > second_us &&
        !(ahead.regular && stride_us * (7.91 * ahead.eccentricity + 0.05) <= fall_us)) {
      stride_us *= 0.5;
      continue;
    }
    const State<double> s = look(next_us);
    if (s.status != kOk) {
      Failure failure{next_us, int(s.status)};
      while (fabs(failure.time_us - now_us) > 1) {
        const double between_us = floor(0.5 * (now_us + failure.time_us));
        const int status = int(look(between_us).status);
        if (status == kOk)
          now_us = between_us;
        else
          failure = {between_us, status};
      }
      return failure;
    }
    fall_us = (sqrt(length2(s.position_km)) - kEarthRadiusKm) * second_us;  // at 1 km/s
    now_us = next_us, stride_us *= 2;
  }
  return {sign * kForeverUs, kOk};
}

// Builds the model of a track and finds its life as far as the span needs it.
INLINE Life prepare(const Paths& paths, const Track& track, double begin_us, double end_us,
                    Model& m) {
  init_model(m, track);
  if (track.pieces)
    return {track.begin_us, track.end_us + 1, track.low_km,
            track.high_km,  kNoEphemeris,     kNoEphemeris};
  const Envelope whole =
      envelope(m, lesser(begin_us, track.epoch_us), greater(end_us, track.epoch_us));
  Life life{-kForeverUs, kForeverUs, 0, 0, kOk, kOk};
  if (!(whole.regular && whole.low > 1)) {
    const int at_epoch = int(state_at(paths, m, track.epoch_us).status);
    if (at_epoch != kOk) return {track.epoch_us, track.epoch_us, 0, 0, at_epoch, at_epoch};
    const Failure past = first_failure(paths, m, lesser(begin_us, track.epoch_us - 1));
    const Failure future = first_failure(paths, m, greater(end_us, track.epoch_us));
    life = {past.time_us + 1, future.time_us, 0, 0, past.status, future.status};
  }
  const Envelope span = envelope(m, begin_us, end_us);
  life.low_km = span.low * kEarthRadiusKm, life.high_km = span.high * kEarthRadiusKm;
  set_checkpoint(m, begin_us, end_us);
  return life;
}

// Whether any of a span lies in the life.
INLINE bool is_alive(const Life& life, double begin_us, double end_us) {
  return life.begin_us <= end_us && life.end_us >= begin_us && life.begin_us < life.end_us;
}

// The state that users get: not-a-number and a status wherever it must not be trusted.
template <class Real>
INLINE State<Real> living_states(const Paths& paths, const Model& m, const Life& life,
                                 const Real& time_us) {
  const State<Real> s = states(paths, m, time_us);
  const Real status = if_less(time_us, Real(life.begin_us), Real(life.begin_status),
                              if_less(time_us, Real(life.end_us), s.status, Real(life.end_status)));
  const Real keep = if_less(status, Real(0.5), Real(1.0), Real(nan("")));
  return {s.position_km * keep, s.velocity_km_s * keep, status};
}

}  // namespace screener

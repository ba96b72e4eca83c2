// An object's life: from its epoch outward to the first failure on either side. Decay is final.
// Symbols and units are in model.h.
#pragma once

#include "paths.h"

namespace screener {

constexpr double kForeverUs = 9e18;

struct Life {
  double begin_us, end_us;       // alive from begin_us to just before end_us
  double low_km, high_km;        // bounds on the geocentric radius over the span asked for
  int begin_status, end_status;  // the Status before the life, and after it
};

// What the mean elements prove about a stretch of time, whatever the position along the orbit.
struct Envelope {
  bool regular;      // nothing can fail, except by reaching the ground
  double low, high;  // bounds on the radius
  double most_eccentricity;
};

struct Bounds {
  double low, high;
};

// Bounds on the mean axis within `half_span` minutes of the time `middle`.
INLINE Bounds axis_bounds(const Model& model, double middle, double half_span) {
  constexpr double kMostLibration = 0.01;  // the share by which resonance can change the axis
  const double* series = model.drag.axis;
  const double farthest = fabs(middle) + half_span;
  const double shrinkage = axis_shrinkage(model.drag, middle);
  // The derivative of the shrinkage, with every term at its worst.
  const double steepest =
      fabs(series[0]) +
      farthest *
          (2 * fabs(series[1]) + farthest * (3 * fabs(series[2]) + farthest * 4 * fabs(series[3])));
  const double change = half_span * steepest;
  const double libration = model.space.resonance == kNoResonance ? 0 : kMostLibration;
  return {model.axis * (1 - libration) * square(greater(shrinkage - change, 0.0)),
          model.axis * (1 + libration) * square(fabs(shrinkage) + change)};
}

// The same for the eccentricity, before the periodic terms of J3, the Sun and the Moon.
INLINE Bounds secular_eccentricity_bounds(const Model& model, double middle, double half_span) {
  const Drag& drag = model.drag;
  const double rate = drag.eccentricity_rate + model.space.eccentricity_rate;
  const double at_middle = model.track.eccentricity + rate * middle +
                           drag.eccentricity_swing * drag.sin_anomaly_at_epoch;
  const double change = fabs(rate) * half_span + fabs(drag.eccentricity_swing);
  return {at_middle - change, at_middle + change};
}

// The most that the periodic terms of the Sun and the Moon can add to the eccentricity, or take.
INLINE double most_lunisolar_eccentricity(const DeepSpace& space) {
  double sum = 0;
  for (const ThirdBody& body : space.body) {
    // The two amplitudes multiply -cos(2 f) / 4 and -sin(2 f) / 4.
    sum += 0.25 * sqrt(square(body.eccentricity_swing[0]) + square(body.eccentricity_swing[1]));
  }
  return sum;
}

// Bounds on the radius, given those on the axis and the greatest eccentricity: the perigee and the
// apogee, widened by the short-period terms of J2.
INLINE Bounds radius_bounds(const Model& model, const Bounds& axis, double e) {
  const double p = axis.low * (1 - e * e);
  const double legendre = 3 * square(model.tilt.angle.cos) - 1;
  const double flattening = 0.75 * kJ2 / (p * p);  // the radius has a factor 1 - this * legendre
  const double ripple = 0.25 * kJ2 / p;
  // In deep space the inclination drifts, so `legendre` may be anything from -1 to 2.
  const double most_inward = model.deep ? 2 : greater(legendre, 0.0);
  const double most_outward = model.deep ? 1 : greater(-legendre, 0.0);
  return {axis.low * (1 - e) * (1 - flattening * most_inward) - ripple,
          axis.high * (1 + e) * (1 + flattening * most_outward) + ripple};
}

// The envelope of an element set between two times, in either order.
INLINE Envelope envelope(const Model& model, double from_us, double to_us) {
  const double middle = (0.5 * (from_us + to_us) - model.track.epoch_us) / kMinuteUs;
  const double half_span = 0.5 * fabs(to_us - from_us) / kMinuteUs;
  const Bounds axis = axis_bounds(model, middle, half_span);

  // The eccentricity is built up in the order of sgp4_state: drift, Sun and Moon, then J3.
  const Bounds secular_e = secular_eccentricity_bounds(model, middle, half_span);
  const double lunisolar = most_lunisolar_eccentricity(model.space);
  const double most_mean_e = greater(secular_e.high, kLeastEccentricity) + lunisolar;
  const double most_j3 = model.deep ? -0.5 * kJ3 / kJ2 : fabs(model.tilt.j3_eccentricity);
  const double most_e = most_mean_e + most_j3 / (axis.low * (1 - most_mean_e * most_mean_e));

  const bool never_negative = secular_e.low >= kFailingEccentricity &&
                              greater(secular_e.low, kLeastEccentricity) >= lunisolar;
  const bool never_open = most_mean_e < 1 && most_e < 1;
  const bool never_unphysical = axis.high < kMostAxisGrowth * model.axis;
  if (!(never_negative && never_open && never_unphysical)) {
    constexpr double kUnbounded = 1e30;
    return {false, 0, kUnbounded, 1};
  }
  const Bounds radius = radius_bounds(model, axis, most_e);
  return {true, radius.low, radius.high, most_e};
}

// Whether nothing at all can fail. The ground is at a radius of 1.
INLINE bool is_safe(const Envelope& stretch) { return stretch.regular && stretch.low > 1; }

// Whether an object at a height is sure to stay off the ground for a time within its envelope.
INLINE bool stays_aloft(const Envelope& stretch, double height_km, double duration_us) {
  // The radial speed is below e times the circular speed at the ground, plus J2's and drag's share.
  constexpr double kGroundOrbitKmS = 7.91;
  constexpr double kJ2AndDragKmS = 0.05;
  const double fastest_fall_km_s = kGroundOrbitKmS * stretch.most_eccentricity + kJ2AndDragKmS;
  return stretch.regular && duration_us * fastest_fall_km_s <= height_km * 1e6;
}

struct Failure {
  double time_us;
  int status;
};

// The state at a time. The model's checkpoint follows, so that a later time nearby is cheap.
INLINE State<double> visit(const Paths& paths, Model& model, double time_us) {
  set_checkpoint(model, time_us, time_us);
  return state_at(paths, model, time_us);
}

// Bisects between a sound time and a failure, to the microsecond at which the failure begins.
INLINE Failure onset_of(const Paths& paths, Model& model, double sound_us, Failure failure) {
  while (fabs(failure.time_us - sound_us) > 1) {
    const double between_us = floor(0.5 * (sound_us + failure.time_us));
    const int status = int(visit(paths, model, between_us).status);
    if (status == kOk) {
      sound_us = between_us;
    } else {
      failure = {between_us, status};
    }
  }
  return failure;
}

// The first failure on the way from the epoch to `limit_us`, which may be earlier or later. Without
// one, kOk at plus or minus kForeverUs. It strides over stretches that are proved safe, and looks
// at least every second in the rest.
INLINE Failure first_failure(const Paths& paths, Model& model, double limit_us) {
  constexpr double kLeastStrideUs = 1e6;
  const double direction = limit_us < model.track.epoch_us ? -1 : 1;
  double now_us = model.track.epoch_us;
  double stride_us = fabs(limit_us - now_us);
  double height_km = 0;  // at now_us; zero where it was not looked at
  while (now_us != limit_us) {
    const double remaining_us = fabs(limit_us - now_us);
    stride_us = lesser(greater(floor(stride_us), kLeastStrideUs), remaining_us);
    const double next_us = now_us + direction * stride_us;
    const Envelope ahead = envelope(model, now_us, next_us);
    if (is_safe(ahead)) {
      height_km = 0;
    } else if (stride_us <= kLeastStrideUs || stays_aloft(ahead, height_km, stride_us)) {
      const State<double> state = visit(paths, model, next_us);
      if (state.status != kOk) return onset_of(paths, model, now_us, {next_us, int(state.status)});
      height_km = sqrt(length2(state.position_km)) - kEarthRadiusKm;
    } else {
      stride_us *= 0.5;  // too long to be sure of: try again from the same time
      continue;
    }
    now_us = next_us;
    stride_us *= 2;
  }
  return {direction * kForeverUs, kOk};
}

INLINE Life tabulated_life(const Track& track) {
  Life life;
  life.begin_us = track.begin_us;
  life.end_us = track.end_us + 1;  // the last sample's own microsecond is inside
  life.low_km = track.low_km;
  life.high_km = track.high_km;
  life.begin_status = kNoEphemeris;
  life.end_status = kNoEphemeris;
  return life;
}

// Whether an element set is proved not to fail between its epoch and any time of a span.
INLINE bool cannot_fail(const Model& model, double begin_us, double end_us) {
  const double epoch_us = model.track.epoch_us;
  return is_safe(envelope(model, lesser(begin_us, epoch_us), greater(end_us, epoch_us)));
}

// A life without a failure, with the bounds on the radius during a span.
INLINE Life endless_life(const Model& model, double begin_us, double end_us) {
  const Envelope span = envelope(model, begin_us, end_us);
  return {-kForeverUs, kForeverUs, span.low * kEarthRadiusKm, span.high * kEarthRadiusKm, kOk, kOk};
}

// The life of an element set as far as a span needs it: a failure beyond both the span and the
// epoch is not looked for.
INLINE Life element_life(const Paths& paths, Model& model, double begin_us, double end_us) {
  const Track& track = model.track;
  Life life = endless_life(model, begin_us, end_us);
  if (cannot_fail(model, begin_us, end_us)) return life;

  const int at_epoch = int(state_at(paths, model, track.epoch_us).status);
  if (at_epoch != kOk) {
    return {track.epoch_us, track.epoch_us, 0, 0, at_epoch, at_epoch};  // never alive
  }
  // A limit strictly before the epoch is what makes the first search go backward.
  const Failure past = first_failure(paths, model, lesser(begin_us, track.epoch_us - 1));
  const Failure future = first_failure(paths, model, greater(end_us, track.epoch_us));
  life.begin_us = past.time_us + 1;
  life.begin_status = past.status;
  life.end_us = future.time_us;
  life.end_status = future.status;
  return life;
}

// The part of a life that lies in its track's span.
INLINE Life cut_to_span(Life life, const Track& track) {
  if (life.begin_us < track.begin_us) {
    life.begin_us = track.begin_us;
    life.begin_status = kNoEphemeris;
  }
  if (life.end_us > track.end_us + 1) {
    life.end_us = track.end_us + 1;
    life.end_status = kNoEphemeris;
  }
  return life;
}

// Builds the model of a track in `model`, and returns its life, for use between two times.
INLINE Life prepare(const Paths& paths, const Track& track, double begin_us, double end_us,
                    Model& model) {
  init_model(model, track);
  if (is_tabulated(track)) return tabulated_life(track);

  const Life life = element_life(paths, model, clamp(begin_us, track.begin_us, track.end_us),
                                 clamp(end_us, track.begin_us, track.end_us));
  set_checkpoint(model, begin_us, end_us);
  return cut_to_span(life, track);
}

// The same in a fixed number of operations, as a GPU needs it. The checkpoint stays at the epoch,
// and a track whose failure would have to be searched for gets a negative status, and no life.
INLINE Life prepare_without_search(const Track& track, double begin_us, double end_us,
                                   Model& model) {
  constexpr int kNeedsSearch = -1;
  init_model(model, track);
  if (is_tabulated(track)) return tabulated_life(track);

  const double first_us = clamp(begin_us, track.begin_us, track.end_us);
  const double last_us = clamp(end_us, track.begin_us, track.end_us);
  if (!cannot_fail(model, first_us, last_us)) return {0, 0, 0, 0, kNeedsSearch, kNeedsSearch};
  return cut_to_span(endless_life(model, first_us, last_us), track);
}

// Does up to `most_steps` of the integration of set_checkpoint. Returns whether that was all of it.
INLINE bool advance_checkpoint(Model& model, double begin_us, double end_us, int most_steps) {
  if (model.space.resonance == kNoResonance) return true;
  const double epoch_us = model.track.epoch_us;
  const double goal = (clamp(epoch_us, begin_us, end_us) - epoch_us) / kMinuteUs;
  ResonanceNode& node = model.space.checkpoint;
  const bool on_the_way = goal * node.t >= 0 && fabs(node.t) <= fabs(goal);
  if (!on_the_way) node = node_at_epoch(model);
  const double reach = most_steps * kResonanceStep;
  const bool arrives = !(fabs(goal - node.t) > reach);
  seek(model, node, clamp(goal, node.t - reach, node.t + reach));
  return arrives;
}

// Whether any of a span lies in the life.
INLINE bool is_alive(const Life& life, double begin_us, double end_us) {
  return life.begin_us <= end_us && life.end_us >= begin_us && life.begin_us < life.end_us;
}

// The state that users get: not-a-number and a status wherever it must not be trusted.
template <class Real>
INLINE State<Real> if_alive(const State<Real>& state, const Life& life, const Real& time_us) {
  Real status = if_less(time_us, Real(life.end_us), state.status, Real(life.end_status));
  status = if_less(time_us, Real(life.begin_us), Real(life.begin_status), status);
  const Real just_above_ok = kOk + 0.5;
  const Real one_or_nan = if_less(status, just_above_ok, Real(1.0), Real(nan("")));
  return {state.position_km * one_or_nan, state.velocity_km_s * one_or_nan, status};
}

template <class Real>
INLINE State<Real> living_states(const Paths& paths, const Model& model, const Life& life,
                                 const Real& time_us) {
  return if_alive(states(paths, model, time_us), life, time_us);
}

}  // namespace screener

// "Object i at time t": all that the search asks, of element sets and tabulated ephemerides alike.
#pragma once

#include "sgp4.h"

namespace screener {

// One line of a tabulated ephemeris, in TEME.
struct Sample {
  double time_us;
  Vec3<double> position_km, velocity_km_s;
};

constexpr int kNodes = 8;  // of one polynomial

// From `from_us` to the next piece, a tabulated track is the polynomial through kNodes samples.
struct Piece {
  double from_us;
  Index first;  // its first sample's place in Paths::samples
};

// The arrays that describe all objects. Models are indexed by track.
struct Paths {
  const Model* models;
  const Piece* pieces;
  const Sample* samples;
};

// The state from one polynomial through the positions of kNodes samples, and another through their
// velocities: Newton's divided differences, and then Horner's rule.
INLINE State<double> interpolated_state(const Sample* samples, double time_us) {
  double offset_s[kNodes];
  Vec3<double> position_km[kNodes];
  Vec3<double> velocity_km_s[kNodes];
  for (int k = 0; k < kNodes; ++k) {
    offset_s[k] = (samples[k].time_us - time_us) * 1e-6;
    position_km[k] = samples[k].position_km;
    velocity_km_s[k] = samples[k].velocity_km_s;
  }
  for (int order = 1; order < kNodes; ++order) {
    for (int k = kNodes - 1; k >= order; --k) {
      const double per_width = 1 / (offset_s[k] - offset_s[k - order]);
      position_km[k] = (position_km[k] - position_km[k - 1]) * per_width;
      velocity_km_s[k] = (velocity_km_s[k] - velocity_km_s[k - 1]) * per_width;
    }
  }
  State<double> state{position_km[kNodes - 1], velocity_km_s[kNodes - 1], kOk};
  for (int k = kNodes - 2; k >= 0; --k) {
    state.position_km = position_km[k] - state.position_km * offset_s[k];
    state.velocity_km_s = velocity_km_s[k] - state.velocity_km_s * offset_s[k];
  }
  return state;
}

// The last of a track's pieces to begin at or before a time, by bisection.
INLINE const Piece& piece_at(const Paths& paths, const Track& track, double time_us) {
  const Piece* first = paths.pieces + track.first_piece;
  int remaining = track.pieces;
  while (remaining > 1) {
    const int half = remaining / 2;
    if (first[half].from_us <= time_us) first += half;
    remaining -= half;
  }
  return *first;
}

// The position after falling freely from a state for a short time.
INLINE Vec3<double> position_after_fall_km(const State<double>& state, double fall_s) {
  const double radius2 = length2(state.position_km);
  const double share_fallen = 0.5 * kMuKm3S2 * fall_s * fall_s / (radius2 * sqrt(radius2));
  return state.position_km * (1 - share_fallen) + state.velocity_km_s * fall_s;
}

// The state of a tabulated track. Outside its span the status is kNoEphemeris and the position a
// guess, only to keep the search's margins finite at the ends. No event comes from it.
OUTLINE State<double> tabulated_state(const Paths& paths, const Track& track, double time_us) {
  const double inside_us = clamp(time_us, track.begin_us, track.end_us);
  const Piece& piece = piece_at(paths, track, inside_us);
  State<double> state = interpolated_state(paths.samples + piece.first, inside_us);
  if (inside_us != time_us) {
    state.position_km = position_after_fall_km(state, (time_us - inside_us) * 1e-6);
    state.status = kNoEphemeris;
  }
  return state;
}

// A vector for each lane, in arrays that can be filled one lane at a time.
template <class Real>
struct LaneVectors {
  using L = Lanes<Real>;
  double x[L::count], y[L::count], z[L::count];

  INLINE void set(int lane, const Vec3<double>& vector) {
    x[lane] = vector.x;
    y[lane] = vector.y;
    z[lane] = vector.z;
  }
  INLINE Vec3<double> get(int lane) const { return {x[lane], y[lane], z[lane]}; }
  INLINE Vec3<Real> packed() const { return {L::load(x), L::load(y), L::load(z)}; }
};

template <class Real>
INLINE LaneVectors<Real> unpacked(const Vec3<Real>& pack) {
  LaneVectors<Real> vectors;
  Lanes<Real>::store(vectors.x, pack.x);
  Lanes<Real>::store(vectors.y, pack.y);
  Lanes<Real>::store(vectors.z, pack.z);
  return vectors;
}

// The state of any track at each lane's time. This knows nothing of an earlier decay: life.h does.
template <class Real>
INLINE State<Real> states(const Paths& paths, const Model& model, const Real& time_us) {
  if (!is_tabulated(model.track)) return sgp4_state(model, time_us);

  // Lanes may fall in different pieces, so they go one at a time.
  using L = Lanes<Real>;
  double times_us[L::count];
  L::store(times_us, time_us);
  LaneVectors<Real> positions_km;
  LaneVectors<Real> velocities_km_s;
  double statuses[L::count];
  for (int lane = 0; lane < L::count; ++lane) {
    const State<double> state = tabulated_state(paths, model.track, times_us[lane]);
    positions_km.set(lane, state.position_km);
    velocities_km_s.set(lane, state.velocity_km_s);
    statuses[lane] = state.status;
  }
  return {positions_km.packed(), velocities_km_s.packed(), L::load(statuses)};
}

// The same for one time, as a true call, so that its many callers share one copy of SGP4.
OUTLINE State<double> state_at(const Paths& paths, const Model& model, double time_us) {
  return states(paths, model, time_us);
}

// Writes the positions at first_us, first_us + step_us, ... to three arrays, one position a lane.
template <class Real>
OUTLINE void sample_positions(const Paths& paths, const Model& model, double first_us,
                              double step_us, double* x_km, double* y_km, double* z_km) {
  using L = Lanes<Real>;
  double times_us[L::count];
  for (int lane = 0; lane < L::count; ++lane) times_us[lane] = first_us + lane * step_us;
  const Vec3<Real> position_km = states(paths, model, L::load(times_us)).position_km;
  L::store(x_km, position_km.x);
  L::store(y_km, position_km.y);
  L::store(z_km, position_km.z);
}

}  // namespace screener

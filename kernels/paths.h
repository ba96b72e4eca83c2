// "Object i at time t": all that the search asks, of element sets and tabulated ephemerides alike.
#pragma once

#include "sgp4.h"

namespace screener {

// One line of a tabulated ephemeris, in TEME.
struct Sample {
  double time_us;
  Vec3<double> position_km, velocity_km_s;
};

// From `from_us` to the next piece, a tabulated track is the polynomial through `size` samples.
struct Piece {
  double from_us;
  int first;  // its first sample's place in Paths::samples
  short size;
  short hermite;  // 1: it matches the velocities too. 0: Lagrange's, with velocities fitted apart
};

constexpr int kMostNodes = 12;  // of one polynomial; Hermite's takes two for each sample

// The arrays that describe all objects. Models are indexed by track.
struct Paths {
  const Model* models;
  const Piece* pieces;
  const Sample* samples;
};

struct ValueAndRate {
  Vec3<double> value;
  Vec3<double> rate;  // per second
};

// Evaluates, at the time wanted, the polynomial through `nodes` nodes at `offset_s` from that time.
// `table` comes with Newton's divided differences done below `first_order` (so for 1, with plain
// values), and is overwritten with the rest.
INLINE ValueAndRate newton_polynomial(const double* offset_s, Vec3<double>* table, int nodes,
                                      int first_order) {
  for (int order = first_order; order < nodes; ++order) {
    for (int k = nodes - 1; k >= order; --k) {
      table[k] = (table[k] - table[k - 1]) * (1 / (offset_s[k] - offset_s[k - order]));
    }
  }
  ValueAndRate sum{table[nodes - 1], {0, 0, 0}};
  for (int k = nodes - 2; k >= 0; --k) {  // Horner's rule
    sum.rate = sum.value - sum.rate * offset_s[k];
    sum.value = table[k] - sum.value * offset_s[k];
  }
  return sum;
}

// The state on the one polynomial that matches the positions and velocities of `size` samples.
INLINE State<double> hermite_state(const Sample* samples, int size, double time_us) {
  const int nodes = 2 * size;  // each sample twice
  double offset_s[kMostNodes] = {};
  Vec3<double> table[kMostNodes] = {};
  for (int k = 0; k < nodes; ++k) {
    offset_s[k] = (samples[k / 2].time_us - time_us) * 1e-6;
    table[k] = samples[k / 2].position_km;
  }
  // The first differences. Between a node and its repeat, that is the velocity.
  for (int k = nodes - 1; k > 0; --k) {
    const bool repeat = k % 2 == 1;
    if (repeat) {
      table[k] = samples[k / 2].velocity_km_s;
    } else {
      table[k] = (table[k] - table[k - 1]) * (1 / (offset_s[k] - offset_s[k - 1]));
    }
  }
  const ValueAndRate position = newton_polynomial(offset_s, table, nodes, /*first_order=*/2);
  return {position.value, position.rate, kOk};
}

// The state from one polynomial through the positions of `size` samples, and another through
// their velocities.
INLINE State<double> lagrange_state(const Sample* samples, int size, double time_us) {
  double offset_s[kMostNodes] = {};
  Vec3<double> table[kMostNodes] = {};
  for (int k = 0; k < size; ++k) offset_s[k] = (samples[k].time_us - time_us) * 1e-6;

  for (int k = 0; k < size; ++k) table[k] = samples[k].position_km;
  const ValueAndRate position = newton_polynomial(offset_s, table, size, /*first_order=*/1);

  for (int k = 0; k < size; ++k) table[k] = samples[k].velocity_km_s;
  const ValueAndRate velocity = newton_polynomial(offset_s, table, size, /*first_order=*/1);
  return {position.value, velocity.value, kOk};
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
  const Sample* samples = paths.samples + piece.first;
  State<double> state = piece.hermite ? hermite_state(samples, piece.size, inside_us)
                                      : lagrange_state(samples, piece.size, inside_us);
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
  INLINE Vec3<Real> packed() const { return {L::load(x), L::load(y), L::load(z)}; }
};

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

// "Object i at time t": all that the search asks, of element sets and tabulated ephemerides alike.
#pragma once

#include "sgp4.h"

namespace screener {

struct Sample {
  double time_us;
  Vec3<double> position_km, velocity_km_s;
};

// From `from_us` to the next piece, a tabulated track is the polynomial through `size` samples.
struct Piece {
  double from_us;
  int first;
  short size, hermite;  // Hermite's matches the velocities too; Lagrange's interpolates them apart
};

constexpr int kMostNodes = 12;

struct Paths {
  const Model* models;
  const Piece* pieces;
  const Sample* samples;
};

// Newton's form over nodes at `offset_s` from the time wanted. Gives the value and its derivative.
INLINE State<double> newton_polynomial(const double* offset_s, Vec3<double>* table, int nodes,
                                       int first_order) {
  for (int order = first_order; order < nodes; ++order)
    for (int k = nodes - 1; k >= order; --k)
      table[k] = (table[k] - table[k - 1]) * (1 / (offset_s[k] - offset_s[k - order]));
  State<double> s{table[nodes - 1], {0, 0, 0}, kOk};
  for (int k = nodes - 2; k >= 0; --k) {
    s.velocity_km_s = s.position_km - s.velocity_km_s * offset_s[k];
    s.position_km = table[k] - s.position_km * offset_s[k];
  }
  return s;
}

OUTLINE State<double> tabulated_state(const Paths& paths, const Track& track, double time_us) {
  const double inside_us = clamp(time_us, track.begin_us, track.end_us);
  const Piece* piece = paths.pieces + track.first_piece;
  for (int count = track.pieces; count > 1; count -= count / 2)
    if (piece[count / 2].from_us <= inside_us) piece += count / 2;
  const Sample* samples = paths.samples + piece->first;
  const int repeat = piece->hermite ? 2 : 1, nodes = piece->size * repeat;
  double offset_s[kMostNodes] = {};
  Vec3<double> table[kMostNodes] = {};
  for (int k = 0; k < nodes; ++k) {
    offset_s[k] = (samples[k / repeat].time_us - inside_us) * 1e-6;
    table[k] = samples[k / repeat].position_km;
  }
  if (piece->hermite)  // the first difference over a repeated node is the velocity
    for (int k = nodes - 1; k > 0; --k)
      table[k] = k % 2 ? samples[k / 2].velocity_km_s
                       : (table[k] - table[k - 1]) * (1 / (offset_s[k] - offset_s[k - 1]));
  State<double> s = newton_polynomial(offset_s, table, nodes, repeat);
  if (!piece->hermite) {
    for (int k = 0; k < nodes; ++k) table[k] = samples[k].velocity_km_s;
    s.velocity_km_s = newton_polynomial(offset_s, table, nodes, 1).position_km;
  }
  if (inside_us != time_us) {
    // A free fall, only to keep the search's margins finite at the ends. No event comes from it.
    const double dt = (time_us - inside_us) * 1e-6, r2 = length2(s.position_km);
    s.position_km =
        s.position_km * (1 - 0.5 * kMuKm3S2 * dt * dt / (r2 * sqrt(r2))) + s.velocity_km_s * dt;
    s.status = kNoEphemeris;
  }
  return s;
}

template <class Real>
INLINE State<Real> states(const Paths& paths, const Model& m, const Real& time_us) {
  if (!m.track.pieces) return sgp4_state(m, time_us);
  using L = Lanes<Real>;
  double v[7][L::count];
  L::store(v[0], time_us);
  for (int i = 0; i < L::count; ++i) {
    const State<double> s = tabulated_state(paths, m.track, v[0][i]);
    v[0][i] = s.position_km.x, v[1][i] = s.position_km.y, v[2][i] = s.position_km.z;
    v[3][i] = s.velocity_km_s.x, v[4][i] = s.velocity_km_s.y, v[5][i] = s.velocity_km_s.z,
    v[6][i] = s.status;
  }
  return {{L::load(v[0]), L::load(v[1]), L::load(v[2])},
          {L::load(v[3]), L::load(v[4]), L::load(v[5])},
          L::load(v[6])};
}

OUTLINE State<double> state_at(const Paths& paths, const Model& m, double time_us) {
  return states(paths, m, time_us);
}

// Positions at one lane's worth of evenly spaced times.
template <class Real>
OUTLINE void sample_positions(const Paths& paths, const Model& m, double first_us, double step_us,
                              double* x, double* y, double* z) {
  using L = Lanes<Real>;
  double times_us[L::count];
  for (int i = 0; i < L::count; ++i) times_us[i] = first_us + i * step_us;
  const Vec3<Real> p = states(paths, m, L::load(times_us)).position_km;
  L::store(x, p.x), L::store(y, p.y), L::store(z, p.z);
}

}  // namespace screener

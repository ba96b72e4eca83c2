// From a pair and a cell of time to its events, on the propagator in double precision.
// Cells are fixed in absolute time, so the result cannot depend on window, step, slab or thread.
#pragma once

#include "life.h"
#include "sweep.h"

namespace screener {

constexpr double kCellUs = kCellS * 1e6;
constexpr int kStencil = 8;  // samples one cell apart; the cell lies between the middle two
constexpr int kLooks = 10;   // places in a cell where the distance is examined

struct Event {
  double tca_us;
  Vec3<double> state[2][2];  // position and velocity of each object
  int track[2];
};

// Half the rate of the squared distance at sample d[0]. The cells on both sides of it get the same
// bits from this one copy of the code, so a minimum at their seam goes to exactly one of them.
OUTLINE double opening_at_sample(const Vec3<double>* d) {
  return dot(d[0], (d[1] - d[-1]) * 45.0 - (d[2] - d[-2]) * 9.0 + (d[3] - d[-3])) / 60;
}

// The same anywhere in the cell (s from 0 to 1), from Newton's forward differences.
INLINE double opening_in_cell(const Vec3<double>* table, double s) {
  Vec3<double> value = table[kStencil - 1], rate{0, 0, 0};
  UNROLL for (int k = kStencil - 2; k >= 0; --k) {
    rate = value + rate * (s + (3 - k));
    value = table[k] + value * (s + (3 - k));
  }
  return dot(value, rate);
}

// False position with the Illinois rule, between a closing and an opening point.
INLINE double turning_point(const Vec3<double>* table, double a, double at_a, double b,
                            double at_b) {
  for (int i = 0; i < 60 && at_b != 0; ++i) {
    const double s = b - at_b * (b - a) / (at_b - at_a);
    if (fabs(s - b) < 1e-10) return s;
    const double at_s = opening_in_cell(table, s);
    if ((at_s < 0) == (at_b < 0))
      at_a *= 0.5;
    else
      a = b, at_a = at_b;
    b = s, at_b = at_s;
  }
  return b;
}

// Across a burn or a jump no polynomial fits, so this path compares distances only. It may report a
// minimum that the next cell reports too; the driver merges those.
template <class Found>
INLINE void rough_minima(const Paths& paths, const Model& a, const Model& b, double cell_us,
                         Found found) {
  const auto distance2 = [&](double time_us) {
    return length2(state_at(paths, b, time_us).position_km -
                   state_at(paths, a, time_us).position_km);
  };
  const double look_us = kCellUs / kLooks;
  double before = distance2(cell_us - look_us), here = distance2(cell_us);
  for (int k = 0; k <= kLooks; ++k) {
    double best_us = cell_us + k * look_us, best = here, low_us = best_us - look_us,
           high_us = best_us + look_us;
    const double after = distance2(high_us);
    if (here < before && !(after < here)) {
      while (high_us - low_us > 2) {  // golden section, in whole microseconds
        const bool right = high_us - best_us > best_us - low_us;
        const double trial_us = best_us + (right ? ceil(0.382 * (high_us - best_us))
                                                 : -ceil(0.382 * (best_us - low_us)));
        const double trial = distance2(trial_us);
        if (trial < best)
          (right ? low_us : high_us) = best_us, best_us = trial_us, best = trial;
        else
          (right ? high_us : low_us) = trial_us;
      }
      found(best_us);
    }
    before = here, here = after;
  }
}

// Calls emit(event) for each local minimum in the cell that is within the threshold and both lives.
template <class Real, class Emit>
INLINE void refine(const Paths& paths, const Life* lives, int first, int second, double cell_us,
                   double threshold_km, Emit emit) {
  const Model &a = paths.models[first], &b = paths.models[second];
  const auto found = [&](double tca_us) {
    if (tca_us < greater(lives[first].begin_us, lives[second].begin_us)) return;
    if (tca_us >= lesser(lives[first].end_us, lives[second].end_us)) return;
    const State<double> p = state_at(paths, a, tca_us), q = state_at(paths, b, tca_us);
    if (sqrt(length2(q.position_km - p.position_km)) <= threshold_km)
      emit(Event{tca_us,
                 {{p.position_km, p.velocity_km_s}, {q.position_km, q.velocity_km_s}},
                 {first, second}});
  };

  double p[3][kStencil], q[3][kStencil];
  for (int k = 0; k < kStencil; k += Lanes<Real>::count) {
    sample_positions<Real>(paths, a, cell_us + (k - 3) * kCellUs, kCellUs, p[0] + k, p[1] + k,
                           p[2] + k);
    sample_positions<Real>(paths, b, cell_us + (k - 3) * kCellUs, kCellUs, q[0] + k, q[1] + k,
                           q[2] + k);
  }
  Vec3<double> table[kStencil];
  for (int k = 0; k < kStencil; ++k)
    table[k] = {q[0][k] - p[0][k], q[1][k] - p[1][k], q[2][k] - p[2][k]};
  const double at_begin = opening_at_sample(table + 3), at_end = opening_at_sample(table + 4);
  const double smooth_km = 1e-6 + 1e-7 * sqrt(length2(table[kStencil - 1] - table[0]));
  UNROLL for (int order = 1; order < kStencil; ++order) {
    UNROLL for (int k = kStencil - 1; k >= order; --k) table[k] =
        (table[k] - table[k - 1]) * (1.0 / order);
  }
  const double seventh_difference_km = 5040 * sqrt(length2(table[kStencil - 1]));
  if (!(seventh_difference_km < smooth_km)) return rough_minima(paths, a, b, cell_us, found);

  double before = at_begin;
  for (int k = 1; k <= kLooks; ++k) {
    const double s = double(k) / kLooks, here = k == kLooks ? at_end : opening_in_cell(table, s);
    if (before < 0 && here >= 0)
      found(cell_us +
            nearest_whole(kCellUs * turning_point(table, s - 1.0 / kLooks, before, s, here)));
    before = here;
  }
}

}  // namespace screener

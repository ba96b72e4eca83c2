// From a pair and a cell of time to its events, on the propagator in double precision.
// Cells are fixed in absolute time, so the result cannot depend on window, step, slab or thread.
// A pair's "opening" is half the rate of its squared distance: negative while the two close in.
#pragma once

#include "knots.h"
#include "life.h"
#include "limits.h"

namespace screener {

constexpr double kCellUs = kCellS * 1e6;
constexpr int kStencil = 8;        // samples, one cell apart
constexpr int kSamplesBefore = 3;  // the cell lies between the middle two
constexpr int kLooks = 10;         // places in a cell where the distance is examined

struct Event {
  double tca_us;
  Vec3<double> state[2][2];  // position and velocity of each object
  int track[2];
  Index edge;  // 1: no minimum, but a moment at which the search of this pair begins or ends
};

// What counts as close, and the window at whose two ends close pairs are reported.
struct Wanted {
  Threshold<double> threshold;
  double window_begin_us, window_end_us;
};

// Two tracks, and a cell in which they may come within the threshold.
struct Suspect {
  int first_track;
  int second_track;
  double cell_us;  // when the cell begins
  bool may_turn;   // if not, the cell holds no minimum, and at most an edge
};

// The opening at the sample apart_km[0], by the central difference over three samples each side.
// The cells on both sides of it get the same bits from this one copy of the code, so a minimum at
// their seam goes to exactly one of them.
OUTLINE double opening_at_sample(const Vec3<double>* apart_km) {
  return dot(apart_km[0], (apart_km[1] - apart_km[-1]) * 45.0 - (apart_km[2] - apart_km[-2]) * 9.0 +
                              (apart_km[3] - apart_km[-3])) /
         60;
}

// Turns kStencil evenly spaced samples, in place, into the coefficients of Newton's polynomial:
// the k-th is the k-th forward difference over k factorial.
INLINE void to_newton_coefficients(Vec3<double>* table) {
  UNROLL
  for (int order = 1; order < kStencil; ++order) {
    UNROLL
    for (int k = kStencil - 1; k >= order; --k) {
      table[k] = (table[k] - table[k - 1]) * (1.0 / order);
    }
  }
}

// The opening at `share` of the way through the cell, from Newton's polynomial by Horner's rule.
INLINE double opening_in_cell(const Vec3<double>* coefficients, double share) {
  Vec3<double> apart_km = coefficients[kStencil - 1];
  Vec3<double> rate{0, 0, 0};
  UNROLL
  for (int k = kStencil - 2; k >= 0; --k) {
    const double cells_from_sample = share + (kSamplesBefore - k);
    rate = apart_km + rate * cells_from_sample;
    apart_km = coefficients[k] + apart_km * cells_from_sample;
  }
  return dot(apart_km, rate);
}

// The opening at some share of the way through a cell.
struct Look {
  double share;
  double opening;
};

// The share at which the opening is zero, between two looks of opposite sign.
// False position with the Illinois rule: an end that stays has its weight halved.
INLINE double turning_point(const Vec3<double>* coefficients, Look kept, Look latest) {
  constexpr int kMostRounds = 60;
  constexpr double kShareTolerance = 1e-10;
  for (int round = 0; round < kMostRounds && latest.opening != 0; ++round) {
    const double share = latest.share - latest.opening * (latest.share - kept.share) /
                                            (latest.opening - kept.opening);
    if (fabs(share - latest.share) < kShareTolerance) return share;
    const Look next{share, opening_in_cell(coefficients, share)};
    if ((next.opening < 0) == (latest.opening < 0)) {
      kept.opening *= 0.5;
    } else {
      kept = latest;
    }
    latest = next;
  }
  return latest.share;
}

// Calls found(tca_us) wherever the polynomial turns from closing to opening in the cell.
// The openings at the cell's two ends are given, so that neighbouring cells agree on them.
template <class Found>
INLINE void smooth_minima(const Vec3<double>* coefficients, double opening_at_begin,
                          double opening_at_end, double cell_us, Found found) {
  const auto share_at = [](int look) { return look * (1.0 / kLooks); };
  double opening[kLooks + 1];
  opening[0] = opening_at_begin;
  opening[kLooks] = opening_at_end;
  VECTORIZE
  for (int look = 1; look < kLooks; ++look) {
    opening[look] = opening_in_cell(coefficients, share_at(look));
  }

  unsigned turns = 0;  // a bit for each look after which the pair turns
  for (int look = 0; look < kLooks; ++look) {
    const bool turns_here = (opening[look] < 0) & (opening[look + 1] >= 0);  // with no branch
    turns |= unsigned(turns_here) << look;
  }
  for_each_bit(turns, [&](int look) {
    const Look closing{share_at(look), opening[look]};
    const Look parting{share_at(look + 1), opening[look + 1]};
    found(cell_us + nearest_whole(kCellUs * turning_point(coefficients, closing, parting)));
  });
}

// The whole microsecond at which distance_km2(time_us) is least, by golden section. It lies within
// `radius_us` of `best_us`, where the value is `best_km2` and no greater than at either end.
template <class Distance>
INLINE double least_distance_us(Distance distance_km2, double best_us, double best_km2,
                                double radius_us) {
  constexpr double kGoldenShare = 0.382;
  double low_us = best_us - radius_us;
  double high_us = best_us + radius_us;
  while (high_us - low_us > 2) {  // until only best_us lies between them
    const double room_after_us = high_us - best_us;
    const double room_before_us = best_us - low_us;
    const double trial_us = room_after_us > room_before_us
                                ? best_us + ceil(kGoldenShare * room_after_us)
                                : best_us - ceil(kGoldenShare * room_before_us);
    const double trial_km2 = distance_km2(trial_us);

    // The worse of the two points becomes the end on its side of the better.
    double worse_us = trial_us;
    if (trial_km2 < best_km2) {
      worse_us = best_us;
      best_us = trial_us;
      best_km2 = trial_km2;
    }
    if (worse_us < best_us) {
      low_us = worse_us;
    } else {
      high_us = worse_us;
    }
  }
  return best_us;
}

// Calls found(tca_us) for each minimum in the cell, by comparing distances only: across a burn or
// a jump no polynomial fits. The next cell may report the same minimum; the driver merges those.
template <class Found>
INLINE void rough_minima(const Paths& paths, const Model& first, const Model& second,
                         double cell_us, Found found) {
  constexpr double kLookUs = kCellUs / kLooks;
  const auto distance_km2 = [&](double time_us) {
    return length2(state_at(paths, second, time_us).position_km -
                   state_at(paths, first, time_us).position_km);
  };
  double before_km2 = distance_km2(cell_us - kLookUs);
  double here_km2 = distance_km2(cell_us);
  for (int look = 0; look <= kLooks; ++look) {
    const double here_us = cell_us + look * kLookUs;
    const double after_km2 = distance_km2(here_us + kLookUs);
    const bool still_closing = after_km2 < here_km2;  // false for not-a-number
    if (here_km2 < before_km2 && !still_closing) {
      found(least_distance_us(distance_km2, here_us, here_km2, kLookUs));
    }
    before_km2 = here_km2;
    here_km2 = after_km2;
  }
}

// One object's positions at the samples around a cell.
struct Stencil {
  double x_km[kStencil];
  double y_km[kStencil];
  double z_km[kStencil];

  INLINE Vec3<double> position_km(int k) const { return {x_km[k], y_km[k], z_km[k]}; }
};

// Fills apart_km[kStencil] with the second object's positions less the first's, around a cell.
template <class Real>
INLINE void sample_apart(const Paths& paths, const Model& first, const Model& second,
                         double cell_us, Vec3<double>* apart_km) {
  Stencil of_first;
  Stencil of_second;
  for (int k = 0; k < kStencil; k += Lanes<Real>::count) {
    const double time_us = cell_us + (k - kSamplesBefore) * kCellUs;
    sample_positions<Real>(paths, first, time_us, kCellUs, of_first.x_km + k, of_first.y_km + k,
                           of_first.z_km + k);
    sample_positions<Real>(paths, second, time_us, kCellUs, of_second.x_km + k, of_second.y_km + k,
                           of_second.z_km + k);
  }
  for (int k = 0; k < kStencil; ++k) {
    apart_km[k] = of_second.position_km(k) - of_first.position_km(k);
  }
}

struct PairStates {
  State<double> first;
  State<double> second;
};

// What refinement asks of the propagator, one number at a time. A CPU has a quicker way.
struct PlainSampler {
  INLINE static void around_cell(const Paths& paths, const Model& first, const Model& second,
                                 double cell_us, Vec3<double>* apart_km) {
    sample_apart<double>(paths, first, second, cell_us, apart_km);
  }
  INLINE static PairStates at(const Paths& paths, const Model& first, const Model& second,
                              double time_us) {
    return {state_at(paths, first, time_us), state_at(paths, second, time_us)};
  }
};

// Whether a polynomial can be trusted: a burn or a jump shows in its seventh difference.
// `travel_km` is the relative motion from the first sample to the last.
INLINE bool is_smooth(const Vec3<double>* coefficients, double travel_km) {
  constexpr double kSevenFactorial = 5040;
  constexpr double kNoiseKm = 1e-6;
  constexpr double kShareOfTravel = 1e-7;
  const double limit_km = kNoiseKm + kShareOfTravel * travel_km;
  const double seventh_difference_km = kSevenFactorial * sqrt(length2(coefficients[kStencil - 1]));
  return seventh_difference_km < limit_km;
}

// Calls found(time_us) for each edge in the cell: the first and the last moment at which both
// tracks are alive and stand for their objects, and the window's ends where they lie between.
template <class Found>
INLINE void edges(double first_us, double last_us, const Wanted& wanted, double cell_us,
                  Found found) {
  if (first_us >= last_us) return;
  const double edges_us[] = {first_us, last_us, wanted.window_begin_us, wanted.window_end_us};
  for (const double edge_us : edges_us) {
    const bool in_cell = edge_us >= cell_us && edge_us < cell_us + kCellUs;
    if (in_cell && edge_us >= first_us && edge_us <= last_us) found(edge_us);
  }
}

// Calls emit(event) for each local minimum and each edge in the cell that is within the limits
// and both lives. `sampler` does the work of a PlainSampler.
template <class Sampler, class Emit>
INLINE void refine(const Paths& paths, const Life* lives, const Suspect& suspect,
                   const Wanted& wanted, Sampler& sampler, Emit emit) {
  const Model& first = paths.models[suspect.first_track];
  const Model& second = paths.models[suspect.second_track];
  const Life& first_life = lives[suspect.first_track];
  const Life& second_life = lives[suspect.second_track];
  const double first_alive_us = greater(first_life.begin_us, second_life.begin_us);
  const double last_alive_us = lesser(first_life.end_us, second_life.end_us) - 1;
  const Limits<double> limits{wanted.threshold, first.track.allowance, second.track.allowance};
  const auto emit_if_close = [&](double time_us, bool edge) {
    const auto [of_first, of_second] = sampler.at(paths, first, second, time_us);
    if (is_within(limits, of_first, of_second)) {
      emit(Event{time_us,
                 {{of_first.position_km, of_first.velocity_km_s},
                  {of_second.position_km, of_second.velocity_km_s}},
                 {suspect.first_track, suspect.second_track},
                 edge});
    }
  };
  const auto emit_if_event = [&](double tca_us) {
    if (tca_us >= first_alive_us && tca_us <= last_alive_us) emit_if_close(tca_us, false);
  };

  const double legs_begin_us = greater(first.track.leg_begin_us, second.track.leg_begin_us);
  const double legs_end_us = lesser(first.track.leg_end_us, second.track.leg_end_us);
  edges(greater(legs_begin_us, first_alive_us), lesser(legs_end_us, last_alive_us), wanted,
        suspect.cell_us, [&](double edge_us) { emit_if_close(edge_us, true); });

  if (!suspect.may_turn) return;

  Vec3<double> table[kStencil];  // relative positions, and then their polynomial
  sampler.around_cell(paths, first, second, suspect.cell_us, table);
  const double opening_at_begin = opening_at_sample(table + kSamplesBefore);
  const double opening_at_end = opening_at_sample(table + kSamplesBefore + 1);
  const double travel_km = sqrt(length2(table[kStencil - 1] - table[0]));
  to_newton_coefficients(table);
  if (is_smooth(table, travel_km)) {
    smooth_minima(table, opening_at_begin, opening_at_end, suspect.cell_us, emit_if_event);
  } else {
    rough_minima(paths, first, second, suspect.cell_us, emit_if_event);
  }
}

}  // namespace screener

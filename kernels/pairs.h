// From two sweeps to the cells of time in which their objects may come within the threshold.
// All in single precision. docs/search.md derives the tests.
#pragma once

#include "sweep.h"

namespace screener {

// The pair test, with no division and no root: whether the relative chord may come within the sum
// of the two reaches.
INLINE bool chords_may_meet(const Chord<float>& first, const Chord<float>& second) {
  constexpr float kLessRounding = 0.999998f;
  constexpr float kTinyKm4 = 1e-20f;  // passes a pair with no relative motion at all
  const Vec3<float> middle_km = second.middle_km - first.middle_km;
  const Vec3<float> half_km = second.half_km - first.half_km;
  const float apart_km2 = length2(middle_km);
  const float half_km2 = length2(half_km);
  const float reach_km2 = square(first.reach_km + second.reach_km);

  // The endless line misses the origin by sqrt(apart^2 - (middle . half)^2 / half^2).
  const bool line_within_reach = (apart_km2 * kLessRounding - reach_km2) * half_km2 <
                                 square(dot(middle_km, half_km)) + kTinyKm4;
  // Nor may it do so far beyond the chord's ends: (half + reach)^2 <= 1.0625 half^2 + 17 reach^2.
  const bool near_the_chord = apart_km2 < 1.07f * half_km2 + 17.0f * reach_km2;
  return line_within_reach & near_the_chord;  // with no branch between them
}

// Two slots that passed the pair test in one step of a slab.
struct Candidate {
  int step;
  int first_slot;
  int second_slot;
};

// A path over a step under central gravity: one object's, or one's relative to another.
struct Cubic {
  Vec3<float> begin_km;
  Vec3<float> end_km;
  Vec3<float> begin_fall_km;
  Vec3<float> end_fall_km;
};

// `knots` points at an object's knot at the beginning of the step.
INLINE Cubic cubic_from(const float* knots, float step_s) {
  const Knot<float> begin = load_knot<float>(knots, step_s);
  const Knot<float> end = load_knot<float>(knots + kKnotStride, step_s);
  return {begin.position_km, end.position_km, begin.fall_km, end.fall_km};
}

INLINE Cubic operator-(const Cubic& second, const Cubic& first) {
  return {second.begin_km - first.begin_km, second.end_km - first.end_km,
          second.begin_fall_km - first.begin_fall_km, second.end_fall_km - first.end_fall_km};
}

template <class Real>
INLINE Vec3<Real> in_every_lane(const Vec3<float>& vector) {
  return {vector.x, vector.y, vector.z};
}

// c(s) of docs/search.md, where s runs from 0 to 1 over the step.
template <class Real>
INLINE Vec3<Real> point_on(const Cubic& cubic, const Real& s) {
  const Vec3<Real> on_chord_km =
      in_every_lane<Real>(cubic.begin_km) * (1.0f - s) + in_every_lane<Real>(cubic.end_km) * s;
  const Vec3<Real> fall_km = in_every_lane<Real>(cubic.begin_fall_km) * (2.0f - s) +
                             in_every_lane<Real>(cubic.end_fall_km) * (1.0f + s);
  return on_chord_km - fall_km * (s * (1.0f - s) * (1.0f / 6));
}

// The squared distance from the origin to the straight piece between two points.
template <class Real>
INLINE Real nearest_km2(const Vec3<Real>& from_km, const Vec3<Real>& to_km) {
  const Vec3<Real> travel_km = to_km - from_km;
  const Real share = clamp(-dot(from_km, travel_km) / length2(travel_km), 0.0f, 1.0f);
  return length2(from_km + travel_km * share);
}

// A bit for each lane's cell, from `first_cell` on, whose piece of a cubic is surely beyond a
// limit. Not-a-number never is.
template <class Real>
INLINE unsigned far_cells(const Cubic& cubic, int first_cell, float width, float limit_km2) {
  float places[Lanes<Real>::count];
  for (int lane = 0; lane < Lanes<Real>::count; ++lane) places[lane] = float(first_cell + lane);
  const Real cell = Lanes<Real>::load(places);
  const Vec3<Real> from_km = point_on(cubic, cell * width);
  const Vec3<Real> to_km = point_on(cubic, (cell + 1.0f) * width);
  return lanes_less(Real(limit_km2), nearest_km2(from_km, to_km));
}

// A pair at one time, by its cubics.
struct Moment {
  Vec3<float> apart_km;
  Vec3<float> upward;  // the unit vertical between the two
  float height_km;     // the second's radius less the first's
};

INLINE Moment moment_of(const Cubic& first, const Cubic& second, float s) {
  const Vec3<float> first_km = point_on(first, s);
  const Vec3<float> second_km = point_on(second, s);
  const Vec3<float> sum_km = first_km + second_km;
  return {second_km - first_km, sum_km * (1 / root(length2(sum_km))),
          root(length2(second_km)) - root(length2(first_km))};
}

// How far a pair's true motion in a cell may be from that of its cubics.
struct Doubt {
  float slack_km;
  float sag_km;
  float swerve_km_s;  // of the relative velocity, from its mean over the cell
};

// Whether a pair's radii may come within its layer in a cell: `width` of the step from `s` on.
INLINE bool may_be_in_layer(const Search& search, const Limits<float>& limits, const Cubic& first,
                            const Cubic& second, float s, float width, const Doubt& doubt) {
  constexpr float kWobble = 0.01f;  // of an orbit's normal within a step, in radians
  const Moment begin = moment_of(first, second, s);
  const Moment middle = moment_of(first, second, s + width / 2);
  const Moment end = moment_of(first, second, s + width);
  const float lowest_km = lesser(begin.height_km, end.height_km);
  const float highest_km = greater(begin.height_km, end.height_km);
  const float bow_km = magnitude(2 * middle.height_km - lowest_km - highest_km);
  const float least_height_km =
      greater(lowest_km, -highest_km) - margin(search, kBow, bow_km) - doubt.slack_km;

  const Vec3<float> mean_km_s = (end.apart_km - begin.apart_km) * (1.0f / kCellS);
  const float swerve_km_s = margin(search, kSwerve, doubt.swerve_km_s);
  const float climb_km_s =
      greater(magnitude(dot(mean_km_s, begin.upward)), magnitude(dot(mean_km_s, end.upward)));
  const float speed_km_s = root(length2(mean_km_s));
  const auto blur_km = [&](const Allowance<float>& allowance, const Cubic& own) {
    return blur_in_plane_km(allowance, cross(own.begin_km, own.end_km), mean_km_s,
                            2 * swerve_km_s + kWobble * speed_km_s);
  };
  const Motion<float> motion{speed_km_s - swerve_km_s, climb_km_s + swerve_km_s,
                             greater(blur_km(limits.first, first), blur_km(limits.second, second))};
  return !(least_height_km > most_height_km(limits, motion));  // true for not-a-number
}

// Whether a pair may turn from closing to opening in a cell that it crosses between two points.
INLINE bool may_hold_a_turn(const Search& search, const Vec3<float>& from_km,
                            const Vec3<float>& to_km, const Doubt& doubt) {
  constexpr float kLookS = 3;  // refinement takes a jump between two looks for motion
  const Vec3<float> mean_km_s = (to_km - from_km) * (1.0f / kCellS);
  const float off_piece_km = doubt.slack_km + doubt.sag_km;
  const float farthest_km = root(greater(length2(from_km), length2(to_km))) + off_piece_km;
  const float error_km2_s = farthest_km * (doubt.swerve_km_s + doubt.slack_km / kLookS) +
                            off_piece_km * root(length2(mean_km_s));
  const float spare_km2_s = margin(search, kTurn, error_km2_s);
  const bool surely_opening = dot(from_km, mean_km_s) > spare_km2_s;
  const bool surely_closing = dot(to_km, mean_km_s) < -spare_km2_s;
  return !surely_opening && !surely_closing;
}

// Calls visit(cell, may_turn) for each cell of the candidate's step in which the pair may come
// within its limits. `knots` are those of a whole slab of `steps` steps, and cells count from its
// start. `slack_km` is that of both slots together. Each lane of `Real` takes a cell.
template <class Real, class Visit>
INLINE void for_each_near_cell(const Search& search, const float* knots, int steps,
                               const Candidate& candidate, float slack_km, Visit visit) {
  const int knots_each = steps + kExtraKnots;
  const int knot = candidate.step + 1;
  const Cubic first =
      cubic_from(knots + knot_index(candidate.first_slot, knot, knots_each), search.step_s);
  const Cubic second =
      cubic_from(knots + knot_index(candidate.second_slot, knot, knots_each), search.step_s);
  const Cubic cubic = second - first;
  const Limits<float> limits{search.threshold, allowance_of<float>(search, candidate.first_slot),
                             allowance_of<float>(search, candidate.second_slot)};

  // The cubic is followed in straight pieces of one cell, which leave it by at most the sag.
  const int cells = int(search.step_s) / kCellS;
  const float width = 1.0f / cells;
  const float fall_km = root(greater(length2(cubic.begin_fall_km), length2(cubic.end_fall_km)));
  const float sag_km = fall_km * width * width / 8;
  const float limit_km2 = square(limits.miss_km() + slack_km + margin(search, kSag, sag_km));
  const Doubt doubt{slack_km, sag_km, 4 * (sag_km / kCellS + slack_km / search.step_s)};

  const auto visit_if_in_layer = [&](int cell) {
    const int cell_of_slab = candidate.step * cells + cell;
    if (!limits.has_layer()) {
      visit(cell_of_slab, true);
    } else if (may_be_in_layer(search, limits, first, second, cell * width, width, doubt)) {
      const Vec3<float> from_km = point_on(cubic, cell * width);
      const Vec3<float> to_km = point_on(cubic, (cell + 1) * width);
      visit(cell_of_slab, may_hold_a_turn(search, from_km, to_km, doubt));
    }
  };

  constexpr int kLanes = Lanes<Real>::count;
  for (int first_cell = 0; first_cell < cells; first_cell += kLanes) {
    const int used_lanes = cells - first_cell < kLanes ? cells - first_cell : kLanes;
    const unsigned far = far_cells<Real>(cubic, first_cell, width, limit_km2);
    for_each_bit(~far & lowest_bits(used_lanes),
                 [&](int lane) { visit_if_in_layer(first_cell + lane); });
  }
}

}  // namespace screener

// From two sweeps to the cells of time in which their objects may come within the threshold.
// All in single precision. docs/search.md derives the tests.
#pragma once

#include "sweep.h"

namespace screener {

// The pair test, with no division and no root. `wanted` has a bit for each lane to test. Gives the
// bits of those whose relative chord may come within the sum of the two reaches.
template <class Real>
INLINE unsigned chords_may_meet(const Chord<Real>& first, const Chord<Real>& second,
                                unsigned wanted = 1) {
  constexpr float kLessRounding = 0.999998f;
  constexpr float kTinyKm4 = 1e-20f;  // passes a pair with no relative motion at all
  const Vec3<Real> middle_km = second.middle_km - first.middle_km;
  const Vec3<Real> half_km = second.half_km - first.half_km;
  const Real apart_km2 = length2(middle_km);
  const Real half_km2 = length2(half_km);
  const Real reach_km2 = square(first.reach_km + second.reach_km);

  // The endless line misses the origin by sqrt(apart^2 - (middle . half)^2 / half^2).
  const unsigned line_within_reach =
      wanted & lanes_less((apart_km2 * kLessRounding - reach_km2) * half_km2,
                          square(dot(middle_km, half_km)) + kTinyKm4);
  if (!line_within_reach) return 0;

  // Nor may it do so far beyond the chord's ends: (half + reach)^2 <= 1.0625 half^2 + 17 reach^2.
  const Real farthest_km2 = 1.07f * half_km2 + 17.0f * reach_km2;
  return line_within_reach & lanes_less(apart_km2, farthest_km2);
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

// c(s) of docs/search.md, where s runs from 0 to 1 over the step.
INLINE Vec3<float> point_on(const Cubic& cubic, float s) {
  const Vec3<float> on_chord_km = cubic.begin_km * (1 - s) + cubic.end_km * s;
  const Vec3<float> fall_km = cubic.begin_fall_km * (2 - s) + cubic.end_fall_km * (1 + s);
  return on_chord_km - fall_km * (s * (1 - s) / 6);
}

// The squared distance from the origin to the straight piece between two points.
INLINE float nearest_km2(const Vec3<float>& from_km, const Vec3<float>& to_km) {
  const Vec3<float> travel_km = to_km - from_km;
  const float share = clamp(-dot(from_km, travel_km) / length2(travel_km), 0.0f, 1.0f);
  return length2(from_km + travel_km * share);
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
// start. `slack_km` is that of both slots together.
template <class Visit>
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

  Vec3<float> from_km = cubic.begin_km;
  for (int cell = 0; cell < cells; ++cell) {
    const Vec3<float> to_km = point_on(cubic, (cell + 1) * width);
    const bool surely_far = nearest_km2(from_km, to_km) > limit_km2;  // false for not-a-number
    if (!surely_far && !limits.has_layer()) {
      visit(candidate.step * cells + cell, true);
    } else if (!surely_far &&
               may_be_in_layer(search, limits, first, second, cell * width, width, doubt)) {
      visit(candidate.step * cells + cell, may_hold_a_turn(search, from_km, to_km, doubt));
    }
    from_km = to_km;
  }
}

}  // namespace screener

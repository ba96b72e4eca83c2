// From two sweeps to the cells of time in which their objects may come within the threshold.
// All in single precision. docs/search.md derives both tests.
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

// The path of one object relative to another over a step, under central gravity.
struct RelativeCubic {
  Vec3<float> begin_km;
  Vec3<float> end_km;
  Vec3<float> begin_fall_km;
  Vec3<float> end_fall_km;
};

// `first` and `second` point at each object's knot at the beginning of the step.
INLINE RelativeCubic relative_cubic(const float* first, const float* second, float step_s) {
  const Knot<float> first_begin = load_knot<float>(first, step_s);
  const Knot<float> first_end = load_knot<float>(first + kKnotStride, step_s);
  const Knot<float> second_begin = load_knot<float>(second, step_s);
  const Knot<float> second_end = load_knot<float>(second + kKnotStride, step_s);
  return {second_begin.position_km - first_begin.position_km,
          second_end.position_km - first_end.position_km,
          second_begin.fall_km - first_begin.fall_km, second_end.fall_km - first_end.fall_km};
}

// c(s) of docs/search.md, where s runs from 0 to 1 over the step.
INLINE Vec3<float> point_on(const RelativeCubic& cubic, float s) {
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

// Calls visit(cell) for each cell of the candidate's step in which the pair may come within the
// threshold. `knots` are those of a whole slab of `steps` steps, and cells count from its start.
// `slack_km` is that of both slots together.
template <class Visit>
INLINE void for_each_near_cell(const Search& search, const float* knots, int steps,
                               const Candidate& candidate, float slack_km, Visit visit) {
  const int knots_each = steps + kExtraKnots;
  const int knot = candidate.step + 1;
  const RelativeCubic cubic =
      relative_cubic(knots + knot_index(candidate.first_slot, knot, knots_each),
                     knots + knot_index(candidate.second_slot, knot, knots_each), search.step_s);

  // The cubic is followed in straight pieces of one cell, which leave it by at most the sag.
  const int cells = int(search.step_s) / kCellS;
  const float width = 1.0f / cells;
  const float fall_km = root(greater(length2(cubic.begin_fall_km), length2(cubic.end_fall_km)));
  const float sag_km = fall_km * width * width / 8;
  const float limit_km2 = square(search.threshold_km + slack_km + margin(search, kSag, sag_km));

  Vec3<float> from_km = cubic.begin_km;
  for (int cell = 0; cell < cells; ++cell) {
    const Vec3<float> to_km = point_on(cubic, (cell + 1) * width);
    const bool surely_far = nearest_km2(from_km, to_km) > limit_km2;  // false for not-a-number
    if (!surely_far) visit(candidate.step * cells + cell);
    from_km = to_km;
  }
}

}  // namespace screener

// From knots to the region that an object sweeps in one step, and the tests between two such
// regions. All in single precision. docs/search.md derives every margin.
#pragma once

#include "model.h"

namespace screener {

// Refinement works on cells of this length, fixed in absolute time. A step is a whole number of
// cells.
constexpr int kCellS = 30;

// Knots lie in blocks of objects, so that both "all times of one object" and "all objects at one
// time" stream.
constexpr int kBlock = 16;
constexpr int kExtraKnots = 3;  // a slab of n steps has n + 1 knots, and one more at each end

INLINE Index knot_index(int slot, int knot, int knots) {
  return (Index(slot / kBlock) * knots + knot) * 3 * kBlock + slot % kBlock;
}

template <class Real>
INLINE Vec3<Real> load_knot(const float* at) {
  return {Lanes<Real>::load(at), Lanes<Real>::load(at + kBlock),
          Lanes<Real>::load(at + 2 * kBlock)};
}

// Tests switch one margin off at a time, to show that each is needed.
enum Margin { kSlack = 1, kTide = 2, kBulge = 4, kSag = 8 };

struct Search {
  float threshold_km, step_s;
  int margins_off;
};

template <class Real>
INLINE Real margin(const Search& search, Margin which, const Real& km) {
  return search.margins_off & which ? Real(0.0f) : km;
}

// A knot, and gravity there times the step squared.
template <class Real>
struct Knot {
  Vec3<Real> position_km, fall_km;
  Real radius_km, fall_per_km;
};

template <class Real>
INLINE Knot<Real> knot_at(const Search& search, const float* at) {
  const Vec3<Real> p = load_knot<Real>(at);
  const Real r2 = length2(p), r = root(r2),
             k = float(kMuKm3S2) * search.step_s * search.step_s / (r2 * r);
  return {p, p * -k, r, k};
}

template <class Real>
struct Chord {
  Vec3<Real> middle_km, half_km;
  Real reach_km;  // two objects within the threshold have chords within the sum of their reaches
};

template <class Real>
struct Sweep {
  Chord<Real> chord;
  Real slack_km;  // how far the path may be from the cubic that gravity gives between the knots
  Real low_km, high_km;  // geocentric radius, widened by half the threshold
};

// `at` is the knot before the step's first.
template <class Real>
INLINE Sweep<Real> sweep_of(const Search& search, const float* at) {
  const Knot<Real> before = knot_at<Real>(search, at), a = knot_at<Real>(search, at + 3 * kBlock);
  const Knot<Real> b = knot_at<Real>(search, at + 6 * kBlock),
                   after = knot_at<Real>(search, at + 9 * kBlock);
  const Vec3<Real> travel = b.position_km - a.position_km,
                   middle = (a.position_km + b.position_km) * 0.5f;

  // Numerov's formula holds under central gravity alone. What is left over measures J2, drag, burns
  // and jumps.
  const Vec3<Real> bend_a = before.fall_km + b.fall_km - a.fall_km * 2.0f;
  const Vec3<Real> bend_b = a.fall_km + after.fall_km - b.fall_km * 2.0f;
  const Vec3<Real> rest_a =
      travel - (a.position_km - before.position_km) - a.fall_km - bend_a * (1.0f / 12);
  const Vec3<Real> rest_b =
      (after.position_km - b.position_km) - travel - b.fall_km - bend_b * (1.0f / 12);
  const Real inner = lesser(a.radius_km, b.radius_km), outer = greater(a.radius_km, b.radius_km);
  const Real fall_km = greater(a.fall_per_km, b.fall_per_km) * inner;
  const Real slack =
      margin(search, kSlack,
             root(greater(length2(rest_a), length2(rest_b))) + 0.001f * fall_km +
                 0.02f * root(greater(length2(bend_a), length2(bend_b))) + 2e-6f * outer);

  const Real bulge =
      root(length2(middle - (a.fall_km + b.fall_km) * 0.0625f)) - 0.5f * (inner + outer);
  const Real skew = 0.01f * (outer - inner + 4.0f * magnitude(bulge)),
             spread = slack + 0.5f * search.threshold_km;
  const Real high = outer + spread + margin(search, kBulge, greater(bulge, Real(0.0f)) + skew);
  const Real low =
      greater(inner - spread - margin(search, kBulge, greater(-bulge, Real(0.0f)) + skew),
              lesser(inner, Real(6000.0f)));

  // Objects at one radius fall alike, which only stretches their relative chord. This is the rest.
  const Real low3 = low * low * low, high3 = high * high * high;
  const Real tide =
      (float(kMuKm3S2 / 8) * search.step_s * search.step_s) * outer * (1.0f / low3 - 1.0f / high3);
  const Real reach = spread + margin(search, kTide, tide);

  // Where the arithmetic broke down, the object may be anywhere.
  const Real limit = 1e7f, none = 0.0f, check = reach + 0.0f * (length2(rest_a) + length2(rest_b));
  const auto sane = [&](const Real& value, const Real& otherwise) {
    return if_less(check, limit, value, otherwise);
  };
  const auto sane3 = [&](const Vec3<Real>& v) {
    return Vec3<Real>{sane(v.x, none), sane(v.y, none), sane(v.z, none)};
  };
  return {{sane3(middle), sane3(travel * 0.5f), sane(reach, limit)},
          sane(slack, limit),
          sane(low, none),
          sane(high, limit)};
}

// Chords lie field by field, `stride` apart.
constexpr int kChordFields = 7, kSlackField = 7, kSweepFields = 10;

template <class Real>
INLINE Chord<Real> load_chord(const float* at, Index stride) {
  const auto field = [&](int k) { return Lanes<Real>::load(at + k * stride); };
  return {{field(0), field(1), field(2)}, {field(3), field(4), field(5)}, field(6)};
}

INLINE Sweep<float> load_sweep(const float* at, Index stride) {
  return {load_chord<float>(at, stride), at[kSlackField * stride], at[8 * stride], at[9 * stride]};
}

template <class Real>
INLINE void store_sweep(float* at, Index stride, const Sweep<Real>& s) {
  const Chord<Real>& c = s.chord;
  const Real fields[kSweepFields] = {c.middle_km.x, c.middle_km.y, c.middle_km.z, c.half_km.x,
                                     c.half_km.y,   c.half_km.z,   c.reach_km,    s.slack_km,
                                     s.low_km,      s.high_km};
  UNROLL for (int k = 0; k < kSweepFields; ++k) Lanes<Real>::store(at + k * stride, fields[k]);
}

// The pair test: one bit per wanted lane whose relative chord may come within reach. No division
// and no root.
template <class Real>
INLINE unsigned chords_may_meet(const Chord<Real>& a, const Chord<Real>& b, unsigned wanted = 1) {
  const Vec3<Real> middle = b.middle_km - a.middle_km, half = b.half_km - a.half_km;
  const Real apart2 = length2(middle), half2 = length2(half),
             reach2 = square(a.reach_km + b.reach_km);
  // The line passes within reach (the constants allow for rounding, and for no relative motion at
  // all)...
  const unsigned line = wanted & lanes_less((apart2 * 0.999998f - reach2) * half2,
                                            square(dot(middle, half)) + 1e-20f);
  // ...and not far beyond the chord's ends: (h + r)^2 <= 1.0625 h^2 + 17 r^2.
  return line ? line & lanes_less(apart2, 1.07f * half2 + 17.0f * reach2) : 0;
}

// Calls visit(cell) for each cell of the step in which the two cubics may come within the
// threshold. Cells count from the slab's start; `slack_km` is that of both slots together.
template <class Visit>
INLINE void narrow(const Search& search, const float* knots, int steps, int step, int first_slot,
                   int second_slot, float slack_km, Visit visit) {
  const float* first = knots + knot_index(first_slot, step + 1, steps + kExtraKnots);
  const float* second = knots + knot_index(second_slot, step + 1, steps + kExtraKnots);
  const Knot<float> a0 = knot_at<float>(search, first),
                    a1 = knot_at<float>(search, first + 3 * kBlock);
  const Knot<float> b0 = knot_at<float>(search, second),
                    b1 = knot_at<float>(search, second + 3 * kBlock);
  const Vec3<float> d0 = b0.position_km - a0.position_km, d1 = b1.position_km - a1.position_km;
  const Vec3<float> fall0 = b0.fall_km - a0.fall_km, fall1 = b1.fall_km - a1.fall_km;
  const int cells = int(search.step_s) / kCellS;
  const float width = 1.0f / cells,
              sag_km = root(greater(length2(fall0), length2(fall1))) * width * width / 8;
  const float limit2 = square(search.threshold_km + slack_km + margin(search, kSag, sag_km));
  Vec3<float> from = d0;
  for (int cell = 0; cell < cells; ++cell) {
    const float s = (cell + 1) * width;
    const Vec3<float> to =
        d0 * (1 - s) + d1 * s - (fall0 * (2 - s) + fall1 * (1 + s)) * (s * (1 - s) / 6);
    const Vec3<float> travel = to - from;
    const float nearest = clamp(-dot(from, travel) / length2(travel), 0.0f, 1.0f);
    if (!(length2(from + travel * nearest) > limit2)) visit(step * cells + cell);
    from = to;
  }
}

}  // namespace screener

// From four knots to the region that an object sweeps in the step between the middle two.
// All in single precision. docs/search.md derives every margin.
// A knot's "fall" is central gravity there times the step squared, in km.
#pragma once

#include "knots.h"
#include "limits.h"

namespace screener {

// Tests switch one margin off at a time, to show that each is needed.
enum Margin {
  kSlack = 1,
  kTide = 2,
  kBulge = 4,
  kSag = 8,
  kBow = 16,
  kSwerve = 32,
  kTurn = 64,
  kGrain = 128
};

struct Search {
  Threshold<float> threshold;
  float step_s;
  int margins_off;          // a sum of Margins
  const float* allowances;  // as an array [block][field of Allowance][slot in block]
};

// Those of a slot. A pack of lanes reads those of neighbouring slots.
template <class Real>
INLINE Allowance<Real> allowance_of(const Search& search, int slot) {
  constexpr int kFields = sizeof(Allowance<float>) / sizeof(float);
  const float* at = search.allowances + Index(slot / kBlock) * kFields * kBlock + slot % kBlock;
  return {Lanes<Real>::load(at), Lanes<Real>::load(at + kBlock), Lanes<Real>::load(at + 2 * kBlock),
          Lanes<Real>::load(at + 3 * kBlock)};
}

// `km`, or zero if that margin is switched off.
template <class Real>
INLINE Real margin(const Search& search, Margin which, const Real& km) {
  return (search.margins_off & which) ? Real(0.0f) : km;
}

// The straight line between a step's two knots: from middle - half to middle + half.
template <class Real>
struct Chord {
  Vec3<Real> middle_km;
  Vec3<Real> half_km;
  Real reach_km;  // two objects within the threshold have chords within the sum of their reaches
};

// Geocentric radii. Two objects within the threshold have shells that overlap.
template <class Real>
struct Shell {
  Real low_km;
  Real high_km;
};

template <class Real>
struct Sweep {
  Chord<Real> chord;
  Real slack_km;  // how far the path may be from the cubic that gravity gives between the knots
  Shell<Real> shell;
};

// How a path departs from central gravity at one knot, as squared lengths.
template <class Real>
struct Departure {
  Real residual_km2;  // what Numerov's formula leaves over: J2, drag, burns and jumps
  Real bend_km2;      // the second difference of the fall, which bounds the cubic's own error
};

template <class Real>
INLINE Departure<Real> departure_at(const Knot<Real>& before, const Knot<Real>& here,
                                    const Knot<Real>& after) {
  const Vec3<Real> travel_in_km = here.position_km - before.position_km;
  const Vec3<Real> travel_out_km = after.position_km - here.position_km;
  const Vec3<Real> bend_km = before.fall_km + after.fall_km - here.fall_km * 2.0f;
  const Vec3<Real> residual_km =
      travel_out_km - travel_in_km - here.fall_km - bend_km * (1.0f / 12);
  return {length2(residual_km), length2(bend_km)};
}

// A bound on the distance of the true path from the cubic between two knots.
template <class Real>
INLINE Real slack_between(const Knot<Real>& begin, const Knot<Real>& end,
                          const Departure<Real>& at_begin, const Departure<Real>& at_end) {
  constexpr float kShareOfFall = 0.001f;   // perturbations that cancel at the knots
  constexpr float kShareOfBend = 0.02f;    // the cubic's own error
  constexpr float kShareOfRadius = 2e-6f;  // rounding in single precision
  const Real inner_km = lesser(begin.radius_km, end.radius_km);
  const Real outer_km = greater(begin.radius_km, end.radius_km);
  // The larger fall. Both of its factors are the inner knot's.
  const Real fall_km = greater(begin.fall_per_km, end.fall_per_km) * inner_km;
  const Real residual_km = root(greater(at_begin.residual_km2, at_end.residual_km2));
  const Real bend_km = root(greater(at_begin.bend_km2, at_end.bend_km2));
  return residual_km + kShareOfFall * fall_km + kShareOfBend * bend_km + kShareOfRadius * outer_km;
}

// The radii that the cubic between two knots passes through, widened by `spread_km` both ways.
template <class Real>
INLINE Shell<Real> shell_between(const Search& search, const Knot<Real>& begin,
                                 const Knot<Real>& end, const Real& spread_km) {
  constexpr float kSkewShare = 0.01f;     // the extreme radius need not come at mid-step
  constexpr float kUndergroundKm = 6000;  // margins need not reach deeper: nothing lives there
  const Real zero = 0.0f;
  const Real inner_km = lesser(begin.radius_km, end.radius_km);
  const Real outer_km = greater(begin.radius_km, end.radius_km);

  // The bulge is how far the cubic's radius at mid-step exceeds the mean of its ends.
  // At mid-step each end's fall has the weight 1/16 in the cubic.
  const Vec3<Real> chord_middle_km = (begin.position_km + end.position_km) * 0.5f;
  const Vec3<Real> cubic_middle_km = chord_middle_km - (begin.fall_km + end.fall_km) * (1.0f / 16);
  const Real bulge_km = root(length2(cubic_middle_km)) - 0.5f * (inner_km + outer_km);
  // A parabola of height b varies at the rate 4 b at its ends.
  const Real skew_km = kSkewShare * (outer_km - inner_km + 4.0f * magnitude(bulge_km));
  const Real above_km = margin(search, kBulge, greater(bulge_km, zero) + skew_km);
  const Real below_km = margin(search, kBulge, greater(-bulge_km, zero) + skew_km);

  const Real floor_km = lesser(inner_km, Real(kUndergroundKm));
  return {greater(inner_km - spread_km - below_km, floor_km), outer_km + spread_km + above_km};
}

// Objects at one radius fall alike, which only stretches their relative chord. The tide is the
// rest: how far the change of gravity across its shell can move an object at `radius_km`.
// A steady acceleration bends a path from its chord by an eighth of its fall.
template <class Real>
INLINE Real tide_across(const Shell<Real>& shell, const Real& radius_km, float step_s) {
  const Real low_km3 = shell.low_km * shell.low_km * shell.low_km;
  const Real high_km3 = shell.high_km * shell.high_km * shell.high_km;
  return (float(kMuKm3S2 / 8) * step_s * step_s) * radius_km * (1.0f / low_km3 - 1.0f / high_km3);
}

// Where the arithmetic broke down, the object may be anywhere. Lanes whose `check_km` is huge or
// not a number get a sweep that covers all space; the others keep theirs.
template <class Real>
INLINE Sweep<Real> everywhere_if_broken(const Sweep<Real>& sweep, const Real& check_km) {
  const Real all_space_km = 1e7f;
  const Real zero = 0.0f;
  const auto if_sound = [&](const Real& value, const Real& otherwise) {
    return if_less(check_km, all_space_km, value, otherwise);
  };
  const auto zero_if_broken = [&](const Vec3<Real>& km) {
    return Vec3<Real>{if_sound(km.x, zero), if_sound(km.y, zero), if_sound(km.z, zero)};
  };
  const Chord<Real> chord{zero_if_broken(sweep.chord.middle_km),
                          zero_if_broken(sweep.chord.half_km),
                          if_sound(sweep.chord.reach_km, all_space_km)};
  const Shell<Real> shell{if_sound(sweep.shell.low_km, zero),
                          if_sound(sweep.shell.high_km, all_space_km)};
  return {chord, if_sound(sweep.slack_km, all_space_km), shell};
}

// The sweep of a slot in one step. `knots` points at the knot before the step's first.
template <class Real>
INLINE Sweep<Real> sweep_of(const Search& search, int slot, const float* knots) {
  const Knot<Real> before = load_knot<Real>(knots, search.step_s);
  const Knot<Real> begin = load_knot<Real>(knots + kKnotStride, search.step_s);
  const Knot<Real> end = load_knot<Real>(knots + 2 * kKnotStride, search.step_s);
  const Knot<Real> after = load_knot<Real>(knots + 3 * kKnotStride, search.step_s);

  const Departure<Real> at_begin = departure_at(before, begin, end);
  const Departure<Real> at_end = departure_at(begin, end, after);
  const Real slack_km = margin(search, kSlack, slack_between(begin, end, at_begin, at_end));
  const Real wide_km = allowance_of<Real>(search, slot).wide_km;
  const Real spread_km = slack_km + 0.5f * search.threshold.km + wide_km;
  const Shell<Real> shell = shell_between(search, begin, end, spread_km);
  const Real tide_km = tide_across(shell, greater(begin.radius_km, end.radius_km), search.step_s);
  const Chord<Real> chord{(begin.position_km + end.position_km) * 0.5f,
                          (end.position_km - begin.position_km) * 0.5f,
                          spread_km + margin(search, kTide, tide_km)};

  // `greater` can drop a not-a-number. Zero times the residuals brings it back.
  const Real check_km = chord.reach_km + 0.0f * (at_begin.residual_km2 + at_end.residual_km2);
  return everywhere_if_broken(Sweep<Real>{chord, slack_km, shell}, check_km);
}

// Sweeps are stored field by field, as an array [field][stride]. The chord's fields come first.
enum SweepField {
  kMiddleX,
  kMiddleY,
  kMiddleZ,
  kHalfX,
  kHalfY,
  kHalfZ,
  kReachField,
  kSlackField,
  kLowField,
  kHighField,
  kSweepFields
};
constexpr int kChordFields = kReachField + 1;

template <class Real>
INLINE Chord<Real> load_chord(const float* at, Index stride) {
  const auto field = [&](SweepField which) { return Lanes<Real>::load(at + which * stride); };
  return {{field(kMiddleX), field(kMiddleY), field(kMiddleZ)},
          {field(kHalfX), field(kHalfY), field(kHalfZ)},
          field(kReachField)};
}

template <class Real>
INLINE Sweep<Real> load_sweep(const float* at, Index stride) {
  const auto field = [&](SweepField which) { return Lanes<Real>::load(at + which * stride); };
  return {load_chord<Real>(at, stride), field(kSlackField), {field(kLowField), field(kHighField)}};
}

template <class Real>
INLINE void store_chord(float* at, Index stride, const Chord<Real>& chord) {
  const auto store = [&](SweepField which, const Real& value) {
    Lanes<Real>::store(at + which * stride, value);
  };
  store(kMiddleX, chord.middle_km.x);
  store(kMiddleY, chord.middle_km.y);
  store(kMiddleZ, chord.middle_km.z);
  store(kHalfX, chord.half_km.x);
  store(kHalfY, chord.half_km.y);
  store(kHalfZ, chord.half_km.z);
  store(kReachField, chord.reach_km);
}

template <class Real>
INLINE void store_sweep(float* at, Index stride, const Sweep<Real>& sweep) {
  store_chord(at, stride, sweep.chord);
  Lanes<Real>::store(at + kSlackField * stride, sweep.slack_km);
  Lanes<Real>::store(at + kLowField * stride, sweep.shell.low_km);
  Lanes<Real>::store(at + kHighField * stride, sweep.shell.high_km);
}

}  // namespace screener

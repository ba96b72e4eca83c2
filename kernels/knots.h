// Knots: each object's position at every step of a slab, in single precision.
#pragma once

#include "model.h"

namespace screener {

// Refinement works on cells of this length, fixed in absolute time. A step is a whole number of
// cells.
constexpr int kCellS = 30;

// A slab of n steps has n + 1 knots, and one more at each end. Step s runs from knot s + 1 to s
// + 2.
constexpr int kExtraKnots = 3;

// A slot is an object's place in the search. Knots lie in blocks of slots, as an array
// [block][knot][axis][slot in block], so that both "all times of one object" and "all objects at
// one time" stream.
constexpr int kBlock = 16;
constexpr int kKnotStride = 3 * kBlock;  // from one knot of a slot to its next

// Where the x of a slot's knot lies, if every slot has `knots_each` knots.
INLINE Index knot_index(int slot, int knot, int knots_each) {
  return (Index(slot / kBlock) * knots_each + knot) * kKnotStride + slot % kBlock;
}

INLINE void store_knot(float* at, const Vec3<double>& position_km) {
  at[0] = float(position_km.x);
  at[kBlock] = float(position_km.y);
  at[2 * kBlock] = float(position_km.z);
}

// A knot, and its "fall": central gravity there times the step squared.
template <class Real>
struct Knot {
  Vec3<Real> position_km;
  Vec3<Real> fall_km;
  Real radius_km;
  Real fall_per_km;  // the length of the fall over the radius
};

// The knot whose x lies at `at`. A pack of lanes reads those of neighbouring slots.
template <class Real>
INLINE Knot<Real> load_knot(const float* at, float step_s) {
  const Vec3<Real> position_km{Lanes<Real>::load(at), Lanes<Real>::load(at + kBlock),
                               Lanes<Real>::load(at + 2 * kBlock)};
  const Real radius_km2 = length2(position_km);
  const Real radius_km = root(radius_km2);
  const Real fall_per_km = float(kMuKm3S2) * step_s * step_s / (radius_km2 * radius_km);
  return {position_km, position_km * -fall_per_km, radius_km, fall_per_km};
}

}  // namespace screener

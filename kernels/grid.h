// Bins: bands of radius, each cut into rows by y and by the sign of z, each row sorted by the
// column where a sweep's x begins. A sweep enters every row that it touches, so no speed or size is
// assumed: any grid gives the same pairs.
#pragma once

#include "sweep.h"

namespace screener {

// Radii map to levels, finely near the Earth, and a table maps levels to bands. Mirrors
// screener.backends.grid.
constexpr int kLevels = 4096;
constexpr float kLevelZeroKm = 6300;
constexpr float kNearKm = 7680,
                kFarKm =
                    46080;  // cells are nine times wider beyond the first, and end at the second

struct Grid {
  const int* band_of_level;
  int rows, columns;
};

// An entry's tag is its object's slot above these flags.
enum Flag {
  kLowestBand = 1,
  kLowestRow = 2,
  kLowestHalf = 4,
  kPrimary = 8,
  kAllFlags = 15,
  kFlagBits = 4
};

// Of all the rows that two sweeps share, exactly one is the lowest of one or the other in band, in
// y and in z.
INLINE bool pair_belongs_here(int tag_a, int tag_b) {
  return ((tag_a | tag_b) & kAllFlags) == kAllFlags;
}

// It never falls as km rises, and no product here can be fused with a sum inexactly, so every
// kernel rounds it alike.
template <class Real>
INLINE Real cell_of(const Real& km, int cells) {
  constexpr float extent = kNearKm + kFarKm / 8,
                  whole = 12582912;  // adding 1.5 * 2^23 pushes out the fraction
  const Real place = clamp(km, -kNearKm, kNearKm) + clamp(km, -kFarKm, kFarKm) * 0.125f +
                     (extent - extent / cells);
  return (clamp(place * (cells / (2 * extent)), 0.0f, cells - 1.0f) + whole) - whole;
}

// Where a sweep lies in each of its bands: `places` rows, each from a bin to `width` bins further.
// Whole numbers.
template <class Number>
struct Footprint {
  Number bin, width, places, in_both_halves, low_level, high_level;
};
constexpr int kFootprintFields = 6;

template <class Real>
INLINE Footprint<Real> footprint_of(const Grid& grid, const Sweep<Real>& sweep) {
  const Vec3<Real>&middle = sweep.chord.middle_km, &half = sweep.chord.half_km;
  const Real reach = sweep.chord.reach_km, zero = 0.0f, one = 1.0f;
  const Real x = magnitude(half.x) + reach, y = magnitude(half.y) + reach,
             z = magnitude(half.z) + reach;
  const Real left = cell_of(middle.x - x, grid.columns), bottom = cell_of(middle.y - y, grid.rows);
  const Real low_half = if_less(middle.z, z, zero, one),
             both = if_less(middle.z, -z, zero, one) - low_half;
  const auto level = [](const Real& km) {
    return clamp(float(kLevels) - kLevels * kLevelZeroKm / km, 0.0f, kLevels - 1.0f);
  };
  return {(bottom + bottom + low_half) * float(grid.columns) + left,
          cell_of(middle.x + x, grid.columns) - left,
          (cell_of(middle.y + y, grid.rows) - bottom + one) * (both + one),
          both,
          level(sweep.low_km),
          level(sweep.high_km)};
}

// An entry meets those after it, up to the end of last_bin.
struct Entry {
  int bin, last_bin, tag;
};

// Calls visit(pair, count) with two entries at a time, of which `count` are real: most sweeps have
// one or two places, and a CPU would mispredict which.
template <class Visit>
INLINE void for_each_entry_pair(const Grid& grid, const Footprint<int>& f, int slot, bool primary,
                                Visit visit) {
  const int both = f.in_both_halves, highest = grid.band_of_level[f.high_level];
  int tag = slot << kFlagBits | primary * kPrimary | kLowestBand;
  for (int band = grid.band_of_level[f.low_level]; band <= highest; ++band, tag &= ~kLowestBand) {
    int bin = band * 2 * grid.rows * grid.columns + f.bin, lowest_row = kLowestRow;
    for (int place = 0; place < f.places;
         place += 2, bin += (4 >> both) * grid.columns, lowest_row = 0) {
      const int second = bin + (2 - both) * grid.columns;
      const Entry pair[2] = {
          {bin, bin + f.width, tag | lowest_row | kLowestHalf},
          {second, second + f.width, tag | (both * lowest_row + (1 - both) * kLowestHalf)}};
      visit(pair, 1 + (place + 1 < f.places));
    }
  }
}

template <class Visit>
INLINE void for_each_entry(const Grid& grid, const Sweep<float>& sweep, int slot, bool primary,
                           Visit visit) {
  const Footprint<float> f = footprint_of(grid, sweep);
  const Footprint<int> whole{int(f.bin),       int(f.width),
                             int(f.places),    int(f.in_both_halves),
                             int(f.low_level), int(f.high_level)};
  for_each_entry_pair(grid, whole, slot, primary, [&](const Entry* pair, int count) {
    for (int k = 0; k < count; ++k) visit(pair[k]);
  });
}

}  // namespace screener

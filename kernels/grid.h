// Bins, as an array [band of radius][row of y][half: the sign of z][column of x].
// A "line" is all the columns of one band, row and half.
// A sweep enters every line that it touches, in the column where its x begins. So no speed or size
// is assumed: any grid gives the same pairs.
#pragma once

#include "sweep.h"

namespace screener {

// Radii map to levels, finely near the Earth, and a table maps levels to bands.
constexpr int kLevels = 4096;
constexpr float kLevelZeroKm = 6300;

constexpr int kHalves = 2;

struct Grid {
  const int* band_of_level;
  int rows;
  int columns;
};

// An entry's tag is its object's slot above these flags. The first three say that the entry is in
// the lowest band, row or half that its sweep touches.
enum Flag { kLowestBand = 1, kLowestRow = 2, kLowestHalf = 4, kPrimary = 8 };
constexpr int kFlagBits = 4;
constexpr int kAllFlags = kLowestBand | kLowestRow | kLowestHalf | kPrimary;

INLINE int slot_of(int tag) { return tag >> kFlagBits; }

// Whether two entries of one line should be tested there. Of all the lines that two sweeps share,
// exactly one is the lowest of one or the other in band, in row and in half. One of the two must
// also be a primary.
INLINE bool pair_belongs_here(int first_tag, int second_tag) {
  return ((first_tag | second_tag) & kAllFlags) == kAllFlags;
}

// The level of a radius. Its fraction is still to be cut off.
template <class Real>
INLINE Real level_of(const Real& radius_km) {
  return clamp(float(kLevels) - kLevels * kLevelZeroKm / radius_km, 0.0f, kLevels - 1.0f);
}

// Which of `count` strips (rows or columns) holds a coordinate: a whole number from 0.
// It never falls as km rises, and no product here can be fused with a sum inexactly, so every
// kernel rounds it alike.
template <class Real>
INLINE Real strip_of(const Real& km, int count) {
  constexpr float kNearKm = 7680;       // strips are nine times wider beyond this
  constexpr float kFarKm = 46080;       // and the outermost hold all beyond this
  constexpr float kFarScale = 0.125f;   // a power of two, so its products are exact
  constexpr float kRounder = 12582912;  // adding 1.5 * 2^23 pushes out the fraction
  constexpr float kExtentKm = kNearKm + kFarKm * kFarScale;
  const Real squeezed_km = clamp(km, -kNearKm, kNearKm) + clamp(km, -kFarKm, kFarKm) * kFarScale;
  const Real from_first_middle_km = squeezed_km + (kExtentKm - kExtentKm / count);
  const Real strips = from_first_middle_km * (count / (2 * kExtentKm));
  return (clamp(strips, 0.0f, count - 1.0f) + kRounder) - kRounder;
}

// Where a sweep lies. It is the same in each of its bands.
template <class Number>
struct Footprint {
  Number bin;             // the first that it touches, counted from the start of a band
  Number width;           // how many further columns it touches
  Number lines;           // how many lines it touches in a band
  Number in_both_halves;  // 1 or 0
  Number low_level;
  Number high_level;
};

// The footprint of the box around a sweep's chord and reach.
template <class Real>
INLINE Footprint<Real> footprint_of(const Grid& grid, const Sweep<Real>& sweep) {
  const Real zero = 0.0f;
  const Real one = 1.0f;
  const Chord<Real>& chord = sweep.chord;
  const Vec3<Real> extent_km{magnitude(chord.half_km.x) + chord.reach_km,
                             magnitude(chord.half_km.y) + chord.reach_km,
                             magnitude(chord.half_km.z) + chord.reach_km};
  const Real first_column = strip_of(chord.middle_km.x - extent_km.x, grid.columns);
  const Real last_column = strip_of(chord.middle_km.x + extent_km.x, grid.columns);
  const Real first_row = strip_of(chord.middle_km.y - extent_km.y, grid.rows);
  const Real last_row = strip_of(chord.middle_km.y + extent_km.y, grid.rows);
  const Real first_half = if_less(chord.middle_km.z, extent_km.z, zero, one);
  const Real last_half = if_less(chord.middle_km.z, -extent_km.z, zero, one);
  const Real first_line = first_row * float(kHalves) + first_half;

  Footprint<Real> footprint;
  footprint.bin = first_line * float(grid.columns) + first_column;
  footprint.width = last_column - first_column;
  footprint.in_both_halves = last_half - first_half;
  footprint.lines = (last_row - first_row + one) * (footprint.in_both_halves + one);
  footprint.low_level = level_of(sweep.shell.low_km);
  footprint.high_level = level_of(sweep.shell.high_km);
  return footprint;
}

INLINE Footprint<int> in_whole_numbers(const Footprint<float>& footprint) {
  return {int(footprint.bin),       int(footprint.width),
          int(footprint.lines),     int(footprint.in_both_halves),
          int(footprint.low_level), int(footprint.high_level)};
}

// A sweep in one line. Once sorted by bin, an entry meets those after it, to the end of last_bin.
struct Entry {
  int bin;
  int last_bin;
  int tag;
};

// Calls visit(pair, count) with a sweep's entries two at a time, of which the first `count` are
// real: most sweeps touch one or two lines of a band, and a CPU would mispredict which.
template <class Visit>
INLINE void for_each_entry_pair(const Grid& grid, const Footprint<int>& footprint, int slot,
                                bool primary, Visit visit) {
  // A pair is the two halves of one row or, for a sweep in one half, that half of two rows.
  // `both` is 1 or 0, and selects by arithmetic so that there is no branch to mispredict.
  const int both = footprint.in_both_halves;
  const int bins_to_second = (kHalves - both) * grid.columns;
  const int bins_to_next_pair = 2 * bins_to_second;
  const int bins_per_band = grid.rows * kHalves * grid.columns;
  const int lowest_band = grid.band_of_level[footprint.low_level];
  const int highest_band = grid.band_of_level[footprint.high_level];

  int tag = (slot << kFlagBits) | kLowestBand;
  if (primary) tag |= kPrimary;
  for (int band = lowest_band; band <= highest_band; ++band) {
    int bin = band * bins_per_band + footprint.bin;
    int row_flag = kLowestRow;
    for (int line = 0; line < footprint.lines; line += 2) {
      const int second_bin = bin + bins_to_second;
      const int second_flag = both * row_flag + (1 - both) * kLowestHalf;
      const Entry pair[2] = {{bin, bin + footprint.width, tag | row_flag | kLowestHalf},
                             {second_bin, second_bin + footprint.width, tag | second_flag}};
      visit(pair, line + 1 < footprint.lines ? 2 : 1);
      bin += bins_to_next_pair;
      row_flag = 0;
    }
    tag &= ~kLowestBand;
  }
}

// Calls visit(entry) for each line that a sweep touches.
template <class Visit>
INLINE void for_each_entry(const Grid& grid, const Sweep<float>& sweep, int slot, bool primary,
                           Visit visit) {
  const Footprint<int> footprint = in_whole_numbers(footprint_of(grid, sweep));
  for_each_entry_pair(grid, footprint, slot, primary, [&](const Entry* pair, int count) {
    for (int k = 0; k < count; ++k) visit(pair[k]);
  });
}

}  // namespace screener

// Bins: bands of radius, each cut into rows of y, each row sorted by the column where a sweep's x begins.
// A sweep enters every band and row that it touches, so no speed or size is assumed: any grid gives the same pairs.
#pragma once

#include "sweep.h"

namespace screener {

// Radii map to levels, finely near the Earth, and a table maps levels to bands. Mirrors screener.backends.grid.
constexpr int kLevels = 4096;
constexpr float kLevelZeroKm = 6300;

struct Band {
  float extent_km, rows_per_km, columns_per_km;
  int rows, columns, first_bin;
};

struct Grid {
  const int* band_of_level;
  const Band* bands;
};

// An entry's tag is its object's slot above these flags.
enum Flag { kLowestBand = 1, kLowestRow = 2, kPrimary = 4, kAllFlags = 7, kFlagBits = 3 };

// Of all the rows that two sweeps share, exactly one is the lowest of one or the other in both band and row.
INLINE bool pair_belongs_here(int tag_a, int tag_b) { return ((tag_a | tag_b) & kAllFlags) == kAllFlags; }

template <class Real>
INLINE Real level_of(const Real& radius_km) {
  return clamp(float(kLevels) - float(kLevels) * kLevelZeroKm / radius_km, 0.0f, float(kLevels - 1));
}

// A sum and then a product cannot be fused, so every kernel rounds this alike.
INLINE int cell_of(const Band& band, float km, float per_km, int cells) {
  return int(clamp((km + band.extent_km) * per_km, 0.0f, float(cells - 1)));
}

// Calls visit(bin, last_bin, flags) for each entry. An entry meets those after it, up to the end of last_bin.
template <class Visit>
INLINE void for_each_entry(const Grid& grid, const Sweep<float>& sweep, Visit visit) {
  const Chord<float>& c = sweep.chord;
  const float x_km = magnitude(c.half_km.x) + c.reach_km, y_km = magnitude(c.half_km.y) + c.reach_km;
  const int lowest = grid.band_of_level[int(level_of(sweep.low_km))];
  const int highest = grid.band_of_level[int(level_of(sweep.high_km))];
  for (int b = lowest; b <= highest; ++b) {
    const Band band = grid.bands[b];
    const int left = cell_of(band, c.middle_km.x - x_km, band.columns_per_km, band.columns);
    const int right = cell_of(band, c.middle_km.x + x_km, band.columns_per_km, band.columns);
    const int bottom = cell_of(band, c.middle_km.y - y_km, band.rows_per_km, band.rows);
    const int top = cell_of(band, c.middle_km.y + y_km, band.rows_per_km, band.rows);
    for (int row = bottom; row <= top; ++row) {
      const int first = band.first_bin + row * band.columns;
      visit(first + left, first + right, (b == lowest ? kLowestBand : 0) | (row == bottom ? kLowestRow : 0));
    }
  }
}

}  // namespace screener

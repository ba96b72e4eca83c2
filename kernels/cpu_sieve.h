// A coarse form of the pair test in 16-bit whole numbers, of which a register holds twice as many.
// It passes every pair whose chords come within reach. docs/search.md derives it.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstdlib>

#include "lanes.h"
#include "sweep.h"

namespace screener {

#if defined(__AVX512BW__)
constexpr int kSieveLanes = 32;
#else
constexpr int kSieveLanes = 16;
#endif

// A chord in grains, indexed by SweepField. The numbers wrap round, which leaves the differences
// between near chords exact.
struct alignas(16) CoarseChord {
  int16_t field[kChordFields + 1];  // the last only fills the record
};

// Coarse chords field by field, one to a lane.
struct CoarseBlock {
  alignas(2 * kSieveLanes) int16_t field[kChordFields + 1][kSieveLanes];
};

// A sweep's chord in whole grains, before they wrap. One that is too large or too far for that
// becomes a point with a reach that passes all others.
template <class Real>
INLINE Chord<Real> in_grains(const Search& search, const Sweep<Real>& sweep) {
  constexpr float kGrainsPerKm = 8;
  constexpr float kRoundingGrains = 2.25f;  // sqrt(3) for middle and half, and 1/2 for the reach
  constexpr float kMostSizeKm = 2000;       // twice this is less than 2^15 grains
  constexpr float kMostRadiusKm = 5e5f;     // less than 2^22 grains
  constexpr float kReachOfAll = 49000;      // with any other reach, less than 2^16
  constexpr float kRounder = 12582912;      // adding 1.5 * 2^23 pushes out the fraction
  const Chord<Real>& chord = sweep.chord;
  const Real size_km = root(length2(chord.half_km)) + chord.reach_km;
  const Real fullness =
      greater(size_km * (1 / kMostSizeKm), sweep.shell.high_km * (1 / kMostRadiusKm));
  const auto whole_or = [&](const Real& grains, float otherwise) {
    return if_less(fullness, Real(1.0f), (grains + kRounder) - kRounder, Real(otherwise));
  };
  const auto whole_or_zero = [&](const Vec3<Real>& km) {
    const Vec3<Real> grains = km * kGrainsPerKm;
    return Vec3<Real>{whole_or(grains.x, 0), whole_or(grains.y, 0), whole_or(grains.z, 0)};
  };
  const Real reach = chord.reach_km * kGrainsPerKm + margin(search, kGrain, kRoundingGrains);
  return {whole_or_zero(chord.middle_km), whole_or_zero(chord.half_km),
          whole_or(reach, kReachOfAll)};
}

// What rounding down the products can cost, in units of 2^16 square grains.
INLINE uint16_t spare_area(const Search& search) { return uint16_t(margin(search, kGrain, 1)); }

// Products over 2^16, rounded down. Each is one vector instruction.
INLINE int16_t high_product(int16_t a, int16_t b) { return int16_t((int32_t(a) * b) >> 16); }
INLINE uint16_t high_product(uint16_t a, uint16_t b) { return uint16_t((uint32_t(a) * b) >> 16); }

INLINE int16_t size_of(int16_t x) { return int16_t(std::abs(x)); }

// How far a chord stays from the origin along one axis.
INLINE uint16_t gap(int16_t middle, int16_t half) {
  const uint16_t extent = size_of(half);
  return std::max<uint16_t>(size_of(middle), extent) - extent;
}

// Sets bit i where flags[i] is -1, and not where it is 0.
INLINE unsigned bits_of(const int16_t (&flags)[kSieveLanes]) {
#if defined(__AVX512BW__)
  return _mm512_movepi16_mask(_mm512_loadu_si512(flags));
#elif defined(__SSE2__)
  const __m128i* halves = reinterpret_cast<const __m128i*>(flags);
  return _mm_movemask_epi8(_mm_packs_epi16(_mm_loadu_si128(halves), _mm_loadu_si128(halves + 1)));
#else
  uint16_t bits = 0;
  for (int lane = 0; lane < kSieveLanes; ++lane) bits |= flags[lane] & (1 << lane);
  return bits;
#endif
}

// A bit for each chord of a block that may come within reach of another.
INLINE unsigned sieve(const CoarseChord& chord, const CoarseBlock& block, uint16_t spare) {
  int16_t passes[kSieveLanes];
  VECTORIZE
  for (int lane = 0; lane < kSieveLanes; ++lane) {
    const auto relative = [&](SweepField k) {
      return int16_t(block.field[k][lane] - chord.field[k]);
    };
    const Vec3<int16_t> middle{relative(kMiddleX), relative(kMiddleY), relative(kMiddleZ)};
    const Vec3<int16_t> half{relative(kHalfX), relative(kHalfY), relative(kHalfZ)};
    const int16_t cross_x = high_product(middle.y, half.z) - high_product(middle.z, half.y);
    const int16_t cross_y = high_product(middle.z, half.x) - high_product(middle.x, half.z);
    const int16_t cross_z = high_product(middle.x, half.y) - high_product(middle.y, half.x);
    const int16_t area = std::max(std::max(size_of(cross_x), size_of(cross_y)), size_of(cross_z));

    const uint16_t reach = block.field[kReachField][lane] + chord.field[kReachField];
    const uint16_t most_half = size_of(half.x) + size_of(half.y) + size_of(half.z);
    const uint16_t most_area = high_product(reach, most_half) + spare;
    const uint16_t widest_gap =
        std::max(std::max(gap(middle.x, half.x), gap(middle.y, half.y)), gap(middle.z, half.z));
    const bool line_within_reach = uint16_t(area) <= most_area;
    const bool near_the_chord = widest_gap <= reach;
    passes[lane] = line_within_reach & near_the_chord ? -1 : 0;
  }
  return bits_of(passes);
}

}  // namespace screener

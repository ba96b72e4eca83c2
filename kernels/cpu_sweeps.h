// The CPU's second stage: from knots to the chords and footprints of one step.
#pragma once

#include <algorithm>
#include <vector>

#include "cpu_knots.h"
#include "cpu_sieve.h"

namespace screener {

// Slots are swept and binned this many at a time, so that their footprints stay in the first cache.
constexpr int kBatch = 512;

// Neighbouring slots in one step.
struct Batch {
  int step;
  int first_slot;
  int count;
};

// A chord and its slack, indexed by SweepField, in half a cache line.
constexpr int kRecordFields = kSlackField + 1;
struct alignas(32) ChordRecord {
  float field[kRecordFields];
};

// The footprints of a batch, field by field, so that packs of lanes can be stored whole.
template <class Number>
using BatchFootprints = Footprint<Number[kBatch]>;

class StepSweeps {
 public:
  void resize(int slots) {
    records_.resize(slots);
    coarse_chords_.resize(slots);
  }

  // Computes a batch's records, which last for the step, and its footprints, which last until the
  // next batch.
  OUTLINE void sweep(const Plan& plan, const SlabKnots& knots, const Batch batch) {
    using L = Lanes<Floats>;
    const Search search = plan.search();
    const Grid grid = plan.grid;
    alignas(64) float fields[kSweepFields][kBatch];
    alignas(64) float grains[kChordFields][kBatch];
    alignas(64) BatchFootprints<float> footprints;
    for (int i = 0; i < batch.count; i += L::count) {
      const int slot = batch.first_slot + i;
      if (i % kBlock == 0 && slot + kPrefetchSlots < plan.slots) {
        prefetch_block(knots.at(slot + kPrefetchSlots, batch.step));
      }
      store_sweep(&fields[0][i], kBatch,
                  sweep_of<Floats>(search, slot, knots.at(slot, batch.step)));
    }
    // A loop of its own: the processor overlaps the turns of short loops better.
    for (int i = 0; i < batch.count; i += L::count) {
      const Sweep<Floats> sweep = load_sweep<Floats>(&fields[0][i], kBatch);
      store_chord(&grains[0][i], kBatch, in_grains(search, sweep));
      const Footprint<Floats> footprint = footprint_of(grid, sweep);
      L::store(footprints.bin + i, footprint.bin);
      L::store(footprints.width + i, footprint.width);
      L::store(footprints.lines + i, footprint.lines);
      L::store(footprints.in_both_halves + i, footprint.in_both_halves);
      L::store(footprints.low_level + i, footprint.low_level);
      L::store(footprints.high_level + i, footprint.high_level);
    }
    keep_footprints(footprints, batch.count);
    keep_records(fields, batch);
    keep_coarse_chords(grains, batch);
  }

  // By slot.
  const ChordRecord* records() const { return records_.data(); }
  const CoarseChord* coarse_chords() const { return coarse_chords_.data(); }

  // That of the i-th slot of the latest batch.
  Footprint<int> footprint(int i) const {
    return {footprints_.bin[i],       footprints_.width[i],
            footprints_.lines[i],     footprints_.in_both_halves[i],
            footprints_.low_level[i], footprints_.high_level[i]};
  }

 private:
  static constexpr int kPrefetchSlots = 4 * kBlock;

  std::vector<ChordRecord> records_;
  std::vector<CoarseChord> coarse_chords_;
  alignas(64) BatchFootprints<int> footprints_;

  // One axis of one knot of a block fills a cache line, and a sweep reads four knots.
  INLINE static void prefetch_block(const float* knots) {
    for (int at = 0; at < 4 * kKnotStride; at += kBlock) prefetch(knots + at);
  }

  void keep_footprints(const BatchFootprints<float>& footprints, int count) {
    for (int i = 0; i < count; ++i) {
      footprints_.bin[i] = int(footprints.bin[i]);
      footprints_.width[i] = int(footprints.width[i]);
      footprints_.lines[i] = int(footprints.lines[i]);
      footprints_.in_both_halves[i] = int(footprints.in_both_halves[i]);
      footprints_.low_level[i] = int(footprints.low_level[i]);
      footprints_.high_level[i] = int(footprints.high_level[i]);
    }
  }

  // The pair test fetches slots in any order, so each slot's fields are put side by side.
  void keep_records(const float (&fields)[kSweepFields][kBatch], const Batch& batch) {
    ChordRecord* __restrict records = &records_[batch.first_slot];
    for (int i = 0; i < batch.count; ++i) {
      UNROLL
      for (int k = 0; k < kRecordFields; ++k) records[i].field[k] = fields[k][i];
    }
  }

  void keep_coarse_chords(const float (&grains)[kChordFields][kBatch], const Batch& batch) {
    CoarseChord* __restrict chords = &coarse_chords_[batch.first_slot];
    for (int i = 0; i < batch.count; ++i) {
      UNROLL
      for (int k = 0; k < kChordFields; ++k) chords[i].field[k] = int16_t(int(grains[k][i]));
      chords[i].field[kChordFields] = 0;
    }
  }
};

}  // namespace screener

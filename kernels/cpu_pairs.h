// The CPU's fourth stage: from the sorted entries of one step to the pairs whose chords may meet.
#pragma once

#include <algorithm>
#include <vector>

#include "cpu_bins.h"
#include "pairs.h"

namespace screener {

class StepPairs {
 public:
  // Replaces the candidates with those of this step. Returns how many pairs it tested.
  // It walks the entries a block at a time, one to a lane. A block is met by each of its own
  // entries, and by each earlier one that is still open: one whose reach extends to the block.
  OUTLINE Index test(const StepBins& bins, const ChordRecord* records, int step) {
    const Index entries = bins.count();
    const SortedEntry* sorted = bins.sorted();
    candidates_.clear();
    open_.resize(entries + kLanes);
    OpenEntry* const open = open_.data();
    Index open_count = 0;
    Index tests = 0;

    for (Index first = 0; first < entries; first += kLanes) {
      const SortedEntry* block = sorted + first;
      const int block_count = int(std::min<Index>(kLanes, entries - first));
      ChordRecord block_records[kLanes];
      fetch_records(records, block, block_records);
      const Chord<PairFloats> block_chords = one_to_a_lane(block_records);

      OpenEntry* still_open = open;
      const auto meet_block = [&](const OpenEntry entry, const ChordRecord& record,
                                  unsigned wanted_lanes) {
        const unsigned hits = chords_may_meet(in_every_lane(record), block_chords, wanted_lanes);
        if (hits) add_candidates(sorted, step, entry, first, hits);
        *still_open = entry;  // written either way, which spares a branch
        still_open += entry.meets_until > first + kLanes ? 1 : 0;
      };
      for (Index i = 0; i < open_count; ++i) {
        meet_block(open[i], records[slot_of(open[i].tag)], kAllLanes);
      }
      for (int lane = 0; lane < block_count; ++lane) {
        const unsigned later_lanes = kAllLanes << 1 << lane;
        meet_block({bins.meets_until(block[lane]), block[lane].tag}, block_records[lane],
                   later_lanes);
      }
      tests += (open_count + block_count) * kLanes;
      open_count = still_open - open;
    }
    return tests;
  }

  const std::vector<Candidate>& candidates() const { return candidates_; }

 private:
  static constexpr int kLanes = Lanes<PairFloats>::count;
  static constexpr unsigned kAllLanes = ~0u;

  struct OpenEntry {
    unsigned meets_until;  // a place among the sorted entries
    int tag;
  };

  std::vector<OpenEntry> open_;
  std::vector<Candidate> candidates_;

  // Copies the records of a block's entries, and asks the cache for those of the next block.
  INLINE static void fetch_records(const ChordRecord* records, const SortedEntry* block,
                                   ChordRecord* block_records) {
    for (int lane = 0; lane < kLanes; ++lane) {
      block_records[lane] = records[slot_of(block[lane].tag)];
      prefetch(records + slot_of(block[lane + kLanes].tag));
    }
  }

  INLINE static Chord<PairFloats> one_to_a_lane(const ChordRecord* block_records) {
    alignas(64) float fields[kRecordFields][kLanes];
    for (int lane = 0; lane < kLanes; ++lane) {
      UNROLL
      for (int k = 0; k < kRecordFields; ++k) fields[k][lane] = block_records[lane].field[k];
    }
    return load_chord<PairFloats>(fields[0], kLanes);
  }

  INLINE static Chord<PairFloats> in_every_lane(const ChordRecord& record) {
    const float* field = record.field;
    return {{field[kMiddleX], field[kMiddleY], field[kMiddleZ]},
            {field[kHalfX], field[kHalfY], field[kHalfZ]},
            field[kReachField]};
  }

  // Bit k of `hits` says that `entry` passed the pair test with sorted[first + k]. Keeps the pairs
  // that are within the entry's reach and belong to this line of the grid.
  INLINE void add_candidates(const SortedEntry* sorted, int step, const OpenEntry& entry,
                             Index first, unsigned hits) {
    for (Index other = first; hits && other < entry.meets_until; ++other) {
      const int other_tag = sorted[other].tag;
      if ((hits & 1) && pair_belongs_here(entry.tag, other_tag)) {
        candidates_.push_back({step, slot_of(entry.tag), slot_of(other_tag)});
      }
      hits >>= 1;
    }
  }
};

}  // namespace screener

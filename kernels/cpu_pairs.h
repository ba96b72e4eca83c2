// The CPU's fourth stage: from the sorted entries of one step to the pairs whose chords may meet.
#pragma once

#include <algorithm>
#include <vector>

#include "cpu_bins.h"
#include "pairs.h"

namespace screener {

class StepPairs {
 public:
  // Replaces the candidates with those of this step, and counts the work in a tally.
  void test(const Plan& plan, const StepBins& bins, const StepSweeps& sweeps, int step,
            Tally& tally) {
    tally.tests += find_hits(bins, sweeps.coarse_chords(), spare_area(plan.search()));
    list_sieved(bins.sorted(), step);
    tally.sieved += candidates_.size();
    keep_meeting(sweeps.records());
    tally.candidates += candidates_.size();
  }

  const std::vector<Candidate>& candidates() const { return candidates_; }

 private:
  static constexpr int kLanes = kSieveLanes;
  static constexpr unsigned kAllLanes = ~0u;

  struct OpenEntry {
    unsigned meets_until;  // a place among the sorted entries
    int tag;
  };

  // Bit k of `lanes` says that `entry` passed the sieve with sorted[first + k].
  struct Hit {
    OpenEntry entry;
    unsigned first;
    unsigned lanes;
  };

  std::vector<OpenEntry> open_;
  std::vector<Hit> hits_;  // only the first `hit_count_` are real
  Index hit_count_ = 0;
  std::vector<Candidate> candidates_;

  // Walks the entries a block at a time, one to a lane. A block is met by each of its own entries,
  // and by each earlier one that is still open: one whose reach extends to the block.
  // No branch waits for a test: a wrong guess there would cost as much as several tests.
  // Returns how many pairs it tested.
  OUTLINE Index find_hits(const StepBins& bins, const CoarseChord* chords, uint16_t spare) {
    const Index entries = bins.count();
    const SortedEntry* sorted = bins.sorted();
    open_.resize(entries + kLanes);
    OpenEntry* const open = open_.data();
    hit_count_ = 0;
    Index open_count = 0;
    Index tests = 0;

    for (Index first = 0; first < entries; first += kLanes) {
      const SortedEntry* block = sorted + first;
      const int block_count = int(std::min<Index>(kLanes, entries - first));
      const CoarseBlock block_chords = one_to_a_lane(chords, block);
      const Index most_hits = hit_count_ + open_count + kLanes;
      if (Index(hits_.size()) < most_hits) hits_.resize(2 * most_hits);

      Hit* next_hit = hits_.data() + hit_count_;
      OpenEntry* still_open = open;
      const auto meet_block = [&](const OpenEntry entry, unsigned wanted_lanes) {
        const unsigned lanes =
            sieve(chords[slot_of(entry.tag)], block_chords, spare) & wanted_lanes;
        // Both are written either way, which spares the branches.
        *next_hit = {entry, unsigned(first), lanes};
        next_hit += lanes ? 1 : 0;
        *still_open = entry;
        still_open += entry.meets_until > first + kLanes ? 1 : 0;
      };
      for (Index i = 0; i < open_count; ++i) meet_block(open[i], kAllLanes);
      for (int lane = 0; lane < block_count; ++lane) {
        const unsigned later_lanes = kAllLanes << 1 << lane;
        meet_block({bins.meets_until(block[lane]), block[lane].tag}, later_lanes);
      }
      tests += (open_count + block_count) * kLanes;
      open_count = still_open - open;
      hit_count_ = next_hit - hits_.data();
    }
    return tests;
  }

  // Replaces the candidates with the hits that are within their entry's reach, and that belong to
  // this line of the grid.
  OUTLINE void list_sieved(const SortedEntry* sorted, int step) {
    candidates_.clear();
    Index count = 0;
    for (Index i = 0; i < hit_count_; ++i) {
      if (Index(candidates_.size()) < count + kLanes) candidates_.resize(2 * count + kLanes);
      const Hit hit = hits_[i];
      for_each_bit(hit.lanes, [&](int lane) {
        const unsigned other = hit.first + lane;
        const int other_tag = sorted[other].tag;
        candidates_[count] = {step, slot_of(hit.entry.tag), slot_of(other_tag)};
        const bool in_reach = other < hit.entry.meets_until;
        count += in_reach & pair_belongs_here(hit.entry.tag, other_tag) ? 1 : 0;
      });
    }
    candidates_.resize(count);
  }

  // Drops the candidates that fail the pair test itself.
  OUTLINE void keep_meeting(const ChordRecord* records) {
    const auto chord_of = [&](int slot) { return load_chord<float>(records[slot].field, 1); };
    Index kept = 0;
    constexpr size_t kAhead = 12;
    for (size_t i = 0; i < candidates_.size(); ++i) {
      const Candidate& coming = candidates_[std::min(i + kAhead, candidates_.size() - 1)];
      prefetch(records + coming.first_slot);
      prefetch(records + coming.second_slot);
      const Candidate pair = candidates_[i];
      candidates_[kept] = pair;
      kept += chords_may_meet(chord_of(pair.first_slot), chord_of(pair.second_slot)) ? 1 : 0;
    }
    candidates_.resize(kept);
  }

  // The chords of a block's entries. It also asks the cache for those of the next block.
  INLINE static CoarseBlock one_to_a_lane(const CoarseChord* chords, const SortedEntry* block) {
    CoarseChord fetched[kLanes];
    for (int lane = 0; lane < kLanes; ++lane) {
      fetched[lane] = chords[slot_of(block[lane].tag)];
      prefetch(chords + slot_of(block[lane + kLanes].tag));
    }
    CoarseBlock turned;
    VECTORIZE
    for (int lane = 0; lane < kLanes; ++lane) {
      UNROLL
      for (int k = 0; k <= kChordFields; ++k) turned.field[k][lane] = fetched[lane].field[k];
    }
    return turned;
  }
};

}  // namespace screener

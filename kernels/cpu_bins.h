// The CPU's third stage: from the footprints of one step to its entries, sorted by bin.
#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "cpu_sweeps.h"

namespace screener {

struct SortedEntry {
  int last_bin;
  int tag;
};

// The pair test reads two blocks at a time, so this many blank entries follow the last.
constexpr int kSortedPadding = 2 * kSieveLanes;

class StepBins {
 public:
  void clear() { count_ = 0; }

  // Adds the entries of the living slots of the batch that `sweeps` has just swept.
  OUTLINE void enter(const Plan& plan, const SlabKnots& knots, const StepSweeps& sweeps,
                     const Batch batch) {
    const Grid grid = plan.grid;
    const int primaries = plan.primaries;
    // One entry in every line of the grid, and the unreal second of a pair.
    const Index most_per_slot = plan.bins / grid.columns + 1;
    Entry* next = entries_.data() + count_;
    Entry* end = entries_.data() + entries_.size();
    for (int i = 0; i < batch.count; ++i) {
      const int slot = batch.first_slot + i;
      if (!knots.lives_in(slot, batch.step)) continue;
      if (end - next < most_per_slot) {
        const Index used = next - entries_.data();
        entries_.resize(2 * used + most_per_slot);
        next = entries_.data() + used;
        end = entries_.data() + entries_.size();
      }
      const auto append = [&](const Entry* pair, int real) {
        next[0] = pair[0];
        next[1] = pair[1];
        next += real;
      };
      for_each_entry_pair(grid, sweeps.footprint(i), slot, slot < primaries, append);
    }
    count_ = next - entries_.data();
  }

  // A counting sort of the entries by bin.
  OUTLINE void sort(const Plan& plan) {
    constexpr int kFewPrimariesOneIn = 8;
    if (plan.primaries < plan.slots / kFewPrimariesOneIn) keep_near_primaries(plan.bins);

    // Each bin's number starts as where the bin begins, and moves to its end as the bin fills.
    bin_end_.assign(plan.bins + 1, 0);
    for (Index i = 0; i < count_; ++i) ++bin_end_[entries_[i].bin + 1];
    std::partial_sum(bin_end_.begin(), bin_end_.end(), bin_end_.begin());
    sorted_.resize(count_ + kSortedPadding);
    for (Index i = 0; i < count_; ++i) {
      const Entry& entry = entries_[i];
      const unsigned place = bin_end_[entry.bin]++;
      sorted_[place] = {entry.last_bin, entry.tag};
    }
    std::fill(sorted_.begin() + count_, sorted_.end(), SortedEntry{});
  }

  Index count() const { return count_; }
  const SortedEntry* sorted() const { return sorted_.data(); }

  // The place in `sorted` of the first entry that lies beyond this one's reach.
  unsigned meets_until(const SortedEntry& entry) const { return bin_end_[entry.last_bin]; }

 private:
  std::vector<Entry> entries_;  // only the first `count_` are real
  Index count_ = 0;
  std::vector<SortedEntry> sorted_;
  std::vector<unsigned> bin_end_;
  std::vector<unsigned> touched_before_;  // for each bin, how many before it a primary touches

  // Drops the entries that share no bin with a primary. With few primaries, that is most of them.
  void keep_near_primaries(int bins) {
    touched_before_.assign(bins + 1, 0);
    unsigned* touched = touched_before_.data() + 1;
    for (Index i = 0; i < count_; ++i) {
      const Entry& entry = entries_[i];
      if (entry.tag & kPrimary) std::fill(touched + entry.bin, touched + entry.last_bin + 1, 1u);
    }
    std::partial_sum(touched_before_.begin(), touched_before_.end(), touched_before_.begin());

    Index kept = 0;
    for (Index i = 0; i < count_; ++i) {
      const Entry entry = entries_[i];
      const bool near = touched_before_[entry.last_bin + 1] != touched_before_[entry.bin];
      entries_[kept] = entry;  // written either way, which spares a branch
      kept += near ? 1 : 0;
    }
    count_ = kept;
  }
};

}  // namespace screener

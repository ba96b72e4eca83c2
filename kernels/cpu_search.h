// The CPU's loops over one slab of time: knots, sweeps, bins, pair tests, narrowing, refinement.
#pragma once

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <vector>

#include "grid.h"
#include "lanes.h"
#include "refine.h"

namespace screener {

struct Slab {
  Paths paths;
  const Life* lives;
  const int* track_of_slot;  // primaries first
  int slots, primaries;
  Grid grid;
  int bins;
  Search search;
  double threshold_km, begin_us;
  int steps;
  const volatile uint8_t* stop;
};

// Mirrors screener.backends.cpu.TALLY.
enum Tally { kKnotSeconds, kSweepSeconds, kBinSeconds, kPairSeconds, kRefineSeconds,
             kKnots, kEntries, kPairTests, kCandidates, kCells, kTallies };

// One per thread, kept between slabs: fresh pages would cost more than filling them.
class SlabSearch {
 public:
  OUTLINE std::vector<Event> run(const Slab& next, double* next_tally) {
    slab = next, tally = next_tally, mark = Clock::now();
    knots_each = slab.steps + kExtraKnots;
    stride = (Index(slab.slots) + kBlock - 1) / kBlock * kBlock;
    step_us = slab.search.step_s * 1e6;
    std::vector<Event> events;
    propagate_knots(), lap(kKnotSeconds);
    for (int step = 0; step < slab.steps && !*slab.stop; ++step) {
      sweep(step), lap(kSweepSeconds);
      bin(step), lap(kBinSeconds);
      test_pairs(), lap(kPairSeconds);
      refine_candidates(step, events), lap(kRefineSeconds);
    }
    return events;
  }

 private:
  using Clock = std::chrono::steady_clock;
  struct Entry {
    int bin, last_bin, tag;
  };
  struct Sorted {
    int last_bin, tag;
  };
  struct Pair {
    int first, second;
  };
  struct Steps {
    int first, last;
  };

  Slab slab;
  double* tally;
  Clock::time_point mark;
  int knots_each;
  Index stride;
  double step_us;
  std::vector<float> knots, sweeps, chords;
  std::vector<Steps> alive;
  std::vector<Entry> entries;
  std::vector<Sorted> sorted;
  std::vector<Index> bin_end, group;
  std::vector<uint8_t> wanted;
  std::vector<Pair> candidates;

  void lap(Tally stage) {
    const Clock::time_point now = Clock::now();
    tally[stage] += std::chrono::duration<double>(now - mark).count();
    mark = now;
  }

  void propagate_knots() {
    constexpr int lanes = Lanes<Doubles>::count;
    knots.resize(stride * knots_each * 3), alive.resize(slab.slots), group.resize(slab.slots);
    const double first_us = slab.begin_us - step_us;
    for (int slot = 0; slot < slab.slots && !*slab.stop; ++slot) {
      const int track = slab.track_of_slot[slot];
      const auto step_of = [&](double us) { return int(clamp(floor((us - slab.begin_us) / step_us), -1.0, 1e9)); };
      alive[slot] = {step_of(slab.lives[track].begin_us), step_of(slab.lives[track].end_us)};
      if (alive[slot].last < 0 || alive[slot].first >= slab.steps) continue;
      const Model* model = slab.paths.models + track;
      group[slot] = model->track.group;
      Model nearer;
      if (model->deep && model->space.resonance != kNoResonance) {
        nearer = *model, model = &nearer;
        set_checkpoint(nearer, first_us, first_us + knots_each * step_us);
      }
      for (int k = 0; k < knots_each; k += lanes) {
        double x[lanes], y[lanes], z[lanes];
        sample_positions<Doubles>(slab.paths, *model, first_us + k * step_us, step_us, x, y, z);
        float* to = &knots[knot_index(slot, k, knots_each)];
        for (int i = 0; i < std::min(lanes, knots_each - k); ++i, to += 3 * kBlock)
          to[0] = float(x[i]), to[kBlock] = float(y[i]), to[2 * kBlock] = float(z[i]);
      }
      tally[kKnots] += knots_each;
    }
  }

  void sweep(int step) {
    sweeps.resize(stride * kSweepFields);
    for (int slot = 0; slot < slab.slots; slot += Lanes<Floats>::count)
      store_sweep(&sweeps[slot], stride, sweep_of<Floats>(slab.search, &knots[knot_index(slot, step, knots_each)]));
  }

  // A counting sort. Primaries come first and mark the bins that they span; others enter only where they meet one.
  void bin(int step) {
    const bool few = slab.primaries < slab.slots / 8;
    entries.clear(), bin_end.assign(slab.bins + 1, 0), wanted.assign(few ? slab.bins : 0, 0);
    for (int slot = 0; slot < slab.slots; ++slot) {
      if (step < alive[slot].first || step > alive[slot].last) continue;
      const int tag = slot << kFlagBits | (slot < slab.primaries ? kPrimary : 0);
      for_each_entry(slab.grid, load_sweep(&sweeps[slot], stride), [&](int bin, int last_bin, int flags) {
        if (few) {
          uint8_t *first = &wanted[bin], *last = first + (last_bin - bin + 1);
          if (slot < slab.primaries) std::fill(first, last, uint8_t(1));
          else if (std::find(first, last, 1) == last) return;
        }
        entries.push_back({bin, last_bin, tag | flags});
        ++bin_end[bin + 1];
      });
    }
    for (int bin = 0; bin < slab.bins; ++bin) bin_end[bin + 1] += bin_end[bin];
    sorted.resize(entries.size());
    for (const Entry& e : entries) sorted[bin_end[e.bin]++] = {e.last_bin, e.tag};
    tally[kEntries] += entries.size();
  }

  void test_pairs() {
    constexpr int lanes = Lanes<PairFloats>::count;
    const Index count = sorted.size(), pitch = count + lanes;
    chords.resize(pitch * kChordFields), candidates.clear();
    for (int k = 0; k < kChordFields; ++k)
      for (Index i = 0; i < count; ++i) chords[k * pitch + i] = sweeps[k * stride + (sorted[i].tag >> kFlagBits)];
    Index tests = 0;
    for (Index i = 0; i < count; ++i) {
      const Index end = bin_end[sorted[i].last_bin];
      const Chord<float> c = load_chord<float>(&chords[i], pitch);
      const Chord<PairFloats> mine{{c.middle_km.x, c.middle_km.y, c.middle_km.z}, {c.half_km.x, c.half_km.y, c.half_km.z}, c.reach_km};
      tests += end - i - 1;
      for (Index j = i + 1; j < end; j += lanes) {
        unsigned hits = chords_may_meet(mine, load_chord<PairFloats>(&chords[j], pitch));
        for (Index other = j; hits && other < end; ++other, hits >>= 1)
          if (hits & 1 && pair_belongs_here(sorted[i].tag, sorted[other].tag))
            candidates.push_back({sorted[i].tag >> kFlagBits, sorted[other].tag >> kFlagBits});
      }
    }
    tally[kPairTests] += tests, tally[kCandidates] += candidates.size();
  }

  void refine_candidates(int step, std::vector<Event>& events) {
    for (const Pair& pair : candidates) {
      if (*slab.stop) return;
      if (group[pair.first] == group[pair.second]) continue;
      narrow_sweeps(slab.search, knots.data(), knots_each, step, sweeps.data(), stride, pair.first, pair.second, [&](int cell) {
        ++tally[kCells];
        refine<StencilDoubles>(slab.paths, slab.lives, slab.track_of_slot[pair.first], slab.track_of_slot[pair.second],
                               slab.begin_us + cell * kCellUs, slab.threshold_km,
                               [&](const Event& event) { events.push_back(event); });
      });
    }
  }
};

}  // namespace screener

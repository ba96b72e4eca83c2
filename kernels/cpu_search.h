// The CPU's loops over one slab of time: knots, sweeps, bins, pair tests, narrowing, refinement.
#pragma once

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <numeric>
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
enum Tally {
  kKnotSeconds,
  kSweepSeconds,
  kBinSeconds,
  kPairSeconds,
  kRefineSeconds,
  kKnots,
  kEntries,
  kPairTests,
  kCandidates,
  kCells,
  kTallies
};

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
      entered = 0;
      for (int first = 0; first < slab.slots; first += kBatch) {
        sweep(step, first), lap(kSweepSeconds);
        enter(step, first), lap(kBinSeconds);
      }
      sort(), lap(kBinSeconds);
      test_pairs(), lap(kPairSeconds);
      refine_candidates(step, events), lap(kRefineSeconds);
    }
    return events;
  }

 private:
  using Clock = std::chrono::steady_clock;
  static constexpr int kBatch = 512;  // objects whose footprints stay in the first cache
  static constexpr int kRecordFields = 8;
  struct alignas(32) Record {  // a chord and its slack, in half a cache line
    float field[kRecordFields];
  };
  struct Open {
    unsigned end;
    int tag;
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
  std::vector<float> knots;
  std::vector<Record> records;
  std::vector<Open> open;
  alignas(64) int footprints[kFootprintFields][kBatch];
  std::vector<Steps> alive;
  std::vector<Entry> entries;  // the first `entered` of them
  Index entered;
  std::vector<Sorted> sorted;
  std::vector<unsigned> bin_end;
  std::vector<Index> group;
  std::vector<Pair> candidates;

  void lap(Tally stage) {
    const Clock::time_point now = Clock::now();
    tally[stage] += std::chrono::duration<double>(now - mark).count();
    mark = now;
  }

  OUTLINE void propagate_knots() {
    constexpr int lanes = Lanes<Doubles>::count;
    knots.resize(stride * knots_each * 3), records.resize(stride);
    alive.resize(slab.slots), group.resize(slab.slots);
    const double first_us = slab.begin_us - step_us;
    for (int slot = 0; slot < slab.slots && !*slab.stop; ++slot) {
      const int track = slab.track_of_slot[slot];
      const auto step_of = [&](double us) {
        return int(clamp(floor((us - slab.begin_us) / step_us), -1.0, 1e9));
      };
      alive[slot] = {step_of(slab.lives[track].begin_us), step_of(slab.lives[track].end_us)};
      if (alive[slot].last < 0 || alive[slot].first >= slab.steps) continue;
      const Model* model = slab.paths.models + track;
      group[slot] = model->track.group;
      Model nearer;
      if (model->deep && model->space.resonance != kNoResonance) {
        nearer = *model, model = &nearer;
        set_checkpoint(nearer, first_us, first_us + knots_each * step_us);
      }
      for (int k = 0, done; k < knots_each; k += done) {
        double x[lanes], y[lanes], z[lanes];
        const bool wide = knots_each - k > lanes / 2;
        (wide ? sample_positions<Doubles>
              : sample_positions<StencilDoubles>)(slab.paths, *model, first_us + k * step_us,
                                                  step_us, x, y, z);
        done = std::min(wide ? lanes : Lanes<StencilDoubles>::count, knots_each - k);
        float* to = &knots[knot_index(slot, k, knots_each)];
        for (int i = 0; i < done; ++i, to += 3 * kBlock)
          to[0] = float(x[i]), to[kBlock] = float(y[i]), to[2 * kBlock] = float(z[i]);
      }
      tally[kKnots] += knots_each;
    }
  }

  OUTLINE void sweep(int step, int first) {
    constexpr int lanes = Lanes<Floats>::count;
    const Search search = slab.search;
    const Grid grid = slab.grid;
    const int count = std::min(kBatch, slab.slots - first);
    alignas(64) float fields[kSweepFields][kBatch], places[kFootprintFields][kBatch];
    for (int i = 0; i < count; i += lanes) {
      if (const int later = first + i + 4 * kBlock; i % kBlock == 0 && later < slab.slots)
        for (int line = 0; line < 12; ++line)
          prefetch(&knots[knot_index(later, step, knots_each) + line * kBlock]);
      const Sweep<Floats> s =
          sweep_of<Floats>(search, &knots[knot_index(first + i, step, knots_each)]);
      const Footprint<Floats> f = footprint_of(grid, s);
      const Floats place[] = {f.bin,       f.width,     f.places, f.in_both_halves,
                              f.low_level, f.high_level};
      store_sweep(&fields[0][i], kBatch, s);
      UNROLL for (int k = 0; k < kFootprintFields; ++k)
          Lanes<Floats>::store(&places[k][i], place[k]);
    }
    for (int k = 0; k < kFootprintFields; ++k)
      for (int i = 0; i < count; ++i) footprints[k][i] = int(places[k][i]);
    Record* __restrict to = &records[first];
    for (int i = 0; i < count; ++i) {
      UNROLL for (int k = 0; k < kRecordFields; ++k) to[i].field[k] = fields[k][i];
    }
  }

  OUTLINE void enter(int step, int first) {
    const Grid grid = slab.grid;
    const int count = std::min(kBatch, slab.slots - first), primaries = slab.primaries;
    const Index most_each = slab.bins / grid.columns + 1;
    const auto& f = footprints;
    Entry *out = entries.data() + entered, *end = entries.data() + entries.size();
    for (int i = 0, slot = first; i < count; ++i, ++slot) {
      if (step < alive[slot].first || step > alive[slot].last) continue;
      if (end - out < most_each) {
        entered = out - entries.data(), entries.resize(2 * entered + most_each);
        out = entries.data() + entered, end = entries.data() + entries.size();
      }
      for_each_entry_pair(
          grid, {f[0][i], f[1][i], f[2][i], f[3][i], f[4][i], f[5][i]}, slot, slot < primaries,
          [&](const Entry* pair, int real) { out[0] = pair[0], out[1] = pair[1], out += real; });
    }
    entered = out - entries.data();
  }

  // With few primaries, most entries share no bin with any of them.
  void keep_near_primaries() {
    bin_end.assign(slab.bins + 1, 0);
    for (Index i = 0; i < entered; ++i)
      if (entries[i].tag & kPrimary)
        std::fill(&bin_end[entries[i].bin + 1], &bin_end[entries[i].last_bin + 1] + 1, 1u);
    std::partial_sum(bin_end.begin(), bin_end.end(), bin_end.begin());
    Index kept = 0;
    for (Index i = 0; i < entered; ++i) {
      const Entry e = entries[i];
      entries[kept] = e, kept += bin_end[e.last_bin + 1] != bin_end[e.bin];
    }
    entered = kept;
  }

  // A counting sort.
  OUTLINE void sort() {
    if (slab.primaries < slab.slots / 8) keep_near_primaries();
    bin_end.assign(slab.bins + 1, 0), sorted.resize(entered);
    for (Index i = 0; i < entered; ++i) ++bin_end[entries[i].bin + 1];
    std::partial_sum(bin_end.begin(), bin_end.end(), bin_end.begin());
    for (Index i = 0; i < entered; ++i)
      sorted[bin_end[entries[i].bin]++] = {entries[i].last_bin, entries[i].tag};
    tally[kEntries] += entered;
  }

  // Lanes hold a block of neighbouring entries. It meets each entry that is still open: one whose
  // end lies further on.
  OUTLINE void test_pairs() {
    constexpr int lanes = Lanes<PairFloats>::count;
    const Record* record = records.data();
    Index opened = 0, tests = 0;
    candidates.clear(), sorted.resize(entered + 2 * lanes, Sorted{}), open.resize(entered + lanes);
    for (Index first = 0; first < entered; first += lanes) {
      const Sorted* block = &sorted[first];
      const int count = int(std::min<Index>(lanes, entered - first));
      Record rows[lanes];
      alignas(64) float fields[kRecordFields][lanes];
      for (int i = 0; i < lanes; ++i)
        rows[i] = record[block[i].tag >> kFlagBits],
        prefetch(record + (block[i + lanes].tag >> kFlagBits));
      for (int i = 0; i < lanes; ++i) {
        UNROLL for (int k = 0; k < kRecordFields; ++k) fields[k][i] = rows[i].field[k];
      }
      const Chord<PairFloats> theirs = load_chord<PairFloats>(fields[0], lanes);
      Open *list = open.data(), *kept = list;
      const auto meet = [&](const Open mine, const float* f, unsigned wanted) {
        const Chord<PairFloats> chord{{f[0], f[1], f[2]}, {f[3], f[4], f[5]}, f[6]};
        if (const unsigned hits = chords_may_meet(chord, theirs, wanted)) take(mine, first, hits);
        *kept = mine, kept += mine.end > first + lanes;
      };
      for (Index i = 0; i < opened; ++i) meet(list[i], record[list[i].tag >> kFlagBits].field, ~0u);
      for (int i = 0; i < count; ++i)
        meet({bin_end[block[i].last_bin], block[i].tag}, rows[i].field, ~1u << i);
      tests += (opened + count) * lanes, opened = kept - list;
    }
    tally[kPairTests] += tests, tally[kCandidates] += candidates.size();
  }

  INLINE void take(const Open& mine, Index other, unsigned hits) {
    for (; hits && other < mine.end; ++other, hits >>= 1)
      if (hits & 1 && pair_belongs_here(mine.tag, sorted[other].tag))
        candidates.push_back({mine.tag >> kFlagBits, sorted[other].tag >> kFlagBits});
  }

  OUTLINE void refine_candidates(int step, std::vector<Event>& events) {
    for (const Pair& pair : candidates) {
      if (*slab.stop) return;
      if (group[pair.first] == group[pair.second]) continue;
      const float slack_km =
          records[pair.first].field[kSlackField] + records[pair.second].field[kSlackField];
      narrow(slab.search, knots.data(), slab.steps, step, pair.first, pair.second, slack_km,
             [&](int cell) {
               ++tally[kCells];
               refine<StencilDoubles>(slab.paths, slab.lives, slab.track_of_slot[pair.first],
                                      slab.track_of_slot[pair.second],
                                      slab.begin_us + cell * kCellUs, slab.threshold_km,
                                      [&](const Event& event) { events.push_back(event); });
             });
    }
  }
};

}  // namespace screener

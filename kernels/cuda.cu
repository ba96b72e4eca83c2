// The GPU's entry points, compiled at run time by CuPy. One launch covers all the steps of a slab.
// A "sweep" index is step * slots + slot. Counters keep counting past a full buffer, so the host
// can grow it.
#include "grid.h"
#include "refine.h"

using namespace screener;

using Counter = unsigned long long;

struct Candidate {
  int step, first, second;  // two slots
};

struct Cell {
  int cell, first, second;  // cells from the slab's start; two tracks
};

#define KERNEL extern "C" __global__ void
#define FOR_EACH(i, count)                                                  \
  for (Index i = Index(blockIdx.x) * blockDim.x + threadIdx.x; i < (count); \
       i += Index(gridDim.x) * blockDim.x)

template <class T>
INLINE void append(T* buffer, Counter* counter, Index capacity, const T& item) {
  const Index at = Index(atomicAdd(counter, Counter(1)));
  if (at < capacity) buffer[at] = item;
}

INLINE Index stored(const Counter* counter, Index capacity) {
  return Index(*counter) < capacity ? Index(*counter) : capacity;
}

KERNEL prepare_tracks(Model* models, const Piece* pieces, const Sample* samples, Life* lives,
                      const Track* tracks, Index count, double begin_us, double end_us) {
  FOR_EACH(i, count)
  lives[i] = prepare({models, pieces, samples}, tracks[i], begin_us, end_us, models[i]);
}

KERNEL move_checkpoints(Model* models, Index count, double begin_us, double end_us) {
  FOR_EACH(i, count) set_checkpoint(models[i], begin_us, end_us);
}

// A warp works on the times of one object, so it reads one model and takes one branch.
KERNEL propagate_states(const Model* models, const Piece* pieces, const Sample* samples,
                        const Life* lives, const double* times_us, Index times, Index count,
                        Vec3<double>* position_km, Vec3<double>* velocity_km_s,
                        unsigned char* status) {
  FOR_EACH(i, count) {
    const State<double> s = living_states({models, pieces, samples}, models[i / times],
                                          lives[i / times], times_us[i % times]);
    position_km[i] = s.position_km, velocity_km_s[i] = s.velocity_km_s,
    status[i] = (unsigned char)s.status;
  }
}

KERNEL pick_states(const Model* models, const Piece* pieces, const Sample* samples,
                   const Life* lives, const int* track, const double* times_us, Index count,
                   Vec3<double>* out) {
  FOR_EACH(i, count) {
    const State<double> s =
        living_states({models, pieces, samples}, models[track[i]], lives[track[i]], times_us[i]);
    out[2 * i] = s.position_km, out[2 * i + 1] = s.velocity_km_s;
  }
}

KERNEL propagate_knots(const Model* models, const Piece* pieces, const Sample* samples,
                       const int* track_of_slot, int slots, int steps, double begin_us,
                       double step_us, float* knots) {
  const int each = steps + kExtraKnots;
  FOR_EACH(i, Index(slots) * each) {
    const int slot = int(i / each), k = int(i % each);
    const Vec3<double> p =
        states({models, pieces, samples}, models[track_of_slot[slot]], begin_us + (k - 1) * step_us)
            .position_km;
    float* to = knots + knot_index(slot, k, each);
    to[0] = float(p.x), to[kBlock] = float(p.y), to[2 * kBlock] = float(p.z);
  }
}

// A sweep outside its object's life gets a negative slack, and no entries.
KERNEL sweep_and_count(const float* knots, const Life* lives, const int* track_of_slot, int slots,
                       int steps, double begin_us, double step_us, float threshold_km,
                       int margins_off, const int* band_of_level, int rows, int columns, int bins,
                       float* sweeps, int* bin_size) {
  const Search search{threshold_km, float(step_us * 1e-6), margins_off};
  const Index count = Index(steps) * slots;
  FOR_EACH(i, count) {
    const int step = int(i / slots), slot = int(i % slots);
    Sweep<float> sweep =
        sweep_of<float>(search, knots + knot_index(slot, step, steps + kExtraKnots));
    if (is_alive(lives[track_of_slot[slot]], begin_us + step * step_us,
                 begin_us + (step + 1) * step_us))
      for_each_entry({band_of_level, rows, columns}, sweep, slot, false, [&](const Entry& entry) {
        atomicAdd(bin_size + Index(step) * bins + entry.bin, 1);
      });
    else
      sweep.slack_km = -1;
    store_sweep(sweeps + i, count, sweep);
  }
}

// `bin_end` is the running sum of `bin_size`, which this counts back down to zero.
KERNEL fill_bins(const float* sweeps, int slots, int primaries, int steps, const int* band_of_level,
                 int rows, int columns, int bins, const Index* bin_end, int* bin_size,
                 Index entries, float* chords, int* tags, int* step_of, Index* meets_until) {
  const Index count = Index(steps) * slots;
  FOR_EACH(i, count) {
    const Sweep<float> sweep = load_sweep(sweeps + i, count);
    if (sweep.slack_km < 0) continue;
    const int step = int(i / slots), slot = int(i % slots);
    const Index first = Index(step) * bins;
    for_each_entry(
        {band_of_level, rows, columns}, sweep, slot, slot < primaries, [&](const Entry& entry) {
          const Index at = bin_end[first + entry.bin] - atomicAdd(bin_size + first + entry.bin, -1);
          for (int k = 0; k < kChordFields; ++k) chords[k * entries + at] = sweeps[k * count + i];
          tags[at] = entry.tag, step_of[at] = step,
          meets_until[at] = bin_end[first + entry.last_bin];
        });
  }
}

// Neighbouring threads hold neighbouring entries and advance together, so their reads coalesce.
KERNEL test_pairs(const float* __restrict__ chords, const int* __restrict__ tags,
                  const int* step_of, const Index* meets_until, Index entries,
                  Candidate* candidates, Counter* counters, Index capacity) {
  FOR_EACH(i, entries) {
    const Chord<float> mine = load_chord<float>(chords + i, entries);
    const int tag = tags[i];
    for (Index j = i + 1, end = meets_until[i]; j < end; ++j)
      if (pair_belongs_here(tag, tags[j]) &&
          chords_may_meet(mine, load_chord<float>(chords + j, entries)))
        append(candidates, counters, capacity,
               Candidate{step_of[i], tag >> kFlagBits, tags[j] >> kFlagBits});
  }
}

KERNEL narrow_pairs(const Model* models, const float* knots, const float* sweeps,
                    const int* track_of_slot, int slots, int steps, int step_s, float threshold_km,
                    int margins_off, const Candidate* candidates, Index candidate_capacity,
                    Cell* cells, Counter* counters, Index capacity) {
  const Search search{threshold_km, float(step_s), margins_off};
  FOR_EACH(i, stored(counters, candidate_capacity)) {
    const Candidate c = candidates[i];
    const int first = track_of_slot[c.first], second = track_of_slot[c.second];
    if (models[first].track.group == models[second].track.group) continue;
    const float* slack_km = sweeps + (Index(kSlackField) * steps + c.step) * slots;
    narrow(search, knots, steps, c.step, c.first, c.second, slack_km[c.first] + slack_km[c.second],
           [&](int cell) { append(cells, counters + 1, capacity, Cell{cell, first, second}); });
  }
}

KERNEL refine_cells(const Model* models, const Piece* pieces, const Sample* samples,
                    const Life* lives, double begin_us, double threshold_km, const Cell* cells,
                    Index cell_capacity, Event* events, Counter* counters, Index capacity) {
  FOR_EACH(i, stored(counters + 1, cell_capacity)) {
    const Cell c = cells[i];
    refine<double>({models, pieces, samples}, lives, c.first, c.second, begin_us + c.cell * kCellUs,
                   threshold_km,
                   [&](const Event& event) { append(events, counters + 2, capacity, event); });
  }
}

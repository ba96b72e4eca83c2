// The GPU's entry points, compiled at run time by CuPy. Each takes a range of items, and
// does a bounded amount of work for each, so that screener.backends.watchdog can size its launches.
// Kernels take only pointers and numbers; screener.backends.gpu groups them in the same order.
// Sweeps lie as an array [field][step][slot], and bins as [step][bin].
#include "grid.h"
#include "pairs.h"
#include "refine.h"

using namespace screener;

// Counts the items offered to a buffer. It keeps counting past a full one, so the host can grow it.
using Counter = unsigned long long;

// The slack of a sweep outside its object's life. Such a sweep has no entries.
constexpr float kNotAlive = -1;

#define KERNEL extern "C" __global__ void

// The threads of a launch share the items from `first` to just before `last`.
#define FOR_EACH(i)                                                              \
  for (Index i = first + Index(blockIdx.x) * blockDim.x + threadIdx.x; i < last; \
       i += Index(gridDim.x) * blockDim.x)

template <class T>
INLINE void append(T* buffer, Counter* offered, Index capacity, const T& item) {
  const Index at = Index(atomicAdd(offered, Counter(1)));
  if (at < capacity) buffer[at] = item;
}

// Fills the model and the life of each track that needs no search for its failure.
KERNEL prepare_tracks(Index first, Index last, Model* models, Life* lives, const Track* tracks,
                      double begin_us, double end_us) {
  FOR_EACH(i) { lives[i] = prepare_without_search(tracks[i], begin_us, end_us, models[i]); }
}

// Puts the models and lives that the host made for the other tracks in their places.
KERNEL place_tracks(Index first, Index last, Model* models, Life* lives, const Index* places,
                    const Model* made_models, const Life* made_lives) {
  FOR_EACH(i) {
    models[places[i]] = made_models[i];
    lives[places[i]] = made_lives[i];
  }
}

// Brings the integrator of each resonant orbit nearer to a span of time, and counts those that
// have farther to go.
KERNEL move_checkpoints(Index first, Index last, Model* models, double begin_us, double end_us,
                        int most_steps, Counter* unfinished) {
  FOR_EACH(i) {
    if (!advance_checkpoint(models[i], begin_us, end_us, most_steps)) {
      atomicAdd(unfinished, Counter(1));
    }
  }
}

// Fills the `chosen` columns of three arrays [track][time].
// A warp works on the times of one object, so it reads one model and takes one branch.
KERNEL propagate_states(Index first, Index last, const Model* models, const Piece* pieces,
                        const Sample* samples, const Life* lives, const double* times_us,
                        Index times, const Index* chosen, Index chosen_count,
                        Vec3<double>* position_km, Vec3<double>* velocity_km_s,
                        unsigned char* status) {
  const Paths paths{models, pieces, samples};
  FOR_EACH(i) {
    const Index track = i / chosen_count;
    const Index time = chosen[i % chosen_count];
    const State<double> state = living_states(paths, models[track], lives[track], times_us[time]);
    const Index place = track * times + time;
    position_km[place] = state.position_km;
    velocity_km_s[place] = state.velocity_km_s;
    status[place] = (unsigned char)state.status;
  }
}

// Fills `picked` [item][2] with the position and velocity of tracks[i] at times_us[i].
KERNEL pick_states(Index first, Index last, const Model* models, const Piece* pieces,
                   const Sample* samples, const Life* lives, const int* tracks,
                   const double* times_us, Vec3<double>* picked) {
  const Paths paths{models, pieces, samples};
  FOR_EACH(i) {
    const int track = tracks[i];
    const State<double> state = living_states(paths, models[track], lives[track], times_us[i]);
    picked[2 * i] = state.position_km;
    picked[2 * i + 1] = state.velocity_km_s;
  }
}

// Fills the knots of a slab, one to a thread.
KERNEL propagate_knots(Index first, Index last, const Model* models, const Piece* pieces,
                       const Sample* samples, const int* track_of_slot, int /*slots*/, int steps,
                       double begin_us, double step_us, float* knots) {
  const Paths paths{models, pieces, samples};
  const int knots_each = steps + kExtraKnots;
  FOR_EACH(i) {
    const int slot = int(i / knots_each);
    const int knot = int(i % knots_each);
    const double time_us = begin_us + (knot - 1) * step_us;
    const State<double> state = states(paths, models[track_of_slot[slot]], time_us);
    store_knot(knots + knot_index(slot, knot, knots_each), state.position_km);
  }
}

// Fills `sweeps` from the knots, and adds each entry that they will make to its `bin_size`.
KERNEL sweep_and_count(Index first, Index last, const float* knots, const Life* lives,
                       const int* track_of_slot, int slots, int steps, double begin_us,
                       double step_us, float threshold_km, float radial_km, float least_chance,
                       int margins_off, const float* allowances, const int* band_of_level, int rows,
                       int columns, int bins, float* sweeps, int* bin_size) {
  const Search search{
      {threshold_km, radial_km, least_chance}, float(step_us * 1e-6), margins_off, allowances};
  const Grid grid{band_of_level, rows, columns};
  const Index sweep_count = Index(steps) * slots;
  FOR_EACH(i) {
    const int step = int(i / slots);
    const int slot = int(i % slots);
    const float* own_knots = knots + knot_index(slot, step, steps + kExtraKnots);
    Sweep<float> sweep = sweep_of<float>(search, slot, own_knots);
    const Life& life = lives[track_of_slot[slot]];
    if (is_alive(life, begin_us + step * step_us, begin_us + (step + 1) * step_us)) {
      const bool primary = false;  // it changes only the tags, which are not kept here
      for_each_entry(grid, sweep, slot, primary, [&](const Entry& entry) {
        atomicAdd(bin_size + Index(step) * bins + entry.bin, 1);
      });
    } else {
      sweep.slack_km = kNotAlive;
    }
    store_sweep(sweeps + i, sweep_count, sweep);
  }
}

// Writes the entries in the order of their bins: each one's chord (as [field][entry]), tag and
// step, and the place of the first entry beyond its reach.
// `bin_end` is the running sum of `bin_size`, which this counts back down to zero.
// `most_partners` becomes the greatest number of entries that any has within its reach.
KERNEL fill_bins(Index first, Index last, const float* sweeps, int slots, int primaries, int steps,
                 const int* band_of_level, int rows, int columns, int bins, const Index* bin_end,
                 int* bin_size, Index entries, float* chords, int* tags, int* step_of,
                 Index* meets_until, int* most_partners) {
  const Grid grid{band_of_level, rows, columns};
  const Index sweep_count = Index(steps) * slots;
  FOR_EACH(i) {
    const Sweep<float> sweep = load_sweep<float>(sweeps + i, sweep_count);
    if (sweep.slack_km == kNotAlive) continue;
    const int step = int(i / slots);
    const int slot = int(i % slots);
    const Index first_bin = Index(step) * bins;
    for_each_entry(grid, sweep, slot, slot < primaries, [&](const Entry& entry) {
      const Index bin = first_bin + entry.bin;
      const int places_left = atomicAdd(bin_size + bin, -1);
      const Index place = bin_end[bin] - places_left;
      for (int field = 0; field < kChordFields; ++field) {
        chords[field * entries + place] = sweeps[field * sweep_count + i];
      }
      tags[place] = entry.tag;
      step_of[place] = step;
      const Index end = bin_end[first_bin + entry.last_bin];
      meets_until[place] = end;
      const int partners = int(end - place - 1);
      if (partners > *most_partners) atomicMax(most_partners, partners);  // seldom true
    });
  }
}

// Tests each entry against the later ones within its reach, and appends the pairs that pass.
// Of those partners it leaves out the first `done`, and takes no more than `partners`.
// Neighbouring threads hold neighbouring entries and advance together, so their reads coalesce.
KERNEL test_pairs(Index first, Index last, Index entries, const float* __restrict__ chords,
                  const int* __restrict__ tags, const int* step_of, const Index* meets_until,
                  Index done, Index partners, Candidate* candidates, Counter* candidate_count,
                  Index candidate_capacity) {
  FOR_EACH(i) {
    const Chord<float> chord = load_chord<float>(chords + i, entries);
    const int tag = tags[i];
    const Index begin = i + 1 + done;
    const Index end = meets_until[i] < begin + partners ? meets_until[i] : begin + partners;
    for (Index other = begin; other < end; ++other) {
      if (!pair_belongs_here(tag, tags[other])) continue;
      if (!chords_may_meet(chord, load_chord<float>(chords + other, entries))) continue;
      const Candidate candidate{step_of[i], slot_of(tag), slot_of(tags[other])};
      append(candidates, candidate_count, candidate_capacity, candidate);
    }
  }
}

// Appends a suspect for each cell in which a candidate may come within the threshold.
KERNEL narrow_pairs(Index first, Index last, const Model* models, const float* knots,
                    const float* sweeps, const int* track_of_slot, int slots, int steps,
                    double begin_us, double step_us, float threshold_km, float radial_km,
                    float least_chance, int margins_off, const float* allowances,
                    const Candidate* candidates, Suspect* suspects, Counter* suspect_count,
                    Index suspect_capacity) {
  const Search search{
      {threshold_km, radial_km, least_chance}, float(step_us * 1e-6), margins_off, allowances};
  FOR_EACH(i) {
    const Candidate candidate = candidates[i];
    const int first_track = track_of_slot[candidate.first_slot];
    const int second_track = track_of_slot[candidate.second_slot];
    if (models[first_track].track.group == models[second_track].track.group) continue;
    const float* slack_of_slot = sweeps + (Index(kSlackField) * steps + candidate.step) * slots;
    const float slack_km =
        slack_of_slot[candidate.first_slot] + slack_of_slot[candidate.second_slot];
    for_each_near_cell<float>(
        search, knots, steps, candidate, slack_km, [&](int cell, bool may_turn) {
          const Suspect suspect{first_track, second_track, begin_us + cell * kCellUs, may_turn};
          append(suspects, suspect_count, suspect_capacity, suspect);
        });
  }
}

// Appends the events of each suspect.
KERNEL refine_cells(Index first, Index last, const Model* models, const Piece* pieces,
                    const Sample* samples, const Life* lives, double threshold_km, double radial_km,
                    double least_chance, double window_begin_us, double window_end_us,
                    const Suspect* suspects, Event* events, Counter* event_count,
                    Index event_capacity) {
  const Paths paths{models, pieces, samples};
  const Wanted wanted{{threshold_km, radial_km, least_chance}, window_begin_us, window_end_us};
  const auto keep = [&](const Event& event) { append(events, event_count, event_capacity, event); };
  const PlainSampler sampler{};
  FOR_EACH(i) {
    const Suspect suspect = suspects[i];
    refine(paths, lives, suspect, wanted, sampler, keep);
  }
}

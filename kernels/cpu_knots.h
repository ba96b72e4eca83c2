// The CPU's first stage: the knots of every slot that lives in a slab.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <vector>
#if defined(__linux__)
#include <sys/mman.h>
#endif

#include "cpu_slab.h"
#include "lanes.h"

namespace screener {

// Only a hint, for memory that has not been touched yet.
inline void ask_for_large_pages([[maybe_unused]] void* memory, [[maybe_unused]] size_t bytes) {
#if defined(MADV_HUGEPAGE)
  constexpr uintptr_t kPageBytes = 4096;
  const uintptr_t page = reinterpret_cast<uintptr_t>(memory) / kPageBytes * kPageBytes;
  madvise(reinterpret_cast<void*>(page), bytes, MADV_HUGEPAGE);
#endif
}

// Asks the cache for a track's life, and for all of its model that an orbit near the Earth needs.
INLINE void prefetch_track(const Plan& plan, int track) {
  constexpr size_t kLineBytes = 64;
  const char* model = reinterpret_cast<const char*>(plan.paths.models + track);
  for (size_t at = 0; at < offsetof(Model, space) + kLineBytes; at += kLineBytes) {
    prefetch(model + at);
  }
  prefetch(plan.lives + track);
}

class SlabKnots {
 public:
  // Replaces the knots with those of this slab. Returns how many it computed.
  OUTLINE Index propagate(const Plan& plan, const Slab& slab) {
    const Index blocks = (Index(plan.slots) + kBlock - 1) / kBlock;
    knots_each_ = slab.steps + kExtraKnots;
    make_room(blocks * knots_each_ * kKnotStride);
    living_steps_.resize(plan.slots);
    groups_.resize(plan.slots);

    Index computed = 0;
    for (int slot = 0; slot < plan.slots && !plan.stopped(); ++slot) {
      if (slot + 2 < plan.slots) prefetch_track(plan, plan.track_of_slot[slot + 2]);
      const int track = plan.track_of_slot[slot];
      const Steps living{step_at(plan, slab, plan.lives[track].begin_us),
                         step_at(plan, slab, plan.lives[track].end_us)};
      living_steps_[slot] = living;
      if (living.last < 0 || living.first >= slab.steps) continue;
      groups_[slot] = plan.paths.models[track].track.group;
      propagate_slot(plan, slab, slot);
      computed += knots_each_;
    }
    return computed;
  }

  const float* data() const { return knots_.data(); }
  const float* at(int slot, int knot) const { return &knots_[knot_index(slot, knot, knots_each_)]; }

  // Asks the cache for a slot's group, and its two knots at the ends of a step. Each axis has a
  // line of its own.
  INLINE void prefetch_step(int slot, int step) const {
    const float* first = at(slot, step + 1);
    for (int axis = 0; axis < 2 * kKnotStride; axis += kBlock) prefetch(first + axis);
    prefetch(&groups_[slot]);
  }

  bool lives_in(int slot, int step) const {
    return step >= living_steps_[slot].first && step <= living_steps_[slot].last;
  }

  // Tracks of one group make no events with each other.
  bool in_one_group(int first_slot, int second_slot) const {
    return groups_[first_slot] == groups_[second_slot];
  }

 private:
  struct Steps {
    int first;
    int last;
  };

  int knots_each_ = 0;
  std::vector<float> knots_;
  std::vector<Steps> living_steps_;  // by slot
  std::vector<Index> groups_;        // by slot: the models are too large to stay in the cache

  // A step reads a little from every page of the knots, so large pages save many look-ups.
  void make_room(size_t count) {
    if (count > knots_.capacity()) {
      knots_ = std::vector<float>();
      knots_.reserve(count);
      ask_for_large_pages(knots_.data(), count * sizeof(float));
    }
    knots_.resize(count);
  }

  // The step that holds a time, or -1 for any time before the slab.
  static int step_at(const Plan& plan, const Slab& slab, double time_us) {
    constexpr double kBeyondAnySlab = 1e9;  // and still an int
    return int(clamp(floor((time_us - slab.begin_us) / plan.step_us()), -1.0, kBeyondAnySlab));
  }

  void propagate_slot(const Plan& plan, const Slab& slab, int slot) {
    const double first_us = slab.begin_us - plan.step_us();
    const Model* model = &plan.paths.models[plan.track_of_slot[slot]];

    // Threads share the models, so a resonant one is copied before its integrator is moved here.
    Model moved;
    if (model->deep && model->space.resonance != kNoResonance) {
      moved = *model;
      set_checkpoint(moved, first_us, first_us + knots_each_ * plan.step_us());
      model = &moved;
    }

    int knot = 0;
    while (knot < knots_each_) {
      const double time_us = first_us + knot * plan.step_us();
      const bool fills_a_wide_pack = knots_each_ - knot > Lanes<Doubles>::count / 2;
      if (fills_a_wide_pack) {
        knot += propagate_pack<Doubles>(plan, *model, slot, knot, time_us);
      } else {
        knot += propagate_pack<StencilDoubles>(plan, *model, slot, knot, time_us);
      }
    }
  }

  // Stores up to one pack of a slot's knots, from `knot` at `time_us` on. Returns how many.
  template <class Real>
  int propagate_pack(const Plan& plan, const Model& model, int slot, int knot, double time_us) {
    constexpr int kLanes = Lanes<Real>::count;
    double x_km[kLanes];
    double y_km[kLanes];
    double z_km[kLanes];
    sample_positions<Real>(plan.paths, model, time_us, plan.step_us(), x_km, y_km, z_km);
    const int count = std::min(kLanes, knots_each_ - knot);
    float* first = &knots_[knot_index(slot, knot, knots_each_)];
    for (int i = 0; i < count; ++i) {
      store_knot(first + i * kKnotStride, {x_km[i], y_km[i], z_km[i]});
    }
    return count;
  }
};

}  // namespace screener

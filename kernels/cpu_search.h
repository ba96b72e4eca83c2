// The CPU's driver for one slab of time: knots, sweeps, bins, pairs and refinement, in that order.
#pragma once

#include <algorithm>
#include <chrono>
#include <vector>

#include "cpu_pairs.h"
#include "cpu_samples.h"

namespace screener {

struct Findings {
  std::vector<Event> events;
  Tally tally;
};

class Stopwatch {
 public:
  // The seconds since the last lap, or since it was made.
  double lap_s() {
    const Clock::time_point before = mark_;
    mark_ = Clock::now();
    return std::chrono::duration<double>(mark_ - before).count();
  }

 private:
  using Clock = std::chrono::steady_clock;
  Clock::time_point mark_ = Clock::now();
};

// One per thread, kept between slabs: fresh pages would cost more than filling them.
class SlabSearch {
 public:
  // Replaces the findings with a slab's. They are incomplete if the plan was stopped meanwhile.
  OUTLINE void run(const Plan& plan, const Slab& slab) {
    findings_.events.clear();
    findings_.tally = {};
    Tally& tally = findings_.tally;
    Stopwatch watch;
    sweeps_.resize(plan.slots);
    tally.knots = knots_.propagate(plan, slab);
    tally.knots_s = watch.lap_s();

    for (int step = 0; step < slab.steps && !plan.stopped(); ++step) {
      bins_.clear();
      for (int first_slot = 0; first_slot < plan.slots; first_slot += kBatch) {
        const Batch batch{step, first_slot, std::min(kBatch, plan.slots - first_slot)};
        sweeps_.sweep(plan, knots_, batch);
        tally.sweeps_s += watch.lap_s();
        bins_.enter(plan, knots_, sweeps_, batch);
        tally.bins_s += watch.lap_s();
      }
      bins_.sort(plan);
      tally.entries += bins_.count();
      tally.bins_s += watch.lap_s();

      pairs_.test(plan, bins_, sweeps_, step, tally);
      tally.pairs_s += watch.lap_s();

      narrow_candidates(plan, slab);
      tally.narrow_s += watch.lap_s();

      refine_suspects(plan, findings_);
      tally.refine_s += watch.lap_s();
    }
  }

  const Findings& findings() const { return findings_; }

 private:
  SlabKnots knots_;
  StepSweeps sweeps_;
  StepBins bins_;
  StepPairs pairs_;
  std::vector<Suspect> suspects_;
  Findings findings_;

  // Pairs come in no order that the cache could foresee, so it is told this many ahead.
  static constexpr size_t kAhead = 4;

  // Replaces the suspects with the near cells of the latest step's candidates.
  OUTLINE void narrow_candidates(const Plan& plan, const Slab& slab) {
    const Search search = plan.search();
    const ChordRecord* records = sweeps_.records();
    const std::vector<Candidate>& candidates = pairs_.candidates();
    suspects_.clear();
    for (size_t i = 0; i < candidates.size() && !plan.stopped(); ++i) {
      if (i + kAhead < candidates.size()) {
        const Candidate& coming = candidates[i + kAhead];
        for (const int slot : {coming.first_slot, coming.second_slot}) {
          knots_.prefetch_step(slot, coming.step);
          prefetch(records + slot);
          prefetch(plan.track_of_slot + slot);
        }
      }
      const Candidate& candidate = candidates[i];
      if (knots_.in_one_group(candidate.first_slot, candidate.second_slot)) continue;
      const float slack_km = records[candidate.first_slot].field[kSlackField] +
                             records[candidate.second_slot].field[kSlackField];
      for_each_near_cell<Floats>(search, knots_.data(), slab.steps, candidate, slack_km,
                                 [&](int cell, bool may_turn) {
                                   suspects_.push_back({plan.track_of_slot[candidate.first_slot],
                                                        plan.track_of_slot[candidate.second_slot],
                                                        slab.begin_us + cell * kCellUs, may_turn});
                                 });
    }
  }

  // Adds the events of the suspects to the findings.
  OUTLINE void refine_suspects(const Plan& plan, Findings& findings) const {
    const auto keep = [&](const Event& event) { findings.events.push_back(event); };
    LaneSampler sampler;
    for (size_t i = 0; i < suspects_.size() && !plan.stopped(); ++i) {
      if (i + kAhead < suspects_.size()) {
        prefetch_track(plan, suspects_[i + kAhead].first_track);
        prefetch_track(plan, suspects_[i + kAhead].second_track);
      }
      refine(plan.paths, plan.lives, suspects_[i], plan.wanted, sampler, keep);
      if (suspects_[i].may_turn) ++findings.tally.cells;
    }
  }
};

}  // namespace screener

// The CPU's driver for one slab of time: knots, sweeps, bins, pairs and refinement, in that order.
#pragma once

#include <algorithm>
#include <chrono>
#include <vector>

#include "cpu_pairs.h"
#include "refine.h"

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
  // The events of a slab. They are incomplete if the plan was stopped meanwhile.
  OUTLINE Findings run(const Plan& plan, const Slab& slab) {
    Findings findings;
    Tally& tally = findings.tally;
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

      tally.tests += pairs_.test(bins_, sweeps_.records(), step);
      tally.candidates += pairs_.candidates().size();
      tally.pairs_s += watch.lap_s();

      refine_candidates(plan, slab, findings);
      tally.refine_s += watch.lap_s();
    }
    return findings;
  }

 private:
  SlabKnots knots_;
  StepSweeps sweeps_;
  StepBins bins_;
  StepPairs pairs_;

  // Narrows each candidate of the latest step to cells, and adds their events to the findings.
  OUTLINE void refine_candidates(const Plan& plan, const Slab& slab, Findings& findings) const {
    const Search search = plan.search();
    const ChordRecord* records = sweeps_.records();
    const auto keep = [&](const Event& event) { findings.events.push_back(event); };
    for (const Candidate& candidate : pairs_.candidates()) {
      if (plan.stopped()) return;
      if (knots_.in_one_group(candidate.first_slot, candidate.second_slot)) continue;
      const float slack_km = records[candidate.first_slot].field[kSlackField] +
                             records[candidate.second_slot].field[kSlackField];
      for_each_near_cell(
          search, knots_.data(), slab.steps, candidate, slack_km, [&](int cell, bool may_turn) {
            const Suspect suspect{plan.track_of_slot[candidate.first_slot],
                                  plan.track_of_slot[candidate.second_slot],
                                  slab.begin_us + cell * kCellUs, may_turn};
            refine<StencilDoubles>(plan.paths, plan.lives, suspect, plan.wanted, keep);
            if (may_turn) ++findings.tally.cells;
          });
    }
  }
};

}  // namespace screener

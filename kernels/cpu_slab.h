// What the CPU's stages are given, and what they report of their work.
#pragma once

#include <atomic>

#include "grid.h"
#include "refine.h"

namespace screener {

// What is searched and how: the same for every slab of a job.
struct Plan {
  Paths paths;
  const Life* lives;         // by track
  const int* track_of_slot;  // primaries first
  const float* allowances;   // of the slots, as in Search
  int slots;
  int primaries;
  Grid grid;
  int bins;
  int step_s;
  Wanted wanted;
  int margins_off;
  const std::atomic<bool>* stop;  // another thread sets it to end the search early

  Search search() const {
    const Threshold<double>& exact = wanted.threshold;
    const Threshold<float> threshold{float(exact.km), float(exact.radial_km),
                                     float(exact.least_chance)};
    return {threshold, float(step_s), margins_off, allowances};
  }
  double step_us() const { return step_s * 1e6; }
  bool stopped() const { return stop->load(std::memory_order_relaxed); }
};

// A stretch of time, from a cell boundary.
struct Slab {
  double begin_us;
  int steps;
};

// The seconds that each stage took, and how much it passed on.
struct Tally {
  double knots_s = 0;
  double sweeps_s = 0;
  double bins_s = 0;
  double pairs_s = 0;
  double narrow_s = 0;
  double refine_s = 0;
  Index knots = 0;
  Index entries = 0;
  Index tests = 0;
  Index sieved = 0;
  Index candidates = 0;
  Index cells = 0;
};

}  // namespace screener

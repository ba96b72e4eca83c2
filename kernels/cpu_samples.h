// How the CPU propagates a pair for refinement. SGP4 is one long chain of steps that each wait for
// the last, so two objects in the two halves of a pack take little longer than one.
#pragma once

#include "lanes.h"
#include "refine.h"

namespace screener {

// A pack with one number in the first half of its lanes, and another in the second.
template <class Real>
INLINE Real in_halves(double first, double second) {
  constexpr int kLanes = Lanes<Real>::count;
  double places[kLanes];
  UNROLL
  for (int lane = 0; lane < kLanes; ++lane) places[lane] = lane;
  return if_less(Lanes<Real>::load(places), Real(0.5 * kLanes), Real(first), Real(second));
}

template <class Real>
INLINE DragTerms<Real> in_halves(const Drag& first, const Drag& second) {
  const auto both = [&](double Drag::* term) { return in_halves<Real>(first.*term, second.*term); };
  DragTerms<Real> drag;
  UNROLL
  for (int k = 0; k < 4; ++k) {
    drag.axis[k] = in_halves<Real>(first.axis[k], second.axis[k]);
    drag.longitude[k] = in_halves<Real>(first.longitude[k], second.longitude[k]);
  }
  drag.node = both(&Drag::node);
  drag.eccentricity_rate = both(&Drag::eccentricity_rate);
  drag.periodic = true;  // an orbit without these terms has zeros for them
  drag.eccentricity_swing = both(&Drag::eccentricity_swing);
  drag.perigee_rate = both(&Drag::perigee_rate);
  drag.anomaly_swing = both(&Drag::anomaly_swing);
  drag.eta = both(&Drag::eta);
  drag.cube_at_epoch = both(&Drag::cube_at_epoch);
  drag.sin_anomaly_at_epoch = both(&Drag::sin_anomaly_at_epoch);
  return drag;
}

// What `sgp4_state` reads of a Model, for two orbits near the Earth.
template <class Real>
struct TwoModels {
  static constexpr bool kMayBeDeep = false;

  struct {
    Real epoch_us;
    Real eccentricity;
  } track;
  Real axis, inclination, node, perigee, anomaly;
  Real anomaly_rate, perigee_rate, node_rate;
  Tilt<Real> tilt;
  DragTerms<Real> drag;

  INLINE TwoModels(const Model& first, const Model& second) {
    const auto both = [&](double Model::* term) {
      return in_halves<Real>(first.*term, second.*term);
    };
    track.epoch_us = in_halves<Real>(first.track.epoch_us, second.track.epoch_us);
    track.eccentricity = in_halves<Real>(first.track.eccentricity, second.track.eccentricity);
    axis = both(&Model::axis);
    inclination = both(&Model::inclination);
    node = both(&Model::node);
    perigee = both(&Model::perigee);
    anomaly = both(&Model::anomaly);
    anomaly_rate = both(&Model::anomaly_rate);
    perigee_rate = both(&Model::perigee_rate);
    node_rate = both(&Model::node_rate);
    tilt.angle.sin = in_halves<Real>(first.tilt.angle.sin, second.tilt.angle.sin);
    tilt.angle.cos = in_halves<Real>(first.tilt.angle.cos, second.tilt.angle.cos);
    tilt.j3_longitude = in_halves<Real>(first.tilt.j3_longitude, second.tilt.j3_longitude);
    tilt.j3_eccentricity = in_halves<Real>(first.tilt.j3_eccentricity, second.tilt.j3_eccentricity);
    drag = in_halves<Real>(first.drag, second.drag);
  }
};

INLINE bool can_share_lanes(const Model& model) {
  return Lanes<TwoStencils>::count > 1 && !is_tabulated(model.track) && !model.deep;
}

// It depends on the pair alone, so a pair always takes the same code and gets the same bits.
INLINE bool can_share_lanes(const Model& first, const Model& second) {
  return can_share_lanes(first) && can_share_lanes(second);
}

// Does the work of sample_apart for a pair that can share lanes.
OUTLINE void sample_side_by_side(const Model& first, const Model& second, double cell_us,
                                 Vec3<double>* apart_km) {
  using L = Lanes<TwoStencils>;
  constexpr int kHalf = Lanes<StencilDoubles>::count;
  const TwoModels<TwoStencils> models(first, second);
  double offsets_us[L::count];
  UNROLL
  for (int lane = 0; lane < L::count; ++lane) offsets_us[lane] = (lane % kHalf) * kCellUs;
  for (int k = 0; k < kStencil; k += kHalf) {
    const TwoStencils times_us = L::load(offsets_us) + (cell_us + (k - kSamplesBefore) * kCellUs);
    const LaneVectors<TwoStencils> positions_km =
        unpacked(sgp4_state(models, times_us).position_km);
    for (int lane = 0; lane < kHalf; ++lane) {
      apart_km[k + lane] = positions_km.get(L::count - kHalf + lane) - positions_km.get(lane);
    }
  }
}

// The states of a pair that can share lanes. Their statuses are left at kOk: lives tell of failure.
OUTLINE PairStates states_side_by_side(const Model& first, const Model& second, double time_us) {
  constexpr int kLastLane = Lanes<FewDoubles>::count - 1;
  const State<FewDoubles> state =
      sgp4_state(TwoModels<FewDoubles>(first, second), FewDoubles(time_us));
  const LaneVectors<FewDoubles> positions_km = unpacked(state.position_km);
  const LaneVectors<FewDoubles> velocities_km_s = unpacked(state.velocity_km_s);
  return {{positions_km.get(0), velocities_km_s.get(0), kOk},
          {positions_km.get(kLastLane), velocities_km_s.get(kLastLane), kOk}};
}

// Does the work of a PlainSampler for one cell after another. A slow pair stays near for many
// cells, and neighbouring cells share all but one of their samples.
class LaneSampler {
 public:
  INLINE void around_cell(const Paths& paths, const Model& first, const Model& second,
                          double cell_us, Vec3<double>* apart_km) {
    const double cells_on = (cell_us - cell_us_) / kCellUs;
    const bool same_pair = &first == first_ && &second == second_;
    int from = 0;
    if (same_pair && cells_on > 0 && cells_on <= kStencil) {
      from = int(cells_on);
      if (!has_later_) {
        sample_pair(paths, first, second, cell_us_ + kStencil * kCellUs, kept_km_ + kStencil);
      }
      has_later_ = true;
    } else {
      sample_pair(paths, first, second, cell_us, kept_km_);
      first_ = &first;
      second_ = &second;
      cell_us_ = cell_us;
      has_later_ = false;
    }
    for (int k = 0; k < kStencil; ++k) apart_km[k] = kept_km_[from + k];
  }

  INLINE static PairStates at(const Paths& paths, const Model& first, const Model& second,
                              double time_us) {
    if (can_share_lanes(first, second)) return states_side_by_side(first, second, time_us);
    return PlainSampler::at(paths, first, second, time_us);
  }

 private:
  const Model* first_ = nullptr;
  const Model* second_ = nullptr;
  double cell_us_ = 0;
  Vec3<double> kept_km_[2 * kStencil];  // the samples of that cell, and as many later ones
  bool has_later_ = false;

  INLINE static void sample_pair(const Paths& paths, const Model& first, const Model& second,
                                 double cell_us, Vec3<double>* apart_km) {
    if (can_share_lanes(first, second)) {
      sample_side_by_side(first, second, cell_us, apart_km);
    } else {
      sample_apart<StencilDoubles>(paths, first, second, cell_us, apart_km);
    }
  }
};

}  // namespace screener

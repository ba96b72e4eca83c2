// The CPU back end's entry points, built once for each level of vector instructions.
// Records cross as bytes; screener.backends.protocol holds their layouts. Every long call releases
// the GIL.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <cstdint>
#include <optional>

#include "cpu_search.h"

namespace nb = nanobind;
using namespace screener;

namespace {

template <class T>
using Array = nb::ndarray<T, nb::c_contig, nb::device::cpu>;
using Bytes = Array<const uint8_t>;

template <class T>
const T* records(const Bytes& bytes) {
  return reinterpret_cast<const T*>(bytes.data());
}

// An array whose last axis has length 3.
Vec3<double>* vectors(const Array<double>& array) {
  return reinterpret_cast<Vec3<double>*>(array.data());
}

template <class T>
T attribute(nb::handle object, const char* name) {
  return nb::cast<T>(object.attr(name));
}

nb::dict by_name(const Tally& tally) {
  nb::dict named;
  named["knots_s"] = tally.knots_s;
  named["sweeps_s"] = tally.sweeps_s;
  named["bins_s"] = tally.bins_s;
  named["pairs_s"] = tally.pairs_s;
  named["narrow_s"] = tally.narrow_s;
  named["refine_s"] = tally.refine_s;
  named["knots"] = tally.knots;
  named["entries"] = tally.entries;
  named["tests"] = tally.tests;
  named["sieved"] = tally.sieved;
  named["candidates"] = tally.candidates;
  named["cells"] = tally.cells;
  return named;
}

constexpr int kLanes = Lanes<Doubles>::count;

// A pack of `count` numbers. Spare lanes repeat the last.
template <class Real>
INLINE Real load_lanes(const double* from, int count) {
  double values[Lanes<Real>::count];
  for (int lane = 0; lane < Lanes<Real>::count; ++lane) {
    values[lane] = from[std::min(lane, count - 1)];
  }
  return Lanes<Real>::load(values);
}

// Writes the first `count` lanes of a pack of vectors.
template <class Real>
INLINE void store_lanes(const Vec3<Real>& pack, int count, Vec3<double>* to) {
  const LaneVectors<Real> vectors = unpacked(pack);
  for (int lane = 0; lane < count; ++lane) to[lane] = vectors.get(lane);
}

INLINE void store_lanes(const Doubles& pack, int count, uint8_t* to) {
  double values[kLanes];
  Lanes<Doubles>::store(values, pack);
  for (int lane = 0; lane < count; ++lane) to[lane] = uint8_t(values[lane]);
}

constexpr int kRunLanes = Lanes<StencilDoubles>::count;

// Up to kRunLanes times of one track, and the place for a position and a velocity at each.
struct Run {
  int track;
  int count;
  const double* times_us;
  Vec3<double>* to;
};

// The tracks of one job. Python owns the memory, and reads the lives from it.
class Objects {
 public:
  Objects(Bytes tracks, Bytes pieces, Bytes samples, Array<uint8_t> models, Array<uint8_t> lives)
      : tracks_(tracks), pieces_(pieces), samples_(samples), models_(models), lives_(lives) {}

  // Fills the models and lives of tracks [first, last), for use between two times.
  void prepare_range(Index first, Index last, double begin_us, double end_us) const {
    for (Index i = first; i < last; ++i) {
      lives()[i] = prepare(paths(), records<Track>(tracks_)[i], begin_us, end_us, models()[i]);
    }
  }

  // Fills rows [first, last) of position and velocity (tracks, times, 3) and status (tracks,
  // times).
  void propagate(Index first, Index last, Array<const double> times_us, Array<double> position_km,
                 Array<double> velocity_km_s, Array<uint8_t> status) const {
    const Index times = times_us.size();
    for (Index track = first; track < last; ++track) {
      Model model = models()[track];  // a copy, because its checkpoint moves
      for (Index time = 0; time < times; time += kLanes) {
        const int used = int(std::min<Index>(kLanes, times - time));
        const double* pack_us = times_us.data() + time;
        set_checkpoint(model, pack_us[0], pack_us[0]);
        const State<Doubles> state =
            living_states(paths(), model, lives()[track], load_lanes<Doubles>(pack_us, used));
        const Index at = track * times + time;
        store_lanes(state.position_km, used, vectors(position_km) + at);
        store_lanes(state.velocity_km_s, used, vectors(velocity_km_s) + at);
        store_lanes(state.status, used, status.data() + at);
      }
    }
  }

  // Fills `states` (n, 6) with the position and velocity of tracks[i] at times_us[i].
  // Neighbours of one track share half a pack of lanes.
  void states_at(Array<const int> tracks, Array<const double> times_us,
                 Array<double> states) const {
    const int* track = tracks.data();
    const Index count = tracks.size();
    std::optional<Run> waiting;
    Index first = 0;
    while (first < count) {
      // A track always takes the same code, so that no state depends on its neighbours.
      Run run{track[first], 1, times_us.data() + first, vectors(states) + 2 * first};
      if (can_share_lanes(models()[run.track])) {
        const Index most = std::min<Index>(kRunLanes, count - first);
        while (run.count < most && track[first + run.count] == run.track) ++run.count;
        if (waiting) {
          fill_side_by_side(*waiting, run);
          waiting.reset();
        } else {
          waiting = run;
        }
      } else {
        store_state(run, 0, state_at(paths(), models()[run.track], run.times_us[0]));
      }
      first += run.count;
    }
    if (waiting) fill_side_by_side(*waiting, *waiting);
  }

  // Takes a Plan and a Slab of screener.backends.grid. Gives the bytes of the slab's events, and
  // the tally by name.
  nb::tuple search(nb::handle python_plan, nb::handle python_slab) const {
    // These keep alive the memory that the plan points to.
    const auto track_of_slot = attribute<Array<const int>>(python_plan, "track_of_slot");
    const auto band_of_level = attribute<Array<const int>>(python_plan, "band_of_level");
    const auto allowances = attribute<Array<const float>>(python_plan, "allowances");
    Plan plan;
    plan.allowances = allowances.data();
    plan.paths = paths();
    plan.lives = lives();
    plan.track_of_slot = track_of_slot.data();
    plan.slots = int(track_of_slot.size());
    plan.primaries = attribute<int>(python_plan, "primaries");
    plan.grid.band_of_level = band_of_level.data();
    plan.grid.rows = attribute<int>(python_plan, "rows");
    plan.grid.columns = attribute<int>(python_plan, "columns");
    plan.bins = attribute<int>(python_plan, "bins");
    plan.step_s = attribute<int>(python_plan, "step_s");
    plan.wanted.threshold.km = attribute<double>(python_plan, "threshold_km");
    plan.wanted.threshold.radial_km = attribute<double>(python_plan, "radial_km");
    plan.wanted.threshold.least_chance = attribute<double>(python_plan, "least_chance");
    plan.wanted.window_begin_us = attribute<double>(python_plan, "window_begin_us");
    plan.wanted.window_end_us = attribute<double>(python_plan, "window_end_us");
    plan.margins_off = attribute<int>(python_plan, "margins_off");
    plan.stop = &stop_;
    const Slab slab{attribute<double>(python_slab, "begin_us"),
                    attribute<int>(python_slab, "steps")};

    thread_local SlabSearch slab_search;
    {
      nb::gil_scoped_release unlocked;
      slab_search.run(plan, slab);
    }
    const Findings& findings = slab_search.findings();
    const nb::bytes events(findings.events.data(), findings.events.size() * sizeof(Event));
    return nb::make_tuple(events, by_name(findings.tally));
  }

  // Makes every search, running or to come, return soon with only some of its events.
  void stop() { stop_ = true; }
  bool stopped() const { return stop_; }

 private:
  Bytes tracks_;
  Bytes pieces_;
  Bytes samples_;
  Array<uint8_t> models_;
  Array<uint8_t> lives_;
  std::atomic<bool> stop_{false};

  Model* models() const { return reinterpret_cast<Model*>(models_.data()); }
  Life* lives() const { return reinterpret_cast<Life*>(lives_.data()); }
  Paths paths() const { return {models(), records<Piece>(pieces_), records<Sample>(samples_)}; }

  // Writes the state of a run's k-th time.
  INLINE void store_state(const Run& run, int k, const State<double>& state) const {
    const State<double> trusted = if_alive(state, lives()[run.track], run.times_us[k]);
    run.to[2 * k] = trusted.position_km;
    run.to[2 * k + 1] = trusted.velocity_km_s;
  }

  OUTLINE void fill_side_by_side(const Run& first, const Run& second) const {
    using L = Lanes<TwoStencils>;
    constexpr int kSecondLane = L::count - kRunLanes;
    double times_us[L::count];
    for (int k = 0; k < kRunLanes; ++k) {  // spare lanes repeat the last
      times_us[k] = first.times_us[std::min(k, first.count - 1)];
      times_us[kSecondLane + k] = second.times_us[std::min(k, second.count - 1)];
    }
    const TwoModels<TwoStencils> both(models()[first.track], models()[second.track]);
    const State<TwoStencils> state = sgp4_state(both, L::load(times_us));
    const LaneVectors<TwoStencils> positions_km = unpacked(state.position_km);
    const LaneVectors<TwoStencils> velocities_km_s = unpacked(state.velocity_km_s);
    double statuses[L::count];
    L::store(statuses, state.status);
    const auto state_in = [&](int lane) {
      return State<double>{positions_km.get(lane), velocities_km_s.get(lane), statuses[lane]};
    };
    for (int k = 0; k < first.count; ++k) store_state(first, k, state_in(k));
    for (int k = 0; k < second.count; ++k) store_state(second, k, state_in(kSecondLane + k));
  }
};

// The widest level that this processor and its operating system can run.
const char* best_level() {
#if defined(SCREENER_X86_LEVELS)
  const bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
  const bool avx512 = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                      __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw");
  if (avx2 && avx512) return "avx512";
  if (avx2) return "avx2";
#endif
  return "portable";
}

// What Python needs to plan a search, and to size the GPU's buffers.
void export_constants(nb::module_& module) {
  module.attr("CELL_S") = kCellS;
  module.attr("STENCIL") = kStencil;
  module.attr("EXTRA_KNOTS") = kExtraKnots;
  module.attr("SLOTS_PER_BLOCK") = kBlock;
  module.attr("LEVELS") = kLevels;
  module.attr("LEVEL_ZERO_KM") = kLevelZeroKm;
  module.attr("HALVES") = kHalves;
  module.attr("SWEEP_FIELDS") = int(kSweepFields);
  module.attr("CHORD_FIELDS") = kChordFields;
  module.attr("MODEL_BYTES") = sizeof(Model);
  module.attr("CANDIDATE_BYTES") = sizeof(Candidate);
  module.attr("SUSPECT_BYTES") = sizeof(Suspect);
  module.attr("RECORD_BYTES") =
      nb::make_tuple(sizeof(Track), sizeof(Piece), sizeof(Sample), sizeof(Life), sizeof(Event));

  nb::dict margins;
  margins["slack"] = int(kSlack);
  margins["tide"] = int(kTide);
  margins["bulge"] = int(kBulge);
  margins["sag"] = int(kSag);
  margins["turn"] = int(kTurn);
  margins["grain"] = int(kGrain);
  margins["bow"] = int(kBow);
  margins["swerve"] = int(kSwerve);
  module.attr("MARGINS") = margins;

  nb::dict statuses;
  statuses["OK"] = int(kOk);
  statuses["ECCENTRICITY_OUT_OF_RANGE"] = int(kEccentricity);
  statuses["PERTURBED_ECCENTRICITY_OUT_OF_RANGE"] = int(kPerturbedEccentricity);
  statuses["SEMI_LATUS_RECTUM_NEGATIVE"] = int(kSemiLatusRectum);
  statuses["DECAYED"] = int(kDecayed);
  statuses["UNPHYSICAL"] = int(kUnphysical);
  statuses["NO_EPHEMERIS"] = int(kNoEphemeris);
  module.attr("STATUSES") = statuses;
}

}  // namespace

// The indirection expands SCREENER_MODULE before nanobind pastes it into names.
#define DEFINE_MODULE(name, variable) NB_MODULE(name, variable)
DEFINE_MODULE(SCREENER_MODULE, module) {
  const nb::call_guard<nb::gil_scoped_release> unlocked;
  nb::class_<Objects>(module, "Objects")
      .def(nb::init<Bytes, Bytes, Bytes, Array<uint8_t>, Array<uint8_t>>())
      .def("prepare", &Objects::prepare_range, unlocked)
      .def("propagate", &Objects::propagate, unlocked)
      .def("states_at", &Objects::states_at, unlocked)
      .def("search", &Objects::search)
      .def("stop", &Objects::stop)
      .def("stopped", &Objects::stopped);
  module.def("best_level", best_level);
  export_constants(module);
}

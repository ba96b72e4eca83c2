// The CPU back end's entry points, built once for each level of vector instructions.
// Records cross as bytes; screener.backends.protocol holds their layouts. Every call releases the
// GIL.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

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

struct Objects {
  Bytes tracks, pieces, samples;
  Array<uint8_t> model_bytes, life_bytes;

  Model* models() const { return reinterpret_cast<Model*>(model_bytes.data()); }
  Life* lives() const { return reinterpret_cast<Life*>(life_bytes.data()); }
  Paths paths() const { return {models(), records<Piece>(pieces), records<Sample>(samples)}; }

  void prepare_range(Index first, Index last, double begin_us, double end_us) const {
    for (Index i = first; i < last; ++i)
      lives()[i] = prepare(paths(), records<Track>(tracks)[i], begin_us, end_us, models()[i]);
  }

  void propagate(Index first, Index last, Array<const double> times_us, Array<double> position_km,
                 Array<double> velocity_km_s, Array<uint8_t> status) const {
    using L = Lanes<Doubles>;
    const Index count = times_us.size();
    for (Index object = first; object < last; ++object) {
      Model model = models()[object];
      for (Index k = 0; k < count; k += L::count) {
        const int used = int(std::min<Index>(L::count, count - k));
        double v[7][L::count];
        for (int i = 0; i < L::count; ++i) v[0][i] = times_us.data()[k + std::min(i, used - 1)];
        set_checkpoint(model, v[0][0], v[0][0]);
        const State<Doubles> s = living_states(paths(), model, lives()[object], L::load(v[0]));
        L::store(v[0], s.position_km.x), L::store(v[1], s.position_km.y),
            L::store(v[2], s.position_km.z);
        L::store(v[3], s.velocity_km_s.x), L::store(v[4], s.velocity_km_s.y),
            L::store(v[5], s.velocity_km_s.z);
        L::store(v[6], s.status);
        const Index at = object * count + k;
        double *p = position_km.data() + 3 * at, *w = velocity_km_s.data() + 3 * at;
        for (int i = 0; i < used; ++i)
          for (int axis = 0; axis < 3; ++axis)
            p[3 * i + axis] = v[axis][i], w[3 * i + axis] = v[3 + axis][i];
        for (int i = 0; i < used; ++i) status.data()[at + i] = uint8_t(v[6][i]);
      }
    }
  }

  void states_at(Array<const int> track, Array<const double> times_us, Array<double> out) const {
    Vec3<double>* to = reinterpret_cast<Vec3<double>*>(out.data());
    for (size_t i = 0; i < track.size(); ++i) {
      const int k = track.data()[i];
      const State<double> s = living_states(paths(), models()[k], lives()[k], times_us.data()[i]);
      to[2 * i] = s.position_km, to[2 * i + 1] = s.velocity_km_s;
    }
  }

  nb::bytes search(Array<const int> track_of_slot, int primaries, Array<const int> band_of_level,
                   int rows, int columns, int bins, double threshold_km, double begin_us,
                   int step_s, int steps, int margins_off, Bytes stop, Array<double> tally) const {
    std::vector<Event> events;
    {
      nb::gil_scoped_release release;
      thread_local SlabSearch slab_search;
      events = slab_search.run({paths(),
                                lives(),
                                track_of_slot.data(),
                                int(track_of_slot.size()),
                                primaries,
                                {band_of_level.data(), rows, columns},
                                bins,
                                {float(threshold_km), float(step_s), margins_off},
                                threshold_km,
                                begin_us,
                                steps,
                                stop.data()},
                               tally.data());
    }
    return nb::bytes(events.data(), events.size() * sizeof(Event));
  }
};

// The widest level that this processor and its operating system can run.
const char* best_level() {
#if defined(SCREENER_X86_LEVELS)
  const bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
  if (avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
      __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw"))
    return "avx512";
  if (avx2) return "avx2";
#endif
  return "portable";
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
      .def("search", &Objects::search);
  module.def("best_level", best_level);
  module.attr("MODEL_BYTES") = sizeof(Model);
  module.attr("RECORD_BYTES") =
      nb::make_tuple(sizeof(Track), sizeof(Piece), sizeof(Sample), sizeof(Life), sizeof(Event));
}

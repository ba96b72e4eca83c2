// The inner loops of reading an ephemeris. They release Python's lock, so files load together.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/string_view.h>

#include "host_arcs.h"
#include "host_records.h"

namespace nb = nanobind;

namespace screener {
namespace {

template <class Number, nb::ssize_t... Shape>
using Array = nb::ndarray<Number, nb::shape<Shape...>, nb::c_contig, nb::device::cpu>;
using Matrix = Array<const double, kArcNodes, kArcNodes>;

// `text` is read from its byte `first` on.
size_t fill_records(std::string_view text, size_t first, Array<uint8_t, -1, kEpochBytes> epochs,
                    Array<double, -1, -1> numbers) {
  if (epochs.shape(0) != numbers.shape(0)) throw nb::value_error("the arrays differ in length");
  const Records records{reinterpret_cast<char*>(epochs.data()), numbers.data(), numbers.shape(1),
                        numbers.shape(0)};
  return read_records(text.substr(first), records);
}

// `arcs` gets the positions, the velocities and the accelerations, each by node, step and axis.
void fill_arcs(Array<const double, kArcNodes> shares, Matrix to_offset, Matrix to_rate,
               double mu_km3_s2, double j2_km2, Array<const double, -1> step_s,
               Array<const double, -1, 3> position_km, Array<double, 3, kArcNodes, -1, 3> arcs) {
  const size_t steps = step_s.shape(0);
  if (position_km.shape(0) != steps + 1 || arcs.shape(2) != steps) {
    throw nb::value_error("the arrays differ in length");
  }
  const Collocation method{shares.data(), *reinterpret_cast<const NodeMatrix*>(to_offset.data()),
                           *reinterpret_cast<const NodeMatrix*>(to_rate.data())};
  const auto out = arcs.view();
  for (size_t step = 0; step < steps; ++step) {
    const double* from_km = position_km.data() + 3 * step;
    const Arc arc = falling_arc(method, {mu_km3_s2, j2_km2}, from_km, from_km + 3, step_s(step));
    for (int node = 0; node < kArcNodes; ++node) {
      for (int axis = 0; axis < 3; ++axis) {
        out(0, node, step, axis) = arc.position_km[axis][node];
        out(1, node, step, axis) = arc.velocity_km_s[axis][node];
        out(2, node, step, axis) = arc.acceleration_km_s2[axis][node];
      }
    }
  }
}

}  // namespace
}  // namespace screener

NB_MODULE(_tabulated, module) {
  using Unlocked = nb::call_guard<nb::gil_scoped_release>;
  module.attr("EPOCH_BYTES") = screener::kEpochBytes;
  module.def("fill_records", &screener::fill_records, Unlocked());
  module.def("fill_arcs", &screener::fill_arcs, Unlocked());
}

// The inner loops of reading an ephemeris. They release Python's lock, so files load together.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/string_view.h>

#include <algorithm>
#include <cstring>

#include "host_arcs.h"
#include "host_records.h"

namespace nb = nanobind;

namespace screener {
namespace {

template <class Number, nb::ssize_t... Shape>
using Array = nb::ndarray<Number, nb::shape<Shape...>, nb::c_contig, nb::device::cpu>;
using Matrix = Array<const double, kArcNodes, kArcNodes>;
using Shares = Array<const double, kArcNodes>;
using LastTerms = Array<const double, 2, kArcNodes>;

size_t same_length(std::initializer_list<size_t> lengths) {
  if (std::min(lengths) != std::max(lengths)) throw nb::value_error("the arrays differ in length");
  return std::min(lengths);
}

// `text` is read from its byte `first` on.
size_t fill_records(std::string_view text, size_t first, Array<uint8_t, -1, kEpochBytes> epochs,
                    Array<double, -1, -1> numbers) {
  const size_t most = same_length({epochs.shape(0), numbers.shape(0)});
  const Records records{reinterpret_cast<char*>(epochs.data()), numbers.data(), numbers.shape(1),
                        most};
  return read_records(text.substr(first), records);
}

// One gravity and one set of nodes, for any number of steps.
class Falls {
 public:
  using Steps = Array<const double, -1>;
  using Places = Array<const double, -1, 3>;

  Falls(Shares shares, Matrix to_offset, Matrix to_rate, LastTerms to_last_terms, double mu_km3_s2,
        double j2_km2)
      : gravity_{mu_km3_s2, j2_km2} {
    std::memcpy(method_.shares, shares.data(), sizeof method_.shares);
    std::memcpy(method_.to_offset, to_offset.data(), sizeof method_.to_offset);
    std::memcpy(method_.to_rate, to_rate.data(), sizeof method_.to_rate);
    std::memcpy(method_.to_last_terms, to_last_terms.data(), sizeof method_.to_last_terms);
  }

  // The velocities are by end, axis and step.
  void fill_ends(Steps step_s, Places from_km, Places to_km, Array<double, 2, 3, -1> velocity_km_s,
                 Array<double, -1> unresolved_km) const {
    const size_t steps = same_length({step_s.shape(0), from_km.shape(0), to_km.shape(0),
                                      velocity_km_s.shape(2), unresolved_km.shape(0)});
    const auto ends_km_s = velocity_km_s.view();
    for (size_t step = 0; step < steps; ++step) {
      const Arc arc(method_, gravity_, &from_km(step, 0), &to_km(step, 0), step_s(step));
      for (int axis = 0; axis < 3; ++axis) {
        ends_km_s(0, axis, step) = arc.velocity_km_s(axis, 0);
        ends_km_s(1, axis, step) = arc.velocity_km_s(axis, kArcNodes - 1);
      }
      unresolved_km(step) = arc.unresolved_km();
    }
  }

  void fill_nodes(Steps step_s, Places from_km, Places to_km,
                  Array<double, -1, kArcNodes, 6> states) const {
    const size_t steps =
        same_length({step_s.shape(0), from_km.shape(0), to_km.shape(0), states.shape(0)});
    for (size_t step = 0; step < steps; ++step) {
      const Arc arc(method_, gravity_, &from_km(step, 0), &to_km(step, 0), step_s(step));
      for (int node = 0; node < kArcNodes; ++node) {
        for (int axis = 0; axis < 3; ++axis) {
          states(step, node, axis) = arc.position_km(axis, node);
          states(step, node, 3 + axis) = arc.velocity_km_s(axis, node);
        }
      }
    }
  }

 private:
  Collocation method_;
  Gravity gravity_;
};

}  // namespace
}  // namespace screener

NB_MODULE(_tabulated, module) {
  using Unlocked = nb::call_guard<nb::gil_scoped_release>;
  module.attr("EPOCH_BYTES") = screener::kEpochBytes;
  module.def("fill_records", &screener::fill_records, Unlocked());
  using screener::Falls;
  nb::class_<Falls>(module, "Falls")
      .def(nb::init<screener::Shares, screener::Matrix, screener::Matrix, screener::LastTerms,
                    double, double>())
      .def("fill_ends", &Falls::fill_ends, Unlocked())
      .def("fill_nodes", &Falls::fill_nodes, Unlocked());
}

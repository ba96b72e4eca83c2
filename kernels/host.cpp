// The entry points of the work around the search, which every back end leaves to the host.
// Arrays have one row for each event or object, and loops over them release the GIL.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <stdexcept>
#include <utility>

#include "host_disc.h"
#include "host_names.h"
#include "host_orbits.h"
#include "host_rate.h"
#include "host_text.h"
#include "host_trials.h"
#include "refine.h"

namespace nb = nanobind;
using namespace screener::host;
using screener::Event;
using screener::square;

namespace {

// Arrays of another type or order are converted on the way in.
template <class T, nb::ssize_t... kRowShape>
using Rows = nb::ndarray<const T, nb::shape<-1, kRowShape...>, nb::c_contig, nb::device::cpu>;
using Numbers = Rows<double>;
template <class T>
using Made = nb::ndarray<nb::numpy, T>;

template <class T>
Made<T> make(std::initializer_list<size_t> shape) {
  size_t size = 1;
  for (size_t length : shape) size *= length;
  T* data = new T[size];
  const nb::capsule owner(data, [](void* held) noexcept { delete[] static_cast<T*>(held); });
  return Made<T>(data, shape, owner);
}

// The rows of an array as structs of the same layout.
template <class Row, class Array>
Row* rows_of(const Array& array) {
  return reinterpret_cast<Row*>(array.data());
}

template <class First, class... Others>
size_t common_length(const First& first, const Others&... others) {
  if ((... || (others.shape(0) != first.shape(0)))) {
    throw std::invalid_argument("the columns differ in length");
  }
  return first.shape(0);
}

template <class Work>
void for_each_row(size_t count, Work work) {
  const nb::gil_scoped_release unlocked;
  for (size_t row = 0; row < count; ++row) work(row);
}

// Each row's work is a long chain of roots and divisions. Cut in two, and with each half run over
// a block of rows, several rows' chains overlap in the processor.
template <class First, class Second>
void for_each_row_in_two_steps(size_t count, First first, Second second) {
  constexpr size_t kBlock = 64;
  const nb::gil_scoped_release unlocked;
  decltype(first(0)) halfway[kBlock];
  for (size_t begin = 0; begin < count; begin += kBlock) {
    const size_t size = std::min(kBlock, count - begin);
    for (size_t place = 0; place < size; ++place) halfway[place] = first(begin + place);
    for (size_t place = 0; place < size; ++place) second(begin + place, halfway[place]);
  }
}

// The search leaves the caches cold, so scattered rows are asked for some turns before their use.
constexpr size_t kRowsAhead = 16;

void prefetch([[maybe_unused]] const void* address) {
#ifdef __GNUC__
  __builtin_prefetch(address);
#endif
}

// The bytes of the events in `order`. Where `is_swapped`, the two objects change places.
Made<uint8_t> arranged(Rows<uint8_t> events, Rows<int64_t> order, Rows<bool> is_swapped) {
  if (events.shape(0) != is_swapped.shape(0) * sizeof(Event)) {
    throw std::invalid_argument("the columns differ in length");
  }
  const auto bytes = make<uint8_t>({order.shape(0) * sizeof(Event)});
  for_each_row(order.shape(0), [&](size_t row) {
    const size_t from = order(row);
    if (from >= is_swapped.shape(0)) throw std::out_of_range("no such event");
    const Event& given = rows_of<const Event>(events)[from];
    Event& event = rows_of<Event>(bytes)[row];
    event.tca_us = given.tca_us;
    event.edge = given.edge;
    for (int side = 0; side < 2; ++side) {
      const int given_side = is_swapped(from) ? 1 - side : side;
      event.track[side] = given.track[given_side];
      std::copy_n(given.state[given_side], 2, event.state[side]);
    }
  });
  return bytes;
}

// The places of a contiguous NumPy array of objects.
class ObjectColumn {
 public:
  ObjectColumn(nb::handle array, int flags) {
    if (PyObject_GetBuffer(array.ptr(), &view_, flags | PyBUF_C_CONTIGUOUS | PyBUF_FORMAT)) {
      throw nb::python_error();
    }
    if (std::string_view(view_.format) != "O") {
      PyBuffer_Release(&view_);
      throw std::invalid_argument("not a column of objects");
    }
  }
  ObjectColumn(const ObjectColumn&) = delete;
  ~ObjectColumn() { PyBuffer_Release(&view_); }

  size_t size() const { return view_.len / sizeof(PyObject*); }
  PyObject*& operator[](size_t row) const { return static_cast<PyObject**>(view_.buf)[row]; }

 private:
  Py_buffer view_;
};

// `picked[:] = column[rows]`. NumPy waits for each object in turn; here the waits overlap.
void pick_objects(nb::handle column, Rows<int64_t> rows, nb::handle picked) {
  const ObjectColumn from(column, PyBUF_SIMPLE);
  const ObjectColumn to(picked, PyBUF_WRITABLE);
  if (to.size() != rows.shape(0)) throw std::invalid_argument("the columns differ in length");
  std::vector<PyObject*> objects(to.size());
  for (size_t place = 0; place < objects.size(); ++place) {
    const size_t row = rows.data()[place];
    if (row >= from.size()) throw std::out_of_range("no such row");
    objects[place] = from[row];
  }
  for (size_t place = 0; place < objects.size(); ++place) {
    Py_XINCREF(objects[place]);
    Py_XDECREF(std::exchange(to[place], objects[place]));
  }
}

// Each row is a RelativeOrbit.
Made<double> relative_orbits(Rows<double, 2, 6> states, double mu_km3_s2, double radius_km,
                             double j2) {
  const auto orbits = make<double>({states.shape(0), 3});
  for_each_row(states.shape(0), [&](size_t row) {
    rows_of<RelativeOrbit>(orbits)[row] =
        relative_orbit(rows_of<const MotionPair>(states)[row], {mu_km3_s2, radius_km, j2});
  });
  return orbits;
}

// For pairs of states: rows of the miss, the relative speed, and the miss along object 1's RTN.
Made<double> separations(Rows<double, 2, 6> states) {
  const size_t count = states.shape(0);
  const auto columns = make<double>({5, count});
  const auto column = columns.view<nb::ndim<2>>();
  for_each_row(count, [&](size_t row) {
    const MotionPair& pair = rows_of<const MotionPair>(states)[row];
    const Motion relative = relative_motion(pair);
    const Vector offset_km = in_rtn(rtn_axes(pair.object[0]), relative.position_km);
    column(0, row) = length(relative.position_km);
    column(1, row) = length(relative.velocity_km_s);
    column(2, row) = offset_km.x;
    column(3, row) = offset_km.y;
    column(4, row) = offset_km.z;
  });
  return columns;
}

Made<double> planes(Rows<double, 6> relative) {
  const auto axes = make<double>({relative.shape(0), 2, 3});
  for_each_row(relative.shape(0), [&](size_t row) {
    rows_of<PlaneAxes>(axes)[row] = plane_axes(rows_of<const Motion>(relative)[row]);
  });
  return axes;
}

Made<double> planes_in_rtn(Rows<double, 2, 6> states) {
  const auto axes = make<double>({states.shape(0), 2, 2, 3});
  const MotionPair* pairs = rows_of<const MotionPair>(states);
  for_each_row_in_two_steps(
      states.shape(0), [&](size_t row) { return plane_axes(relative_motion(pairs[row])); },
      [&](size_t row, const PlaneAxes& plane) {
        rows_of<PlaneInRtn>(axes)[row] = plane_in_rtn(plane, pairs[row]);
      });
  return axes;
}

// A single row of variances serves every pair.
Made<double> combined_in_planes(Rows<double, 2, 2, 3> planes, Rows<double, 2, 3> variances_km2) {
  const bool is_shared = variances_km2.shape(0) == 1;
  const size_t count = is_shared ? planes.shape(0) : common_length(planes, variances_km2);
  const auto sums = make<double>({count, 2, 2});
  for_each_row(count, [&](size_t row) {
    const Vector* variances = rows_of<const Vector>(variances_km2) + (is_shared ? 0 : 2 * row);
    rows_of<PlaneCovariance>(sums)[row] =
        combined_in_plane(rows_of<const PlaneInRtn>(planes)[row], variances);
  });
  return sums;
}

// On each axis, the sum of the squares of a, b age and c age^2, for the terms of some objects.
Made<double> squared_scales(Rows<double, 3, 3> terms_km, Rows<int64_t> objects, Numbers age_days) {
  const size_t count = common_length(objects, age_days);
  const auto squares_km2 = make<double>({count, 3});
  for_each_row(count, [&](size_t row) {
    const size_t object = objects(row);
    if (object >= terms_km.shape(0)) throw std::out_of_range("no such object");
    if (row + kRowsAhead < count && size_t(objects(row + kRowsAhead)) < terms_km.shape(0)) {
      const double* later = terms_km.data() + 9 * objects(row + kRowsAhead);
      prefetch(later);
      prefetch(later + 8);
    }
    const double age2 = square(age_days(row));
    for (int axis = 0; axis < 3; ++axis) {
      const double* terms = terms_km.data() + 9 * object + 3 * axis;
      squares_km2.data()[3 * row + axis] =
          square(terms[0]) + age2 * (square(terms[1]) + age2 * square(terms[2]));
    }
  });
  return squares_km2;
}

// Gives one row for each field of Ellipse.
Made<double> ellipses(Rows<double, 2, 2> covariances_km2, Numbers miss_km) {
  const size_t count = common_length(covariances_km2, miss_km);
  const auto fields = make<double>({4, count});
  const auto field = fields.view<nb::ndim<2>>();
  for_each_row(count, [&](size_t row) {
    const Ellipse ellipse =
        ellipse_of(rows_of<const PlaneCovariance>(covariances_km2)[row], miss_km(row));
    field(0, row) = ellipse.minor_km;
    field(1, row) = ellipse.major_km;
    field(2, row) = ellipse.along_minor_km;
    field(3, row) = ellipse.along_major_km;
  });
  return fields;
}

// Call it with the GIL, which guards the rules that are kept.
const std::vector<Node>& rule_of(int strips) {
  static std::map<int, std::vector<Node>> rules;
  if (!rules.count(strips)) rules[strips] = gauss_legendre(strips);
  return rules[strips];
}

// Applies a function of host_disc.h to an Ellipse of screener.risk.plane.
template <class T, T (*kAnswer)(const DiscInSigmas&, const std::vector<Node>&)>
Made<T> of_discs(nb::handle ellipse, Numbers radius_km, int strips) {
  const auto minor_km = nb::cast<Numbers>(ellipse.attr("minor_km"));
  const auto major_km = nb::cast<Numbers>(ellipse.attr("major_km"));
  const auto along_minor_km = nb::cast<Numbers>(ellipse.attr("along_minor_km"));
  const auto along_major_km = nb::cast<Numbers>(ellipse.attr("along_major_km"));
  const size_t count = common_length(minor_km, major_km, along_minor_km, along_major_km, radius_km);
  const std::vector<Node>& rule = rule_of(strips);
  const auto answers = make<T>({count});
  for_each_row(count, [&](size_t row) {
    const Ellipse one{minor_km(row), major_km(row), along_minor_km(row), along_major_km(row)};
    answers.data()[row] = kAnswer(in_sigmas(one, radius_km(row)), rule);
  });
  return answers;
}

// For each pair, the probability with each stretch of the tailed part of its error.
Made<double> stretched_discs(Rows<double, 2, 2> gaussian_km2, Rows<double, 2, 2> tailed_km2,
                             Numbers stretches, Numbers miss_km, Numbers radius_km, int strips) {
  const size_t count = common_length(gaussian_km2, tailed_km2, miss_km, radius_km);
  const std::vector<Node>& rule = rule_of(strips);
  const auto answers = make<double>({count, stretches.shape(0)});
  const PlaneCovariance* gaussian = rows_of<const PlaneCovariance>(gaussian_km2);
  const PlaneCovariance* tailed = rows_of<const PlaneCovariance>(tailed_km2);
  const double* miss = miss_km.data();
  const double* radius = radius_km.data();
  const auto answer = answers.view<nb::ndim<2>>();
  for (size_t place = 0; place < stretches.shape(0); ++place) {
    const double stretch = stretches(place);
    for_each_row_in_two_steps(
        count,
        [=](size_t row) {
          const PlaneCovariance sum = with_stretched(gaussian[row], tailed[row], stretch);
          return in_sigmas(ellipse_of(sum, miss[row]), radius[row]);
        },
        [&](size_t row, const DiscInSigmas& disc) {
          answer(row, place) = disc_probability(disc, rule);
        });
  }
  return answers;
}

// For each part of each state: its value, and then its derivatives by the elements.
Made<double> equinoctial_states(Rows<double, 6> elements, Numbers time_s, double mu_km3_s2) {
  const size_t count = common_length(elements, time_s);
  const auto states = make<double>({count, 6, 7});
  for_each_row(count, [&](size_t row) {
    rows_of<DualState>(states)[row] =
        state_after(rows_of<const Six>(elements)[row], time_s(row), mu_km3_s2);
  });
  return states;
}

// Each row holds the equinoctial elements of two objects.
Made<double> least_distances_km(Rows<double, 2, 6> pairs, double mu_km3_s2, double reach_s,
                                int steps) {
  const auto distances_km = make<double>({pairs.shape(0)});
  for_each_row(pairs.shape(0), [&](size_t row) {
    const Six* pair = rows_of<const Six>(pairs) + 2 * row;
    distances_km.data()[row] =
        least_distance_km({pair[0], mu_km3_s2}, {pair[1], mu_km3_s2}, reach_s, steps);
  });
  return distances_km;
}

// Each row is the RelativeGaussian of one pair, at one of the times.
Made<double> relative_gaussians(Rows<double, 6> means, Rows<double, 6, 6> covariances,
                                double mu_km3_s2, Numbers time_s) {
  if (common_length(means, covariances) != 2) throw std::invalid_argument("this is no pair");
  const Six* mean = rows_of<const Six>(means);
  const SixBySix* covariance = rows_of<const SixBySix>(covariances);
  const UncertainPair pair{{mean[0], mean[1]}, {covariance[0], covariance[1]}, mu_km3_s2};
  const auto rows = make<double>({time_s.shape(0), sizeof(RelativeGaussian) / sizeof(double)});
  for_each_row(time_s.shape(0), [&](size_t row) {
    rows_of<RelativeGaussian>(rows)[row] = relative_at(pair, time_s(row));
  });
  return rows;
}

Made<double> fluxes_per_s(Rows<double, sizeof(RelativeGaussian) / sizeof(double)> relative,
                          double radius_km, Rows<double, 4> rule) {
  const auto fluxes = make<double>({relative.shape(0)});
  for_each_row(relative.shape(0), [&](size_t row) {
    fluxes.data()[row] = flux_per_s(rows_of<const RelativeGaussian>(relative)[row], radius_km,
                                    rows_of<const SpherePoint>(rule), rule.shape(0));
  });
  return fluxes;
}

// Nothing if it holds half a surrogate pair, or is no text.
std::optional<std::string_view> utf8_of(nb::handle text) {
  Py_ssize_t size = 0;
  if (const char* letters = PyUnicode_AsUTF8AndSize(text.ptr(), &size)) {
    return std::string_view(letters, size);
  }
  PyErr_Clear();
  return std::nullopt;
}

std::string_view view_of(nb::handle text) {
  const auto bytes = nb::cast<nb::bytes>(text);
  return {bytes.c_str(), bytes.size()};
}

Names names_of(nb::list texts) {
  Names names;
  for (nb::handle text : texts) {
    if (const auto letters = utf8_of(text)) {
      names.add(*letters);
    } else {
      names.add(view_of(text.attr("encode")("ascii", "replace")));
    }
  }
  names.capitalise();
  return names;
}

// The bytes (width, lines) of lines that are all so wide, with "?" for what is not ASCII.
Made<uint8_t> codes_by_column(nb::list lines, size_t width) {
  const size_t count = lines.size();
  const auto codes = make<uint8_t>({width, count});
  uint8_t* first_code = codes.data();
  for (nb::handle line : lines) {
    if (nb::len(line) != width) throw std::invalid_argument("the lines differ in width");
    nb::object encoded;
    std::optional<std::string_view> letters = utf8_of(line);
    if (!letters || letters->size() != width) {
      encoded = line.attr("encode")("ascii", "replace");
      letters = view_of(encoded);
    }
    for (size_t column = 0; column < width; ++column) {
      first_code[column * count] = (*letters)[column];
    }
    ++first_code;
  }
  return codes;
}

// The spellings of a Texts of screener.formats.text.cells. `kept` holds their memory.
std::vector<std::string_view> spelled(nb::handle texts, nb::list kept) {
  constexpr size_t kRemembered = 251;  // a prime, since addresses are evenly spaced
  struct Spelling {
    PyObject* value = nullptr;
    std::string_view text;
  } recent[kRemembered];
  const auto values = nb::cast<nb::list>(texts.attr("values"));
  const nb::object spell = texts.attr("spell");
  const bool keeps_plain = nb::cast<bool>(texts.attr("keeps_plain"));
  const auto spelling_of = [&](nb::handle value) {
    const std::optional<std::string_view> own = keeps_plain ? utf8_of(value) : std::nullopt;
    if (own && is_plain(*own)) return *own;
    const nb::object text = spell(value);
    kept.append(text);
    return view_of(text);
  };
  std::vector<std::string_view> spellings;
  spellings.reserve(values.size());
  for (nb::handle value : values) {
    Spelling& known = recent[reinterpret_cast<uintptr_t>(value.ptr()) % kRemembered];
    if (known.value != value.ptr()) known = {value.ptr(), spelling_of(value)};
    spellings.push_back(known.text);
  }
  return spellings;
}

// Takes a Part of screener.formats.text.cells, and points into its memory and that of `kept`.
RowPart row_part(nb::handle given, size_t count, nb::list kept) {
  RowPart part;
  size_t length = count;
  if (nb::isinstance<nb::bytes>(given)) {
    part.shared_text = view_of(given);
  } else if (nb::isinstance<nb::list>(given)) {
    part.texts.reserve(count);
    for (nb::handle text : nb::borrow<nb::list>(given)) part.texts.push_back(view_of(text));
    length = part.texts.size();
  } else if (nb::hasattr(given, "spell")) {
    part.texts = spelled(given, kept);
    length = part.texts.size();
  } else {
    const auto scaled = nb::cast<Rows<int64_t>>(given.attr("scaled"), /*convert=*/false);
    part.scaled = scaled.data();
    part.decimals = nb::cast<uint8_t>(given.attr("decimals"));
    part.least_whole_digits = nb::cast<uint8_t>(given.attr("least_whole_digits"));
    part.has_plus = nb::cast<bool>(given.attr("has_plus"));
    length = scaled.shape(0);
  }
  if (length != count) throw std::invalid_argument("the columns differ in length");
  if (part.least_whole_digits + part.decimals > kMostDigits) {
    throw std::invalid_argument("too many digits");
  }
  return part;
}

nb::bytes text_of_rows(nb::list given_parts, size_t count) {
  nb::list kept;
  std::vector<RowPart> parts;
  for (nb::handle given : given_parts) parts.push_back(row_part(given, count, kept));
  const std::unique_ptr<char[]> text(new char[most_bytes(parts, count)]);
  char* end = text.get();
  for_each_row(count, [&](size_t row) { end = put_row(parts, row, end); });
  return nb::bytes(text.get(), end - text.get());
}

}  // namespace

NB_MODULE(_host, module) {
  module.def("arranged", arranged);
  module.def("pick_objects", pick_objects);
  module.def("relative_orbits", relative_orbits);
  module.def("separations", separations);
  module.def("planes", planes);
  module.def("planes_in_rtn", planes_in_rtn);
  module.def("combined_in_planes", combined_in_planes);
  module.def("squared_scales", squared_scales);
  module.def("ellipses", ellipses);
  module.def("disc_probabilities", of_discs<double, disc_probability>);
  module.def("are_diluted", of_discs<bool, is_diluted>);
  module.def("stretched_discs", stretched_discs);
  module.def("equinoctial_states", equinoctial_states);
  module.def("relative_gaussians", relative_gaussians);
  module.def("least_distances_km", least_distances_km);
  module.def("fluxes_per_s", fluxes_per_s);
  module.def("text_of_rows", text_of_rows);
  module.def("codes_by_column", codes_by_column);
  module.def("names", names_of);
  nb::class_<Names>(module, "Names")
      .def("begin_with",
           [](const Names& names, const std::vector<std::string>& words) {
             const auto answers = make<bool>({names.size()});
             names.begin_with(words, answers.data());
             return answers;
           })
      .def("contain",
           [](const Names& names, const std::string& word) {
             const auto answers = make<bool>({names.size()});
             names.contain(word, answers.data());
             return answers;
           })
      .def("are_numbers", [](const Names& names) {
        const auto answers = make<bool>({names.size()});
        names.are_numbers(answers.data());
        return answers;
      });
}

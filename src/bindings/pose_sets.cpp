// zono_diffusion/sets/nested.py documents these. The sets stay in C++ between calls, in a capsule
// that is never changed.
#include "../tight/pose_sets.hpp"
#include "arrays.hpp"

namespace {

using namespace zono;

template <typename Shape>
constexpr const char* kName = Shape::kDimension == 2 ? "zono.polygons" : "zono.polyhedra";

template <typename Shape>
const PoseSets<Shape>& opened(PyObject* capsule) {
  void* pointer = PyCapsule_GetPointer(capsule, kName<Shape>);
  if (!pointer) throw py::PythonError{};
  return *static_cast<PoseSets<Shape>*>(pointer);
}

// None if the sets are empty.
template <typename Shape>
Object sealed(PoseSets<Shape>&& sets) {
  if (sets.slices.empty()) return py::none();
  auto owned = std::make_unique<PoseSets<Shape>>(std::move(sets));
  Object capsule = py::own(PyCapsule_New(owned.get(), kName<Shape>, [](PyObject* dying) {
    delete static_cast<PoseSets<Shape>*>(PyCapsule_GetPointer(dying, kName<Shape>));
  }));
  owned.release();
  return capsule;
}

Stride read_stride(PyObject* tuple) {
  const Arguments fields = py::fields(tuple, Stride::kNumbers);
  std::array<double, Stride::kNumbers> numbers;
  std::transform(fields, fields + numbers.size(), numbers.begin(), py::to_double);
  return Stride::read(numbers.data());
}

Stride by_age(std::int64_t nanoseconds, double speed) {
  const double seconds = 1e-9 * static_cast<double>(nanoseconds);
  return Stride::within(speed * std::abs(seconds), seconds);
}

std::size_t read_count(PyObject* object) {
  const std::int64_t count = py::to_integer(object);
  require(count >= 0, "a count is negative");
  return static_cast<std::size_t>(count);
}

template <typename Shape, std::size_t N = Shape::kDimension>
Object sets_start(Arguments a) {
  PoseSets<Shape> sets;
  sets.outline = read_shape<Shape>(a[0]);
  if (sets.outline.vertices.empty()) return py::none();
  sets.sides = sets.outline.halfspaces();
  sets.slices = {{std::vector<Shape>(read_count(a[1]) + 1, sets.outline)}};
  sets.guess = Guess<N>(sets.outline.centroid(), Box<N>(sets.outline.vertices).diagonal() / 4,
                        py::to_double(a[2]), N == 2 && PyObject_IsTrue(a[3]) == 1);
  return sealed(std::move(sets));
}

// Knows nothing of the bucket's level any more.
template <typename Shape>
Object sets_rebudget(Arguments a) {
  PoseSets<Shape> sets = opened<Shape>(a[0]);
  const std::size_t count = read_count(a[1]) + 1;
  sets.each_live([&](Levels<Shape>& levels, const Arc&) {
    levels.sets = std::vector<Shape>(count, levels.sets.back());
  });
  return sealed(std::move(sets));
}

template <typename Shape>
Object finite(PoseSets<Shape>&& sets) {
  sets.each_live([](const Levels<Shape>& levels, const Arc&) {
    for (const auto& vertex : levels.sets.back().vertices) refuse_overflow(vertex);
  });
  return sealed(std::move(sets));
}

template <typename Shape>
Object sets_move(Arguments a) {
  PoseSets<Shape> sets = opened<Shape>(a[0]);
  sets.move(read_step<Shape::kDimension>(a + 1));
  return finite(std::move(sets));
}

template <typename Shape>
Object sets_stride(Arguments a) {
  PoseSets<Shape> sets = opened<Shape>(a[0]);
  sets.move(read_stride(a[1]));
  return finite(std::move(sets));
}

template <std::size_t N>
Window<N> read_window(PyObject* tuple, std::int64_t instant, double speed) {
  const auto read_way = [&](PyObject* way) {
    return PyTuple_Check(way) ? read_stride(way) : by_age(py::to_integer(way) - instant, speed);
  };
  const Arguments window = py::fields(tuple, 3), bounds = py::fields(window[0], 4);
  const Floats anchor(bounds[0], 1), clip(bounds[2], 1), means(bounds[3], 2), distances(window[1], 1);
  Window<N> result{{}, py::to_double(bounds[1]), 0, 0, {}, {distances.begin(), distances.end()},
                   py::from_list(window[2], read_way)};
  require(anchor.rows() == N && clip.rows() == 2 && means.columns() == 3 &&
              result.strides.size() == distances.rows(),
          "a window has the wrong shape");
  result.anchor = read_vec<N>(anchor.begin());
  result.clip_low = clip.begin()[0], result.clip_high = clip.begin()[1];
  for (std::size_t i = 0; i < means.rows(); ++i) {
    const double* mean = means.row(i);
    result.means.push_back({static_cast<std::size_t>(mean[0]), mean[1], mean[2]});
  }
  return result;
}

std::int64_t floor_divide(std::int64_t a, std::int64_t b) { return a / b - (a % b < 0); }

// A node's sensors are numbered from a multiple of this: limits.MAX_SENSORS_PER_NODE.
constexpr std::int64_t kSensorsPerNode = 64;

// Takes the strides, the instant, the speed, the start, the end and the leak.
Readings read_readings(const Floats& table, const py::Integers& keys, std::size_t dimension,
                       Arguments a) {
  Readings readings{read_constraints(table, dimension), {}, {}};
  const std::int64_t instant = py::to_integer(a[1]), leak = py::to_integer(a[5]);
  const double speed = py::to_double(a[2]);
  require(keys.columns() == 3 && keys.rows() == table.rows() && leak > 0,
          "keys and constraints do not match");
  if (a[0] != Py_None) readings.strides = py::from_list(a[0], read_stride);
  std::int64_t leaked = floor_divide(py::to_integer(a[3]), leak);
  for (std::size_t i = 0; i < keys.rows(); ++i) {
    const std::int64_t* key = keys.row(i);
    if (a[0] == Py_None) readings.strides.push_back(by_age(key[0] - instant, speed));
    // A part joins only its own message, so that no sender can spoil another's reading.
    if (i && key[2] && key[0] == keys.row(i - 1)[0] && key[1] == keys.row(i - 1)[1]) {
      ++readings.messages.back().last;
      continue;
    }
    const std::int64_t now = floor_divide(key[0], leak);
    readings.messages.push_back({i, i + 1, key[1] / kSensorsPerNode, now - leaked});
    leaked = now;
  }
  require(readings.strides.size() == keys.rows(), "strides and constraints do not match");
  readings.last_leaks = floor_divide(py::to_integer(a[4]), leak) - leaked;
  return readings;
}

// How a row stands to the result, as sets/nested.py names it.
enum Standing : long { kWithin, kAtEdge, kOutside, kMissed };
constexpr double kEdge = 0.05;

template <typename Shape>
Standing standing(const PoseSets<Shape>& sets, const Constraint& row, const Stride& stride) {
  const auto expected = sets.guess.expect(row, stride);
  const double inside = std::min(expected.value - row.lower(), row.upper() - expected.value);
  if ((!expected.usable || inside < 0) && misses(sets, row, stride)) return kMissed;
  if (!expected.usable) return kWithin;
  // The guess has an error of its own, which must not count against the row.
  const double allowance = std::sqrt(std::abs(expected.variance) + stride.slip);
  if (inside + 2 * allowance < 0) return kOutside;
  return inside + allowance < kEdge * (row.upper() - row.lower()) ? kAtEdge : kWithin;
}

// Takes the sets, the table, the keys, six for read_readings, the faulty nodes, leans and windows.
template <typename Shape, std::size_t N = Shape::kDimension>
Object sets_cut(Arguments a) {
  PoseSets<Shape> sets = opened<Shape>(a[0]);
  const Floats table(a[1], 2);
  const py::Integers keys(a[2], 2);
  const Readings readings = read_readings(table, keys, N, a + 3);
  require(PyDict_Check(a[10]), "expected leans by sensor");
  sets.measure(readings, read_count(a[9]));
  const auto windows = py::from_list(a[11], [&](PyObject* window) {
    return read_window<N>(window, py::to_integer(a[4]), py::to_double(a[5]));
  });
  for (const auto& window : windows) sets.average(window);
  sets.tidy();
  std::vector<std::pair<long, Standing>> doubtful;
  if (!sets.slices.empty()) {
    sets.guess.follow(sets.span());
    for (std::size_t i = 0; i < keys.rows(); ++i) {
      PyObject* given = PyDict_GetItem(a[10], py::integer(keys.row(i)[1]).get());
      if (given == Py_None) continue;
      sets.guess.correct(readings.rows[i], readings.strides[i], given ? py::to_double(given) : 0.5);
    }
    sets.pull_guess();
    for (std::size_t i = 0; i < keys.rows(); ++i) {
      const Standing found = standing(sets, readings.rows[i], readings.strides[i]);
      if (found != kWithin) doubtful.emplace_back(static_cast<long>(i), found);
    }
  }
  return py::tuple(sealed(std::move(sets)), py::list(doubtful, [&](const auto& entry) {
                     const std::int64_t* key = keys.row(entry.first);
                     return py::own(Py_BuildValue("LLl", key[0], key[1], entry.second));
                   }));
}

template <typename Shape>
Object sets_merge(Arguments a) {
  PoseSets<Shape> sets = opened<Shape>(a[0]);
  const auto others = py::from_list(a[1], [](PyObject* capsule) { return &opened<Shape>(capsule); });
  const std::vector<long> apart = sets.merge(others, read_count(a[2]));
  if (PyObject_IsTrue(a[3]) == 1) sets.average_guess(others);
  sets.tidy();
  sets.pull_guess();
  return py::tuple(sealed(std::move(sets)), py::list(apart, py::integer));
}

template <typename Shape, std::size_t N = Shape::kDimension>
Object sets_view(Arguments a) {
  const PoseSets<Shape>& sets = opened<Shape>(a[0]);
  const Stride stride = a[1] == Py_None ? Stride::within(0, 0) : read_stride(a[1]);
  const bool at_hand = stride.distance == 0 && !sets.sides.empty();
  const Shape made = at_hand ? Shape{} : stride.distance > 0 ? sets.outline_after(stride) : sets.over({0, kPi});
  const Shape& shape = at_hand ? sets.outline : made;
  for (const auto& vertex : shape.vertices) refuse_overflow(vertex);
  const Vec<N> point = brought_inside(sets.guess.position_after(stride),
                                      at_hand ? sets.sides : shape.halfspaces(), shape.centroid());
  const Arc arc = sets.span();
  const bool guessed = sets.guess.knows_angle() && std::isfinite(sets.guess.angle());
  return py::tuple(write_shape(shape), py::list(point, py::number),
                   guessed ? py::number(sets.guess.angle()) : py::none(), py::number(arc.middle),
                   py::number(arc.half));
}

// The first angle, the width, the slack, the levels of each slice, and the guess.
template <typename Shape>
Object sets_unpack(Arguments a) {
  const PoseSets<Shape>& sets = opened<Shape>(a[0]);
  const auto write_levels = [](const Levels<Shape>& levels) {
    return py::list(levels.sets, write_shape<Shape>);
  };
  const std::vector<double> guess = sets.guess.numbers();
  return py::tuple(py::integer(sets.first), py::integer(sets.width), py::number(sets.slack),
                   py::list(sets.slices, write_levels),
                   py::array(guess.data(), {guess.size()}));
}

// Takes the first angle, the width and the slack.
template <typename Shape>
Object assembled(Arguments a, std::vector<Levels<Shape>> slices, const Floats& guess) {
  using Sets = PoseSets<Shape>;
  const std::int64_t first = py::to_integer(a[0]), width = py::to_integer(a[1]);
  Sets sets;
  sets.slack = py::to_double(a[2]);
  sets.slices = std::move(slices);
  require(first >= 0 && first < Sets::kTurn && width >= Sets::kFinest && Sets::kTurn % width == 0 &&
              sets.count() * width <= Sets::kTurn && sets.slack >= 0 && sets.slack <= kPi,
          "the slices do not fit a turn");
  sets.first = static_cast<int>(first), sets.width = static_cast<int>(width);
  using Guessed = Guess<Shape::kDimension>;
  require(guess.end() - guess.begin() == Guessed::kNumbers, "the guess has the wrong size");
  sets.guess = Guessed(guess.begin());
  sets.tidy();
  return sealed(std::move(sets));
}

template <typename Shape>
Object sets_pack(Arguments a) {
  const auto read_levels = [](PyObject* levels) {
    return Levels<Shape>{py::from_list(levels, read_shape<Shape>)};
  };
  return assembled(a, py::from_list(a[3], read_levels), Floats(a[4], 1));
}

// As `Outlines` in sets/nested.py.
Object polygons_outlines(Arguments a) {
  const PoseSets<Polygon>& sets = opened<Polygon>(a[0]);
  std::vector<Vec2> corners;
  std::vector<long> sizes;
  for (const auto& levels : sets.slices) {
    const auto& vertices = levels.sets.empty() ? Polygon{}.vertices : levels.sets.back().vertices;
    corners.insert(corners.end(), vertices.begin(), vertices.end());
    sizes.push_back(static_cast<long>(vertices.size()));
  }
  const std::vector<double> guess = sets.guess.numbers();
  return py::tuple(py::integer(sets.first), py::integer(sets.width), py::number(sets.slack),
                   py::list(sizes, py::integer), write_points(corners),
                   py::array(guess.data(), {guess.size(), 1}));
}

Object polygons_of_outlines(Arguments a) {
  const std::vector<Vec2> corners = read_points<2>(Floats(a[4], 2));
  std::vector<Levels<Polygon>> slices;
  auto next = corners.begin();
  for (const std::size_t size : py::from_list(a[3], read_count)) {
    require(size <= static_cast<std::size_t>(corners.end() - next), "there are too few corners");
    slices.emplace_back().sets.push_back({{next, next + size}});
    next += size;
  }
  return assembled(a, std::move(slices), Floats(a[5], 2));
}

template <Object (*Flat)(Arguments), Object (*Solid)(Arguments)>
Object by_dimension(Arguments a) {
  return PyCapsule_IsValid(a[0], kName<Polygon>) ? Flat(a) : Solid(a);
}

}  // namespace

#define ZONO_EITHER(name, count) \
  py::method<by_dimension<name<Polygon>, name<Polyhedron>>, count>(#name)

PyMethodDef pose_set_methods[] = {
    py::method<sets_start<Polygon>, 4>("polygons_start"),
    py::method<sets_start<Polyhedron>, 4>("polyhedra_start"),
    py::method<sets_pack<Polygon>, 5>("polygons_pack"),
    py::method<sets_pack<Polyhedron>, 5>("polyhedra_pack"),
    py::method<polygons_outlines, 1>("polygons_outlines"),
    py::method<polygons_of_outlines, 6>("polygons_of_outlines"),
    ZONO_EITHER(sets_rebudget, 2),
    ZONO_EITHER(sets_move, 5),
    ZONO_EITHER(sets_stride, 2),
    ZONO_EITHER(sets_cut, 12),
    ZONO_EITHER(sets_merge, 4),
    ZONO_EITHER(sets_view, 2),
    ZONO_EITHER(sets_unpack, 1),
    {nullptr, nullptr, 0, nullptr},
};

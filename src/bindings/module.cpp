// zono_diffusion._kernels. The classes in zono_diffusion/sets document what each function does.
#define ZONO_MODULE
#include "../shapes/cuts.hpp"
#include "../shapes/zonotope.hpp"
#include "arrays.hpp"
#include "bytes.hpp"
#include "json.hpp"

// Defined in bind_pose_sets.cpp and bind_rows.cpp.
extern PyMethodDef pose_set_methods[], row_methods[];

namespace {

using namespace zono;

template <typename Shape>
Object shape_move(Arguments a) {
  const Shape moved = read_shape<Shape>(a[0]).moved(read_step<Shape::kDimension>(a + 1));
  for (const auto& vertex : moved.vertices) refuse_overflow(vertex);
  return write_shape(moved);
}

template <typename Shape>
Object shape_missed_by(Arguments a) {
  const Shape shape = read_shape<Shape>(a[0]);
  const Floats table(a[1], 2);
  const auto rows = read_constraints(table, Shape::kDimension);
  std::vector<long> missing;
  for (std::size_t i = 0; i < rows.size(); ++i) {
    Shape rest = shape;
    cut(rest, rows[i]);
    if (rest.vertices.empty()) missing.push_back(static_cast<long>(i));
  }
  return py::list(missing, py::integer);
}

template <typename Shape>
Object shape_measures(Arguments a) {
  const Shape shape = read_shape<Shape>(a[0]);
  require(!shape.vertices.empty(), "the set is empty");
  return py::tuple(py::number(shape.volume()),
                   py::array(shape.centroid().data(), {Shape::kDimension}),
                   write_points(shape.vertices));
}

Object polygon_hull(Arguments a) {
  return write_shape(Polygon::hull(read_points<2>(Floats(a[0], 2))));
}

Object polygon_distance(Arguments a) {
  const Polygon polygon = read_shape<Polygon>(a[0]);
  double farthest = 0;
  for (const Vec2& point : read_points<2>(Floats(a[1], 2))) {
    farthest = std::max(farthest, polygon.distance_to(point));
  }
  return py::number(farthest);
}

Object polygon_zonotope(Arguments a) {
  const Polygon polygon = read_shape<Polygon>(a[0]);
  const std::int64_t limit = py::to_integer(a[1]);
  require(!polygon.vertices.empty() && limit >= 2, "no zonotope encloses this with so little");
  const Vec2 centre = polygon.centroid();
  return py::tuple(py::array(centre.data(), {2}),
                   write_points(polygon.generators_about(centre, static_cast<std::size_t>(limit))));
}

Zonotope read_zonotope(PyObject* pair) {
  require(PyTuple_Check(pair) && PyTuple_GET_SIZE(pair) == 2, "expected (centre, generators)");
  const Floats centre(PyTuple_GET_ITEM(pair, 0), 1), generators(PyTuple_GET_ITEM(pair, 1), 2);
  require(centre.rows() > 0 && generators.columns() == centre.rows(),
          "centre and generators differ in dimension");
  return {{centre.begin(), centre.end()}, {generators.begin(), generators.end()}};
}

Object write_zonotope(const Zonotope& z) {
  return py::tuple(py::array(z.centre.data(), {z.dimension()}),
                   py::array(z.generators.data(), {z.count(), z.dimension()}));
}

std::size_t read_space(PyObject* object, const Zonotope& z) {
  const auto space = static_cast<std::size_t>(py::to_integer(object));
  require(space >= 1 && space <= z.dimension(), "more position coordinates than states");
  return space;
}

Object zonotope_outline(Arguments a) {
  const Zonotope z = read_zonotope(a[0]);
  const auto ground = [&](const double* v) { return Vec2{{v[0], z.dimension() > 1 ? v[1] : 0}}; };
  std::vector<Vec2> generators;
  for (std::size_t j = 0; j < z.count(); ++j) {
    generators.push_back(ground(&z.generators[j * z.dimension()]));
  }
  return write_shape(Polygon::zonotope(ground(z.centre.data()), std::move(generators)));
}

Object zonotope_strips(Arguments a) {
  const Zonotope z = read_zonotope(a[0]);
  const Floats table(a[1], 2);
  std::vector<double> rows;
  for (const Constraint& constraint : read_constraints(table, z.dimension())) {
    const Strip strip = z.strip_for(constraint, read_space(a[2], z));
    rows.insert(rows.end(), {strip.middle, strip.radius});
    rows.insert(rows.end(), strip.normal.begin(), strip.normal.end());
  }
  return py::array(rows.data(), {table.rows(), 2 + z.dimension()});
}

Object zonotope_correct(Arguments a) {
  Zonotope z = read_zonotope(a[0]);
  const Floats table(a[1], 2);
  const long missed = z.correct(read_constraints(table, z.dimension()), read_space(a[2], z));
  return py::tuple(write_zonotope(z), py::integer(missed));
}

Object zonotope_diffuse(Arguments a) {
  const auto sets = py::from_list(a[0], read_zonotope);
  require(!sets.empty(), "nothing to diffuse");
  long disjoint = -1;
  for (std::size_t i = sets.size(); i-- > 1;) {
    require(sets[i].dimension() == sets[0].dimension(), "the sets differ in dimension");
    if (sets[0].separated_from(sets[i])) disjoint = static_cast<long>(i);
  }
  return py::tuple(write_zonotope(Zonotope::diffuse(sets)), py::integer(disjoint));
}

Object zonotope_reduce(Arguments a) {
  Zonotope z = read_zonotope(a[0]);
  const std::int64_t limit = py::to_integer(a[1]);
  require(limit >= static_cast<std::int64_t>(z.dimension()), "fewer generators than dimensions");
  z.reduce(static_cast<std::size_t>(limit));
  return write_zonotope(z);
}

Object zonotope_move(Arguments a) {
  const Zonotope z = read_zonotope(a[0]), noise = read_zonotope(a[2]);
  const Floats matrix(a[1], 2);
  const std::size_t n = z.dimension();
  require(matrix.rows() == n && matrix.columns() == n && noise.dimension() == n,
          "the step has the wrong dimension");
  const Zonotope moved = z.moved(matrix.begin(), noise);
  refuse_overflow(moved.centre);
  refuse_overflow(moved.generators);
  return write_zonotope(moved);
}

PyMethodDef methods[] = {
    py::method<shape_move<Polygon>, 5>("polygon_move"),
    py::method<shape_measures<Polygon>, 1>("polygon_measures"),
    py::method<shape_missed_by<Polygon>, 2>("polygon_missed_by"),
    py::method<polygon_distance, 2>("polygon_distance"),
    py::method<polygon_hull, 1>("polygon_hull"),
    py::method<polygon_zonotope, 2>("polygon_zonotope"),
    py::method<shape_move<Polyhedron>, 5>("polyhedron_move"),
    py::method<shape_measures<Polyhedron>, 1>("polyhedron_measures"),
    py::method<shape_missed_by<Polyhedron>, 2>("polyhedron_missed_by"),
    py::method<zonotope_outline, 1>("zonotope_outline"),
    py::method<zonotope_strips, 3>("zonotope_strips"),
    py::method<zonotope_correct, 3>("zonotope_correct"),
    py::method<zonotope_diffuse, 1>("zonotope_diffuse"),
    py::method<zonotope_reduce, 2>("zonotope_reduce"),
    py::method<zonotope_move, 3>("zonotope_move"),
    py::method<doubles_at, 6>("doubles_at"),
    py::method<json_array, 2>("json_array"),
    {nullptr, nullptr, 0, nullptr},
};

PyModuleDef module = {PyModuleDef_HEAD_INIT, "_kernels", nullptr, -1,     methods,
                      nullptr,               nullptr,    nullptr, nullptr};

}  // namespace

PyMODINIT_FUNC PyInit__kernels() {
  import_array();
  Object made(PyModule_Create(&module));
  for (PyMethodDef* more : {pose_set_methods, row_methods}) {
    if (!made || PyModule_AddFunctions(made.get(), more) < 0) return nullptr;
  }
  return made.release();
}

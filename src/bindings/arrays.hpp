// Between Python's arrays and the kernels' types.
#pragma once

#include "python.hpp"

#include "../shapes/constraint.hpp"
#include "../shapes/polygon.hpp"
#include "../shapes/polyhedron.hpp"

namespace zono {

using py::Arguments;
using py::Floats;
using py::Object;
using py::require;

// Only motion makes a set grow. Stopping it here keeps every later product finite.
template <typename Numbers>
void refuse_overflow(const Numbers& numbers) {
  for (double x : numbers) {
    if (!(std::abs(x) < 1e30)) throw std::overflow_error("the set has grown without bound");
  }
}

template <std::size_t N>
std::vector<Vec<N>> read_points(const Floats& array) {
  require(array.columns() == N, "points have the wrong dimension");
  std::vector<Vec<N>> points(array.rows());
  for (std::size_t i = 0; i < points.size(); ++i) points[i] = read_vec<N>(array.row(i));
  return points;
}

template <std::size_t N>
Object write_points(const std::vector<Vec<N>>& points) {
  return py::array(reinterpret_cast<const double*>(points.data()), {points.size(), N});
}

template <typename Shape>
Shape read_shape(PyObject* object) {
  const Floats array(object, 2);
  if constexpr (Shape::kDimension == 2) {
    return {read_points<2>(array)};
  } else {
    require(array.columns() == 4, "a face has four numbers");
    std::vector<Halfspace<3>> faces;
    for (std::size_t i = 0; i < array.rows(); ++i) {
      const Vec3 normal = read_vec<3>(array.row(i));
      require(std::abs(norm(normal) - 1) < 1e-12, "a face's normal is not a unit vector");
      faces.push_back({normal, array.row(i)[3]});
    }
    return Polyhedron::from_halfspaces(faces);
  }
}

template <typename Shape>
Object write_shape(const Shape& shape) {
  if constexpr (Shape::kDimension == 2) {
    return write_points(shape.vertices);
  } else {
    const auto faces = shape.halfspaces();
    return py::array(reinterpret_cast<const double*>(faces.data()), {faces.size(), 4});
  }
}

inline std::vector<Constraint> read_constraints(const Floats& table, std::size_t dimension) {
  require(table.columns() == Constraint::kHead + dimension, "constraints have the wrong dimension");
  std::vector<Constraint> all;
  for (std::size_t i = 0; i < table.rows(); ++i) all.push_back({table.row(i)});
  return all;
}

// From its matrix, offset, generators and radius.
template <std::size_t N>
Step<N> read_step(Arguments a) {
  const auto matrix = read_points<N>(Floats(a[0], 2));
  const Floats offset(a[1], 1);
  require(matrix.size() == N && offset.rows() == N, "the step has the wrong dimension");
  Step<N> step{{}, read_vec<N>(offset.begin()), read_points<N>(Floats(a[2], 2)), py::to_double(a[3])};
  std::copy(matrix.begin(), matrix.end(), step.matrix.begin());
  return step;
}

}  // namespace zono

// Cuts a polygon or a polyhedron by readings, some of which may be wrong.
#pragma once

#include <cstdint>

#include "constraint.hpp"
#include "geometry.hpp"

namespace zono {

// A ball is cut out by tangents, until no corner sticks out by this share of the set's size.
constexpr double kTangentTolerance = 1e-3;
constexpr int kMaxTangents = 24;

template <typename Shape, std::size_t N = Shape::kDimension>
bool cut_to_strip(Shape& shape, const Constraint& strip) {
  const Vec<N> normal = read_vec<N>(strip.vector());
  const double length = norm(normal);
  if (length < 1e-100) return false;
  const Vec<N> unit = (1 / length) * normal;
  const double margin = Box<N>(shape.vertices).margin();
  const bool above = shape.clip({unit, strip.upper() / length + margin});
  const bool below = shape.clip({-1.0 * unit, -strip.lower() / length + margin});
  return above || below;
}

template <typename Shape, std::size_t N = Shape::kDimension>
bool cut_to_shell(Shape& shape, const Constraint& shell) {
  const Vec<N> centre = read_vec<N>(shell.vector());
  const auto square = [&](const Vec<N>& point) { return dot(point - centre, point - centre); };
  double nearest, farthest;
  const auto survey = [&] {
    double low = kInfinity, high = 0;
    for (const auto& vertex : shape.vertices) {
      low = std::min(low, square(vertex)), high = std::max(high, square(vertex));
    }
    nearest = std::sqrt(low), farthest = std::sqrt(high);
    return high;
  };
  double farthest_square = survey();
  if (nearest >= shell.lower() && farthest <= shell.upper()) return false;

  const Box<N> box(shape.vertices);
  const double margin = box.margin() + kRoundingMargin * norm(centre);
  const double outer = shell.upper() + margin, inner = shell.lower() - margin;
  if (outer < 0) {
    shape = {};
    return true;
  }
  const double tolerance = kTangentTolerance * std::min(box.diagonal(), 2 * outer);
  int tangents = 0;
  for (; tangents < kMaxTangents && farthest > outer + tolerance; ++tangents) {
    const auto is_farthest = [&](const Vec<N>& vertex) { return square(vertex) >= farthest_square; };
    const Vec<N> ray = *std::find_if(shape.vertices.begin(), shape.vertices.end(), is_farthest) - centre;
    const Vec<N> unit = (1 / farthest) * ray;
    shape.clip({unit, dot(unit, centre) + outer});
    farthest_square = survey();
  }
  if (!(nearest < inner)) return tangents > 0;
  shape.exclude_ball(centre, inner);
  return true;
}

// Returns false only if the shape is unchanged.
template <typename Shape>
bool cut(Shape& shape, const Constraint& constraint) {
  if (shape.vertices.empty() || constraint.is_angle()) return false;
  return constraint.is_shell() ? cut_to_shell(shape, constraint) : cut_to_strip(shape, constraint);
}

// Returns the half-spaces that cut something off.
template <typename Shape, std::size_t N = Shape::kDimension>
std::vector<Halfspace<N>> intersect(Shape& shape, const std::vector<Halfspace<N>>& halfspaces) {
  const double margin = Box<N>(shape.vertices).margin();
  std::vector<Halfspace<N>> cutting;
  for (const auto& half : halfspaces) {
    if (shape.clip({half.normal, half.offset + margin})) cutting.push_back(half);
  }
  return cutting;
}

// Nested sets under a leaky-bucket outlier budget: sets[k] holds the robot if the bucket's level
// is at most k. docs/guarantee.md has the argument.
template <typename Shape>
struct Levels {
  std::vector<Shape> sets;

  // The level drops, so it is at most k now if it was at most k + count.
  void leak(std::int64_t count) {
    const std::size_t top = sets.size() - 1;
    if (count <= 0) return;
    for (std::size_t k = 0; k < top; ++k) {
      sets[k] = sets[std::min<std::uint64_t>(k + static_cast<std::uint64_t>(count), top)];
    }
  }

  // Either the reading is right, or it is wrong and the level was one lower.
  void apply(const Constraint* first, const Constraint* last) {
    for (std::size_t k = sets.size(); k-- > 0;) {
      Shape& set = sets[k];
      // The level within is this very set, so a wrong reading would leave all of it.
      if (k > 0 && sets[k - 1].vertices == set.vertices) continue;
      bool changed = false;
      for (const Constraint* row = first; row != last; ++row) changed |= cut(set, *row);
      // The sets further in lie inside this one, so the reading would not change them either.
      if (!changed) return;
      if (k > 0 && !sets[k - 1].vertices.empty()) {
        set = set.vertices.empty() ? sets[k - 1] : Shape::hull(set, sets[k - 1]);
      }
      if (set.vertices.size() > kCrowded) set.simplify();
    }
  }

  // From the outside in. Levels are often equal, as after a leak, and then change as one.
  template <typename Change>
  void change_all(Change change) {
    for (std::size_t end = sets.size(), first; end > 0; end = first) {
      Shape& set = sets[first = end - 1];
      while (first > 0 && sets[first - 1].vertices == set.vertices) --first;
      change(set);
      std::fill(sets.begin() + first, sets.begin() + end - 1, set);
    }
  }

  void move(const Step<Shape::kDimension>& step) {
    change_all([&](Shape& set) { set = set.moved(step); });
  }

  // What does not bound a set in the end is not needed for those nested in it.
  void intersect_all(std::vector<Halfspace<Shape::kDimension>> halfspaces) {
    change_all([&](Shape& set) {
      if (halfspaces.empty()) return;
      halfspaces = intersect(set, halfspaces);
      if (set.vertices.empty() || &set == &sets[0]) return;
      const auto clear = [&](const auto& half) { return support(set.vertices, half.normal) < half.offset; };
      halfspaces.erase(std::remove_if(halfspaces.begin(), halfspaces.end(), clear), halfspaces.end());
    });
  }

  void simplify() {
    change_all([](Shape& set) { set.simplify(); });
  }

  // Bounds the work of a long run of readings between two simplifications.
  static constexpr std::size_t kCrowded = Shape::kDimension == 2 ? 48 : 600;
};

}  // namespace zono

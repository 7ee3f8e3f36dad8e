// Convex polygons by their corners, anticlockwise. A point or a segment is a polygon too.
#pragma once

#include "geometry.hpp"

namespace zono {

using Vec2 = Vec<2>;

struct Polygon {
  static constexpr std::size_t kDimension = 2;
  static constexpr std::size_t kMaxVertices = 32;

  std::vector<Vec2> vertices;
  // Set by `simplify`, and cleared by whatever changes the corners in place.
  bool simple = false;

  static Polygon hull(const std::vector<Vec2>& points);
  static Polygon hull(const Polygon& a, const Polygon& b);
  static Polygon zonotope(const Vec2& centre, std::vector<Vec2> generators);

  // Half-planes with unit normals whose intersection is this polygon.
  std::vector<Halfspace<2>> halfspaces() const;
  double volume() const;
  Vec2 centroid() const;
  // Zero inside.
  double distance_to(const Vec2& point) const;
  // At most `limit` generators of a zonotope about `centre` that holds this polygon.
  std::vector<Vec2> generators_about(const Vec2& centre, std::size_t limit) const;

  // Returns whether anything was cut off.
  bool clip(const Halfspace<2>& half);
  // Becomes the hull of what lies outside the disc.
  void exclude_ball(const Vec2& centre, double radius);
  // Grows as little as it can to have at most kMaxVertices corners.
  void simplify();
  Polygon moved(const Step<2>& step) const;
};

}  // namespace zono

// Convex solids by their faces. Each face finds its own corners by clipping a large square with
// the other faces, so there is no shared topology for rounding to corrupt. Corners are those of a
// solid that is a little larger, so their hull holds the solid that the faces describe.
#pragma once

#include "facets.hpp"
#include "geometry.hpp"

namespace zono {

struct Polyhedron {
  static constexpr std::size_t kDimension = 3;
  static constexpr std::size_t kMaxFaces = 64;

  std::vector<Halfspace<3>> faces;
  // The corners of face 0, then those of face 1, and so on; ends[i] is where face i's stop.
  std::vector<Vec3> vertices;
  std::vector<std::size_t> ends;
  // How far the corners lie outside their face. It is set by the first box, since corners keep
  // the rounding errors of the largest solid that they were cut from.
  double padding = 0;

  // The first six half-spaces must be a box, in the order +x, -x, +y, -y, +z, -z.
  static Polyhedron from_halfspaces(const std::vector<Halfspace<3>>& all);
  static Polyhedron hull(const Polyhedron& a, const Polyhedron& b);

  // The bounding box and then the faces, as from_halfspaces takes them.
  std::vector<Halfspace<3>> halfspaces() const;
  double volume() const;
  Vec3 centroid() const;

  // Returns whether anything was cut off.
  bool clip(const Halfspace<3>& half);
  // Shrinks toward the hull of what lies outside the ball.
  void exclude_ball(const Vec3& centre, double radius);
  // Keeps the kMaxFaces faces that cut deepest.
  void simplify();
  Polyhedron moved(const Step<3>& step) const;

  std::size_t begin(std::size_t face) const { return face ? ends[face - 1] : 0; }
};

}  // namespace zono

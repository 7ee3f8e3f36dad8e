// The directions that a cloud of points' convex hull faces.
#pragma once

#include "geometry.hpp"

namespace zono {

using Vec3 = Vec<3>;

inline Vec3 cross(const Vec3& a, const Vec3& b) {
  return {{a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]}};
}

// Unit normals by Quickhull, which stops early on a round cloud. Callers take each offset from all
// the points, so a normal that rounding has spoilt costs size and never soundness.
std::vector<Vec3> facet_normals(const std::vector<Vec3>& points);

}  // namespace zono

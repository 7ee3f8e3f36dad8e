#include "facets.hpp"

#include <numeric>

namespace zono {
namespace {

constexpr int kMaxCorners = 96;
constexpr std::size_t kMaxFacets = 512;
// A point is passed over if it lies within this share of the cloud's thickness of the hull.
constexpr double kTolerance = 1e-3;

using Indices = std::vector<std::size_t>;
using Edge = std::pair<std::size_t, std::size_t>;

struct Facet {
  std::array<std::size_t, 3> corners;
  Vec3 normal;
  Indices outside{};
  std::size_t farthest = 0;
  double height = 0;
};

struct Hull {
  const std::vector<Vec3>& points;
  double tolerance = 0;
  std::vector<Facet> facets{};

  double height(const Facet& facet, std::size_t point) const {
    return dot(facet.normal, points[point] - points[facet.corners[0]]);
  }

  void add_facet(std::size_t a, std::size_t b, std::size_t c) {
    const Vec3 normal = cross(points[b] - points[a], points[c] - points[a]);
    if (norm(normal) > 1e-100) facets.push_back({{a, b, c}, (1 / norm(normal)) * normal});
  }

  // Gives each point to one facet that it lies outside of, from the facet `first` on.
  void assign(const Indices& loose, std::size_t first) {
    for (std::size_t point : loose) {
      for (auto facet = facets.begin() + first; facet != facets.end(); ++facet) {
        const double above = height(*facet, point);
        if (above <= tolerance) continue;
        facet->outside.push_back(point);
        if (above > facet->height) facet->height = above, facet->farthest = point;
        break;
      }
    }
  }

  // Replaces the facets that the point sees with a cone from it to their rim.
  void add_corner(std::size_t apex) {
    const auto hidden = [&](const Facet& facet) { return height(facet, apex) <= 1e-6 * tolerance; };
    const auto seen = std::partition(facets.begin(), facets.end(), hidden);
    std::vector<Edge> edges;
    Indices loose;
    for (auto facet = seen; facet != facets.end(); ++facet) {
      const auto [a, b, c] = facet->corners;
      edges.insert(edges.end(), {{a, b}, {b, c}, {c, a}});
      loose.insert(loose.end(), facet->outside.begin(), facet->outside.end());
    }
    facets.erase(seen, facets.end());
    const std::size_t first = facets.size();
    for (const auto& [from, to] : edges) {
      if (!std::count(edges.begin(), edges.end(), Edge{to, from})) add_facet(from, to, apex);
    }
    assign(loose, first);
  }
};

}  // namespace

std::vector<Vec3> facet_normals(const std::vector<Vec3>& points) {
  if (points.empty()) return {};
  Indices all(points.size());
  std::iota(all.begin(), all.end(), 0);
  const auto farthest = [&](auto distance) {
    const auto nearer = [&](const Vec3& p, const Vec3& q) { return distance(p) < distance(q); };
    return std::max_element(points.begin(), points.end(), nearer) - points.begin();
  };
  const auto a = farthest([&](const Vec3& p) { return norm(p - points[0]); });
  const auto b = farthest([&](const Vec3& p) { return norm(p - points[a]); });
  const Vec3 line = points[b] - points[a];
  const auto c = farthest([&](const Vec3& p) { return norm(cross(p - points[a], line)); });

  // The first hull is the two sides of a triangle.
  Hull hull{points};
  hull.add_facet(a, b, c);
  hull.add_facet(a, c, b);
  if (hull.facets.size() < 2) return {};
  const Vec3 up = hull.facets[0].normal;
  hull.tolerance = kTolerance * (support(points, up) + support(points, -1.0 * up));
  hull.assign(all, 0);
  for (int i = 0; i < kMaxCorners && hull.facets.size() < kMaxFacets; ++i) {
    const auto lower = [](const Facet& p, const Facet& q) { return p.height < q.height; };
    const auto highest = std::max_element(hull.facets.begin(), hull.facets.end(), lower);
    if (highest == hull.facets.end() || highest->outside.empty()) break;
    hull.add_corner(highest->farthest);
  }
  std::vector<Vec3> normals;
  for (const Facet& facet : hull.facets) normals.push_back(facet.normal);
  return normals;
}

}  // namespace zono

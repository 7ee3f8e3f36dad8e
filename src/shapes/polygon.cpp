#include "polygon.hpp"

namespace zono {
namespace {

// A corner is rounded in turns between these angles, which leave it 0.5 to 2 % wider than its arc.
const double kFinestTurn = std::acos(-1.0) / 16, kCoarsestTurn = 2 * kFinestTurn;
// The zonotope is for consumers that cannot take the polygon, and more generators gain it little.
constexpr std::size_t kEnclosingGenerators = 8;
// An edge goes, even below the cap, when that adds less than this share of the area.
constexpr double kNegligibleArea = 5e-5;

double cross(const Vec2& a, const Vec2& b) { return a[0] * b[1] - a[1] * b[0]; }

// Whether a comes before b when turning anticlockwise from just past straight down.
bool turns_earlier(const Vec2& a, const Vec2& b) {
  const auto leftward = [](const Vec2& v) { return v[0] < 0 || (v[0] == 0 && v[1] < 0); };
  return leftward(a) != leftward(b) ? leftward(b) : cross(a, b) > 0;
}

// Merges the edges of two hulls by angle. Both start at their least corner, as hull() leaves them.
Polygon minkowski_sum(const std::vector<Vec2>& a, const std::vector<Vec2>& b) {
  const std::size_t n = a.size(), m = b.size();
  Polygon sum;
  sum.vertices.reserve(n + m);
  for (std::size_t i = 0, j = 0; i < n || j < m;) {
    const Vec2 &p = a[i % n], &q = b[j % m];
    sum.vertices.push_back(p + q);
    if (j == m || (i < n && turns_earlier(a[(i + 1) % n] - p, b[(j + 1) % m] - q))) {
      ++i;
    } else {
      ++j;
    }
  }
  return sum;
}

// Moves every edge of a hull outward, and fills each corner with tangents to its arc.
Polygon grown(const Polygon& polygon, double radius) {
  // Two tangents that differ by t stick out by an area of about radius^2 t^3 / 24.
  const double spare = kNegligibleArea * std::abs(polygon.volume());
  const double turn = std::clamp(std::cbrt(24 * spare / radius / radius), kFinestTurn, kCoarsestTurn);
  const double c = std::cos(turn), s = std::sin(turn);
  const std::vector<Vec2>& hull = polygon.vertices;
  const std::size_t n = hull.size();
  const auto normal_after = [&](std::size_t i) {
    // A point is taken as two corners, back to back.
    if (n == 1) return Vec2{{i ? 1.0 : -1.0, 0}};
    const Vec2 edge = hull[i + 1 < n ? i + 1 : 0] - hull[i];
    const double length = norm(edge) > 1e-100 ? norm(edge) : std::hypot(edge[0], edge[1]);
    return Vec2{{edge[1] / length, -edge[0] / length}};
  };
  Polygon result;
  result.vertices.reserve(n + 34);
  Vec2 from = n == 1 ? Vec2{{1, 0}} : normal_after(n - 1);
  for (std::size_t i = 0; i < std::max<std::size_t>(n, 2); ++i) {
    const Vec2 &corner = hull[std::min(i, n - 1)], last = normal_after(i);
    for (bool done = false; !done;) {
      done = !(dot(from, last) < c);
      const Vec2 to = done ? last : Vec2{{c * from[0] - s * from[1], s * from[0] + c * from[1]}};
      result.vertices.push_back(corner + (radius / (1 + dot(from, to))) * (from + to));
      from = to;
    }
  }
  return result;
}

constexpr auto precedes = [](const Vec2& a, const Vec2& b) {
  return a[0] < b[0] || (a[0] == b[0] && a[1] < b[1]);
};

// A convex loop is one rising and one falling run, so merging them sorts it in linear time.
std::vector<Vec2> sorted(const std::vector<Vec2>& loop) {
  const std::size_t n = loop.size();
  std::vector<Vec2> points(n);
  std::size_t up = std::min_element(loop.begin(), loop.end(), precedes) - loop.begin();
  std::size_t down = (up ? up : n) - 1;
  for (Vec2& point : points) {
    if (precedes(loop[down], loop[up])) {
      point = loop[down];
      down = (down ? down : n) - 1;
    } else {
      point = loop[up];
      up = up + 1 < n ? up + 1 : 0;
    }
  }
  if (!std::is_sorted(points.begin(), points.end(), precedes)) {
    std::sort(points.begin(), points.end(), precedes);
  }
  return points;
}

// Andrew's monotone chain.
Polygon hull_of_sorted(std::vector<Vec2> points) {
  points.erase(std::unique(points.begin(), points.end()), points.end());
  if (points.size() < 3) return {points};
  static thread_local std::vector<Vec2> scratch;
  if (scratch.size() < 2 * points.size()) scratch.resize(2 * points.size());
  Vec2* const chain = scratch.data();
  std::size_t size = 0;
  const auto extend = [&](const Vec2& point, std::size_t floor) {
    while (size >= floor && cross(chain[size - 1] - chain[size - 2], point - chain[size - 1]) <= 0) {
      --size;
    }
    chain[size++] = point;
  };
  // Each chain needs only the points on its side of the line between the two ends.
  const Vec2 first = points.front(), across = points.back() - first;
  for (const Vec2& point : points) {
    if (cross(across, point - first) <= 0) extend(point, 2);
  }
  const std::size_t floor = size + 1;
  for (std::size_t i = points.size() - 1; i-- > 0;) {
    if (cross(across, points[i] - first) >= 0) extend(points[i], floor);
  }
  return {{chain, chain + size - 1}};
}

constexpr auto follows = [](const Vec2& a, const Vec2& b) { return precedes(b, a); };

// Copies a loop from its least corner round to that again, and returns the copy of the greatest.
// Null if rounding has left the loop with more than one rising and one falling run.
const Vec2* open_loop(const std::vector<Vec2>& loop, Vec2* copy) {
  if (loop.empty()) return nullptr;
  const auto least = std::min_element(loop.begin(), loop.end(), precedes);
  Vec2* const last = std::rotate_copy(loop.begin(), least, loop.end(), copy);
  *last = *least;
  const Vec2* const greatest = std::is_sorted_until(copy, last, precedes) - 1;
  return std::is_sorted(greatest, static_cast<const Vec2*>(last + 1), follows) ? greatest : nullptr;
}

// One side of the hull of two runs that are in this order. Returns the end of the chain.
template <typename Order>
Vec2* merge_runs(const Vec2* a, const Vec2* a_end, const Vec2* b, const Vec2* b_end,
                 Vec2* const chain, Order order) {
  Vec2* end = chain;
  while (a != a_end || b != b_end) {
    const Vec2 point = b == b_end || (a != a_end && !order(*b, *a)) ? *a++ : *b++;
    if (end != chain && end[-1] == point) continue;
    while (end - chain >= 2 && cross(end[-1] - end[-2], point - end[-1]) <= 0) --end;
    *end++ = point;
  }
  return end;
}

// Whether a loop goes round once and turns left at every corner, and so is its own hull.
bool is_strictly_convex(const std::vector<Vec2>& loop) {
  const std::size_t n = loop.size();
  if (n < 3) return false;
  Vec2 in = loop[n - 1] - loop[n - 2];
  int laps = 0;
  for (std::size_t i = 0, last = n - 1; i < n; last = i++) {
    const Vec2 out = loop[i] - loop[last];
    if (!(cross(in, out) > 0)) return false;
    laps += in[1] < 0 && out[1] >= 0;
    in = out;
  }
  return laps == 1;
}

// What it costs to drop the edge after corner i by extending the edges on either side of it.
struct Removal {
  double area;
  Vec2 corner;
};

Removal removal(const std::vector<Vec2>& v, std::size_t i) {
  const std::size_t n = v.size(), next = i + 1 < n ? i + 1 : 0;
  const Vec2 &from = v[i], &to = v[next];
  const Vec2 in = from - v[(i ? i : n) - 1], edge = to - from;
  const Vec2 out = v[next + 1 < n ? next + 1 : 0] - to;
  const double turn = cross(in, out);
  if (!(turn > 0)) return {kInfinity, from};
  const double along = std::max(cross(edge, out) / turn, 0.0);
  // A thin sliver is cheap in area however far it reaches, so reach is limited as well.
  if (along * along * dot(in, in) > 4 * dot(edge, edge)) return {kInfinity, from};
  return {0.5 * along * std::abs(cross(in, edge)), from + along * in};
}

}  // namespace

Polygon Polygon::hull(const std::vector<Vec2>& points) { return hull_of_sorted(sorted(points)); }

Polygon Polygon::hull(const Polygon& a, const Polygon& b) {
  // Kept between calls, since hulls are the most frequent work.
  static thread_local std::vector<Vec2> scratch;
  const std::size_t n = a.vertices.size(), m = b.vertices.size();
  if (scratch.size() < 2 * (n + m + 4)) scratch.resize(2 * (n + m + 4));
  Vec2 *const left = scratch.data(), *const right = left + n + 1, *const chain = right + m + 1;
  const Vec2 *left_end = open_loop(a.vertices, left), *right_end = open_loop(b.vertices, right);
  if (!left_end || !right_end) {
    std::vector<Vec2> points = a.vertices;
    points.insert(points.end(), b.vertices.begin(), b.vertices.end());
    return hull(points);
  }
  Vec2* end = merge_runs(left, left_end + 1, right, right_end + 1, chain, precedes);
  end = merge_runs(left_end, left + n + 1, right_end, right + m + 1, end - 1, follows);
  return {{chain, std::max(end - 1, chain + 1)}};
}

Polygon Polygon::zonotope(const Vec2& centre, std::vector<Vec2> generators) {
  std::vector<std::pair<double, Vec2>> by_slope;
  Vec2 corner{};
  for (Vec2& g : generators) {
    if (g[0] == 0 && g[1] == 0) continue;
    if (g[0] < 0) g = -1.0 * g;
    by_slope.emplace_back(g[1] / std::abs(g[0]), g);
    corner = corner - g;
  }
  std::sort(by_slope.begin(), by_slope.end(),
            [](const auto& a, const auto& b) { return a.first < b.first; });
  std::vector<Vec2> points{centre};
  for (const auto& entry : by_slope) {
    points.push_back(centre + corner);
    points.push_back(centre - corner);
    corner = corner + 2.0 * entry.second;
  }
  return hull(points);
}

std::vector<Halfspace<2>> Polygon::halfspaces() const {
  // The axes close a point or a segment, which its edges alone do not.
  std::vector<Vec2> normals{{{1, 0}}, {{-1, 0}}, {{0, 1}}, {{0, -1}}};
  for (std::size_t i = 0; i < vertices.size(); ++i) {
    const Vec2 edge = vertices[i + 1 < vertices.size() ? i + 1 : 0] - vertices[i];
    const double length = norm(edge);
    if (length > 0) normals.push_back({{edge[1] / length, -edge[0] / length}});
  }
  // Offsets come from all corners, so the inexact normal of a tiny edge cuts nothing off.
  std::vector<Halfspace<2>> all;
  all.reserve(normals.size());
  for (const Vec2& normal : normals) all.push_back({normal, support(vertices, normal)});
  return all;
}

double Polygon::volume() const {
  double twice = 0;
  for (std::size_t i = 2; i < vertices.size(); ++i) {
    twice += cross(vertices[i - 1] - vertices[0], vertices[i] - vertices[0]);
  }
  return twice / 2;
}

Vec2 Polygon::centroid() const {
  Vec2 moment{};
  double total = 0;
  for (std::size_t i = 2; i < vertices.size(); ++i) {
    const Vec2 a = vertices[i - 1] - vertices[0], b = vertices[i] - vertices[0];
    const double weight = std::abs(cross(a, b));
    moment = moment + weight * (a + b);
    total += weight;
  }
  if (total > 0) return vertices[0] + (1 / (3 * total)) * moment;
  const Box<2> box(vertices);
  return 0.5 * (box.low + box.high);
}

double Polygon::distance_to(const Vec2& point) const {
  double least = kInfinity;
  bool inside = false;
  for (std::size_t i = 0, last = vertices.size() - 1; i < vertices.size(); last = i++) {
    const Vec2 edge = vertices[i] - vertices[last], ray = point - vertices[last];
    const double square = dot(edge, edge);
    const Vec2 gap = ray - (square > 0 ? std::clamp(dot(ray, edge) / square, 0.0, 1.0) : 0) * edge;
    least = std::min(least, dot(gap, gap));
    // Counting crossings, unlike testing the side of each edge, is not misled by a tiny edge.
    if ((vertices[i][1] > point[1]) != (vertices[last][1] > point[1])) {
      inside ^= ray[0] < edge[0] * (ray[1] / edge[1]);
    }
  }
  return inside ? 0 : std::sqrt(least);
}

// In the plane every symmetric polygon is a zonotope, with half its edges as generators. This one
// has evenly spaced normals, starting across the polygon's longest reach so that slivers stay thin.
std::vector<Vec2> Polygon::generators_about(const Vec2& centre, std::size_t limit) const {
  const std::size_t count = std::min(limit, kEnclosingGenerators);
  std::vector<Vec2> points;
  Vec2 longest{{1e-100, 0}};
  for (const Vec2& vertex : vertices) {
    points.push_back(vertex - centre);
    points.push_back(centre - vertex);
    if (dot(points.back(), points.back()) > dot(longest, longest)) longest = points.back();
  }
  const double turn = std::acos(-1.0) / count, c = std::cos(turn), s = std::sin(turn);
  const double margin = Box<2>(vertices).margin();
  std::vector<Vec2> normals{(1 / norm(longest)) * Vec2{{-longest[1], longest[0]}}};
  std::vector<double> widths;
  for (std::size_t i = 0; i < count; ++i) {
    const Vec2 n = normals[i];
    widths.push_back(support(points, n) + margin);
    normals.push_back({{c * n[0] - s * n[1], s * n[0] + c * n[1]}});
  }
  std::vector<Vec2> generators;
  for (std::size_t i = 0; i < count; ++i) {
    const double beside = widths[(i + count - 1) % count] + widths[(i + 1) % count];
    const double half_edge = (beside - 2 * c * widths[i]) / (2 * s);
    generators.push_back(half_edge * Vec2{{-normals[i][1], normals[i][0]}});
  }
  return generators;
}

bool Polygon::clip(const Halfspace<2>& half) {
  if (support(vertices, half.normal) <= half.offset) return false;
  // Kept between calls, so that a run of cuts allocates nothing.
  static thread_local std::vector<Vec2> scratch;
  std::vector<Vec2>& kept = scratch;
  if (kept.size() < 2 * vertices.size()) kept.resize(2 * vertices.size());
  Vec2* next = kept.data();
  clip_loop(vertices.data(), vertices.size(), half, [&](const Vec2& corner) { *next++ = corner; });
  vertices.assign(kept.data(), next);
  simple = false;
  return true;
}

void Polygon::exclude_ball(const Vec2& centre, double radius) {
  std::vector<Vec2> kept;
  kept.reserve(vertices.size() + 2);
  loop_outside_ball(vertices.data(), vertices.size(), centre, radius, kept);
  vertices = std::move(kept);
  simple = false;
}

void Polygon::simplify() {
  if (simple) return;
  simple = true;
  if (!is_strictly_convex(vertices)) vertices = hull(vertices).vertices;
  const double negligible = kNegligibleArea * volume();
  std::vector<Removal> removals(vertices.size());
  for (std::size_t i = 0; i < vertices.size(); ++i) removals[i] = removal(vertices, i);
  while (vertices.size() > 4) {
    const auto best = std::min_element(removals.begin(), removals.end(),
                                       [](const auto& a, const auto& b) { return a.area < b.area; });
    if (!(best->area < (vertices.size() > kMaxVertices ? kInfinity : negligible))) break;
    const std::size_t i = best - removals.begin();
    vertices[(i + 1) % vertices.size()] = best->corner;
    vertices.erase(vertices.begin() + i);
    removals.erase(best);
    const std::size_t n = vertices.size();
    for (std::size_t k = (i + n - 2) % n, count = 0; count < 4; ++count, k = k + 1 < n ? k + 1 : 0) {
      removals[k] = removal(vertices, k);
    }
  }
}

Polygon Polygon::moved(const Step<2>& step) const {
  if (vertices.empty()) return {};
  std::vector<Vec2> generators = step.generators;
  const double margin = step.margin(vertices);
  if (step.radius <= 0) generators.insert(generators.end(), {{{margin, 0}}, {{0, margin}}});
  Polygon result{step.map(vertices)};
  if (!generators.empty() || !is_strictly_convex(result.vertices)) result = hull(result.vertices);
  if (!generators.empty()) {
    result = minkowski_sum(result.vertices, zonotope({}, std::move(generators)).vertices);
    if (step.radius > 0) result = hull(result.vertices);
  }
  if (step.radius > 0) result = grown(result, step.radius + margin);
  if (step.radius <= 0 || result.vertices.size() > kMaxVertices) result.simplify();
  return result;
}

}  // namespace zono

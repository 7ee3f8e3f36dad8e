#include "polyhedron.hpp"

#include <numeric>
#include <queue>

namespace zono {
namespace {

constexpr std::size_t kBoxFaces = 6;
// A face that would take less than this share of the solid's width is left out.
constexpr double kNegligibleDepth = 2e-4;
// The same for the many small faces that close the dent of a ball.
constexpr double kDent = 0.02;
// A face is taken if it cuts this share of what any other might, which saves most second looks.
constexpr double kNearlyDeepest = 0.7;

Halfspace<3> pushed(const Halfspace<3>& half, double distance) {
  return {half.normal, half.offset + distance};
}

// A face is clipped a little beyond the planes of the others. Rounding can move the edge between
// two nearly parallel faces a long way, and they must then overlap rather than leave a gap.
Halfspace<3> blade(const Halfspace<3>& half, double padding) {
  return pushed(half, padding * (1 + 1.0 / 16));
}

void add_direction(std::vector<Vec3>& directions, const Vec3& direction) {
  const double length = norm(direction);
  if (length > 1e-100) directions.push_back((1 / length) * direction);
}

std::vector<Vec3> box_directions() {
  std::vector<Vec3> directions;
  for (std::size_t i = 0; i < kBoxFaces; ++i) directions.push_back(axis<3>(i / 2, i % 2 ? -1 : 1));
  return directions;
}

// The 98 directions toward a 5 x 5 x 5 grid, which stand in for a curved surface.
void add_round_directions(std::vector<Vec3>& directions) {
  for (int i = 0; i < 125; ++i) {
    const int x = i % 5 - 2, y = i / 5 % 5 - 2, z = i / 25 - 2;
    if (std::gcd(x, std::gcd(y, z)) == 1) add_direction(directions, {{1.0 * x, 1.0 * y, 1.0 * z}});
  }
}

// Most directions come twice or more, and one near enough to another costs only size.
std::vector<Vec3> distinct(std::vector<Vec3> directions) {
  const auto rank = [](const Vec3& d) { return d[0] + 0.577 * d[1] + 0.318 * d[2]; };
  const auto before = [&](const Vec3& a, const Vec3& b) { return rank(a) < rank(b); };
  const auto alike = [](const Vec3& a, const Vec3& b) { return norm(a - b) < 1e-12; };
  std::sort(directions.begin(), directions.end(), before);
  directions.erase(std::unique(directions.begin(), directions.end(), alike), directions.end());
  return directions;
}

// A corner comes once for each of its faces. Every point is within `slack` of one that is kept.
struct Cloud {
  std::vector<Vec3> points;
  double slack = 0;

  explicit Cloud(const std::vector<Vec3>& all) {
    constexpr std::size_t kCells = 1024;
    std::array<std::size_t, kCells> last_in_cell{};
    const Box<3> box(all);
    const double near = 1e-9 * box.diagonal() + 4 * box.margin(), scale = 1e4 / (box.diagonal() + near);
    points.reserve(all.size());
    for (const Vec3& point : all) {
      const double rank = scale * dot(point - box.low, {{1, 0.577, 0.318}});
      std::size_t& last = last_in_cell[rank >= 0 && rank < 1e5 ? static_cast<std::size_t>(rank) % kCells : 0];
      const double gap = last ? norm(point - points[last - 1]) : kInfinity;
      if (gap <= near) {
        slack = std::max(slack, gap);
      } else {
        points.push_back(point);
        last = points.size();
      }
    }
  }
};

// Appends the corners that `face` has inside all `others`; `box` holds the solid.
void append_face(const Halfspace<3>& face, const std::vector<Halfspace<3>>& others,
                 const Box<3>& box, double padding, std::vector<Vec3>& corners) {
  const Vec3& normal = face.normal;
  const Vec3 middle = 0.5 * (box.low + box.high);
  const Vec3 foot = middle - pushed(face, padding).excess(middle) * normal;
  Vec3 u = cross(normal, axis<3>(std::abs(normal[0]) < 0.5 ? 0 : 1, 1));
  u = ((box.diagonal() + 4 * padding) / norm(u)) * u;
  const Vec3 v = cross(normal, u);
  std::vector<Vec3> loop{foot - u - v, foot + u - v, foot + u + v, foot - u + v}, kept;
  for (const auto& other : others) {
    const Halfspace<3> half = blade(other, padding);
    if (support(loop, half.normal) <= half.offset) continue;
    kept.clear();
    clip_loop(loop.data(), loop.size(), half, [&](const Vec3& c) { kept.push_back(c); });
    loop.swap(kept);
  }
  corners.insert(corners.end(), loop.begin(), loop.end());
}

// A solid around the points plus a symmetric set, whose support `growth` gives. Any directions are
// sound. It takes the box, then whichever face cuts deepest for the width, until the cap. Depths
// only ever fall, so a face's depth is worked out again only when it reaches the front.
template <typename Growth>
Polyhedron enclose(const Cloud& cloud, const std::vector<Vec3>& directions, Growth growth) {
  const std::vector<Vec3>& points = cloud.points;
  if (points.empty()) return {};
  std::vector<Halfspace<3>> faces;
  for (const Vec3& d : box_directions()) {
    faces.push_back({d, support(points, d) + growth(d) + cloud.slack});
  }
  Polyhedron solid = Polyhedron::from_halfspaces(faces);
  faces.clear();
  std::vector<double> widths;
  std::priority_queue<std::pair<double, std::size_t>> queue;
  for (const Vec3& d : distinct(directions)) {
    double low = kInfinity, high = -kInfinity;
    for (const Vec3& point : points) {
      const double along = dot(d, point);
      low = std::min(low, along), high = std::max(high, along);
    }
    const double grown = growth(d) + cloud.slack;
    queue.emplace(kInfinity, faces.size());
    faces.push_back({d, high + grown});
    widths.push_back(high - low + 2 * grown + solid.padding);
  }
  while (!queue.empty() && solid.faces.size() < Polyhedron::kMaxFaces) {
    const std::size_t i = queue.top().second;
    queue.pop();
    const double depth = (support(solid.vertices, faces[i].normal) - faces[i].offset) / widths[i];
    if (!(depth > kNegligibleDepth)) continue;
    if (queue.empty() || depth >= kNearlyDeepest * queue.top().first) {
      solid.clip(faces[i]);
    } else {
      queue.emplace(depth, i);
    }
  }
  return solid;
}

Polyhedron enclose(const Cloud& cloud, const std::vector<Vec3>& directions) {
  const double margin = Box<3>(cloud.points).margin();
  return enclose(cloud, directions, [&](const Vec3&) { return margin; });
}

// Normals of the faces that appear where an edge on the silhouette is swept along a generator.
void add_swept_directions(const Polyhedron& solid, const std::vector<Vec3>& points,
                          const Vec3& generator, std::vector<Vec3>& directions) {
  const double tolerance = 1e-6 * Box<3>(points).diagonal();
  for (std::size_t face = 0; face < solid.faces.size(); ++face) {
    for (std::size_t i = solid.begin(face), last = solid.ends[face] - 1; i < solid.ends[face];
         last = i++) {
      const Vec3 normal = cross(points[i] - points[last], generator);
      const double level = dot(normal, points[i]) + tolerance * norm(normal);
      const auto below = [&](const Vec3& point) { return dot(normal, point) <= level; };
      if (std::all_of(points.begin(), points.end(), below)) add_direction(directions, normal);
    }
  }
}

// Calls visit(volume, centroid) for tetrahedra that fill the solid.
template <typename Visit>
void for_each_tetrahedron(const Polyhedron& solid, Visit visit) {
  for (std::size_t face = 0; face < solid.faces.size(); ++face) {
    const Vec3& apex = solid.vertices[0];
    const Vec3 a = solid.vertices[solid.begin(face)] - apex;
    for (std::size_t i = solid.begin(face) + 2; i < solid.ends[face]; ++i) {
      const Vec3 b = solid.vertices[i - 1] - apex, c = solid.vertices[i] - apex;
      visit(std::abs(dot(a, cross(b, c))) / 6, 0.25 * (a + b + c));
    }
  }
}

}  // namespace

Polyhedron Polyhedron::from_halfspaces(const std::vector<Halfspace<3>>& all) {
  if (all.size() < kBoxFaces) return {};
  Vec3 low, high;
  for (std::size_t i = 0; i < 3; ++i) {
    high[i] = all[2 * i].offset;
    low[i] = -all[2 * i + 1].offset;
    if (!(low[i] <= high[i])) return {};
  }
  const Box<3> box({low, high});
  const std::vector<Vec3> normals = box_directions();
  Polyhedron solid;
  solid.padding = box.margin() / 4;
  for (std::size_t i = 0; i < kBoxFaces; ++i) solid.faces.push_back({normals[i], all[i].offset});
  for (const auto& face : solid.faces) {
    append_face(face, solid.faces, box, solid.padding, solid.vertices);
    solid.ends.push_back(solid.vertices.size());
  }
  for (std::size_t i = kBoxFaces; i < all.size(); ++i) solid.clip(all[i]);
  return solid;
}

Polyhedron Polyhedron::hull(const Polyhedron& a, const Polyhedron& b) {
  std::vector<Vec3> points = a.vertices;
  points.insert(points.end(), b.vertices.begin(), b.vertices.end());
  const Cloud cloud(points);
  std::vector<Vec3> directions = facet_normals(cloud.points);
  for (const auto& face : a.faces) directions.push_back(face.normal);
  for (const auto& face : b.faces) directions.push_back(face.normal);
  return enclose(cloud, directions);
}

std::vector<Halfspace<3>> Polyhedron::halfspaces() const {
  std::vector<Halfspace<3>> all;
  if (vertices.empty()) return all;
  for (const Vec3& d : box_directions()) all.push_back({d, support(vertices, d)});
  all.insert(all.end(), faces.begin(), faces.end());
  return all;
}

double Polyhedron::volume() const {
  double total = 0;
  for_each_tetrahedron(*this, [&](double volume, const Vec3&) { total += volume; });
  return total;
}

Vec3 Polyhedron::centroid() const {
  Vec3 moment{};
  for_each_tetrahedron(*this, [&](double volume, const Vec3& c) { moment = moment + volume * c; });
  const double total = volume();
  return total > 0 ? vertices[0] + (1 / total) * moment : vertices[0];
}

bool Polyhedron::clip(const Halfspace<3>& half) {
  if (support(vertices, half.normal) <= half.offset + 1.25 * padding) return false;
  const Halfspace<3> cutter = blade(half, padding);
  // Kept between calls, so that a run of cuts allocates nothing.
  static thread_local Polyhedron scratch;
  Polyhedron& rest = scratch;
  rest.faces.clear(), rest.vertices.clear(), rest.ends.clear();
  rest.padding = padding;
  const auto close_face = [&](const Halfspace<3>& face) {
    if (rest.vertices.size() == rest.begin(rest.faces.size())) return;
    rest.faces.push_back(face);
    rest.ends.push_back(rest.vertices.size());
  };
  for (std::size_t i = 0; i < faces.size(); ++i) {
    const Vec3 *first = vertices.data() + begin(i), *last = vertices.data() + ends[i];
    if (std::any_of(first, last, [&](const Vec3& corner) { return cutter.excess(corner) > 0; })) {
      clip_loop(first, last - first, cutter, [&](const Vec3& c) { rest.vertices.push_back(c); });
    } else {
      rest.vertices.insert(rest.vertices.end(), first, last);
    }
    close_face(faces[i]);
  }
  if (!rest.vertices.empty()) {
    append_face(half, faces, Box<3>(vertices), padding, rest.vertices);
    close_face(half);
  }
  std::swap(*this, rest);
  return true;
}

void Polyhedron::exclude_ball(const Vec3& centre, double radius) {
  std::vector<Vec3> kept, directions;
  for (std::size_t i = 0; i < faces.size(); ++i) {
    loop_outside_ball(vertices.data() + begin(i), ends[i] - begin(i), centre, radius, kept);
  }
  if (kept.empty()) {
    *this = {};
    return;
  }
  const auto nearer = [&](const Vec3& a, const Vec3& b) {
    return norm(a - centre) < norm(b - centre);
  };
  add_direction(directions, centre - centroid());
  add_direction(directions, centre - *std::min_element(vertices.begin(), vertices.end(), nearer));
  const double margin = Box<3>(vertices).margin();
  for (const Vec3& d : directions) clip({d, support(kept, d) + margin});
  // Those two planes are enough where the ball is nearly flat across the solid.
  if (Box<3>(kept).diagonal() < radius / 4) return;
  for (const Vec3& d : facet_normals(kept)) {
    const double offset = support(kept, d) + margin, width = offset + support(kept, -1.0 * d);
    if (support(vertices, d) - offset > kDent * width) clip({d, offset});
  }
}

void Polyhedron::simplify() {
  if (faces.size() <= kMaxFaces) return;
  std::vector<Vec3> directions;
  for (const auto& face : faces) directions.push_back(face.normal);
  *this = enclose(Cloud(vertices), directions);
}

Polyhedron Polyhedron::moved(const Step<3>& step) const {
  const std::vector<Vec3> points = step.map(vertices);
  const auto& m = step.matrix;
  const std::array<Vec3, 3> cofactors{cross(m[1], m[2]), cross(m[2], m[0]), cross(m[0], m[1])};
  const double orientation = dot(m[0], cofactors[0]) < 0 ? -1 : 1;
  std::vector<Vec3> directions;
  for (const auto& face : faces) {
    const Vec3& n = face.normal;
    const Vec3 mapped{{dot(cofactors[0], n), dot(cofactors[1], n), dot(cofactors[2], n)}};
    add_direction(directions, orientation * mapped);
  }
  // Many generators add up to something round, and their sweeps would take long.
  const bool round = step.radius > 0 || step.generators.size() > 6;
  if (round) add_round_directions(directions);
  for (std::size_t i = 0; !round && i < step.generators.size(); ++i) {
    const Vec3& generator = step.generators[i];
    add_swept_directions(*this, points, generator, directions);
    for (const Vec3& other : step.generators) add_direction(directions, cross(generator, other));
  }
  const double margin = step.margin(vertices);
  return enclose(Cloud(points), directions, [&](const Vec3& direction) {
    double growth = step.radius + margin;
    for (const Vec3& generator : step.generators) growth += std::abs(dot(generator, direction));
    return growth;
  });
}

}  // namespace zono

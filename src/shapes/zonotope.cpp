#include "zonotope.hpp"

#include <numeric>

#include "geometry.hpp"

namespace zono {
namespace {

using Vector = std::vector<double>;

// Each reading adds a generator and costs a pass over all of them. Halving them at this count,
// which ordinary use never reaches, keeps the time of a flood of readings linear.
constexpr std::size_t kCrowdedGenerators = 2200;

double inner(const double* a, const double* b, std::size_t n) {
  return std::inner_product(a, a + n, b, 0.0);
}

double absolute_inner(const double* a, const double* b, std::size_t n) {
  double sum = 0;
  for (std::size_t i = 0; i < n; ++i) sum += std::abs(a[i] * b[i]);
  return sum;
}

// The largest absolute value of each coordinate over the set: the scale of its rounding errors.
// It is at least 1, as for polygons, since a reading near zero still carries those of its bias.
Vector magnitudes(const Zonotope& z) {
  const std::size_t n = z.dimension();
  Vector all(n);
  for (std::size_t i = 0; i < n; ++i) all[i] = 1 + std::abs(z.centre[i]);
  for (std::size_t j = 0; j < z.generators.size(); j += n) {
    for (std::size_t i = 0; i < n; ++i) all[i] += std::abs(z.generators[j + i]);
  }
  return all;
}

void append_box(Vector& generators, const Vector& radii, double factor) {
  const std::size_t n = radii.size(), start = generators.size();
  generators.resize(start + n * n, 0.0);
  for (std::size_t i = 0; i < n; ++i) generators[start + i * n + i] = factor * radii[i];
}

// The greatest distance of the set's position from the line through its centre along `unit`.
double lateral_reach(const Zonotope& z, const Vector& unit, std::size_t space) {
  double reach = 0;
  for (std::size_t j = 0; j < z.generators.size(); j += z.dimension()) {
    const double* g = &z.generators[j];
    const double along = inner(g, unit.data(), space);
    double square = 0;
    for (std::size_t i = 0; i < space; ++i) square += std::pow(g[i] - along * unit[i], 2);
    reach += std::sqrt(square);
  }
  return reach;
}

// Among the edges of the sum of two zonotopes' shadows on the plane, the normal of the one that
// `gap` lies farthest beyond. Walking the edges in order of angle avoids a sum for each.
Vec<2> most_separating_normal(const Zonotope& a, const Zonotope& b, const Vec<2>& gap) {
  std::vector<std::pair<double, Vec<2>>> by_slope;
  Vec<2> corner{}, best{};
  for (const Zonotope* z : {&a, &b}) {
    for (std::size_t j = 0; j < z->generators.size(); j += z->dimension()) {
      Vec<2> g = read_vec<2>(&z->generators[j]);
      if (!(norm(g) > 0)) continue;
      if (g[0] < 0) g = -1.0 * g;
      by_slope.emplace_back(g[1] / std::abs(g[0]), g);
      corner = corner - g;
    }
  }
  std::sort(by_slope.begin(), by_slope.end(),
            [](const auto& p, const auto& q) { return p.first < q.first; });
  double farthest = -kInfinity;
  for (const auto& [slope, g] : by_slope) {
    const Vec<2> normal = (1 / norm(g)) * Vec<2>{{g[1], -g[0]}};
    const double beyond = std::abs(dot(normal, gap)) - dot(normal, corner);
    if (beyond > farthest) farthest = beyond, best = normal;
    corner = corner + 2.0 * g;
  }
  return best;
}

}  // namespace

double Zonotope::spread(const double* direction) const {
  double sum = 0;
  for (std::size_t j = 0; j < generators.size(); j += dimension()) {
    sum += std::abs(inner(&generators[j], direction, dimension()));
  }
  return sum;
}

Strip Zonotope::strip_for(const Constraint& constraint, std::size_t space) const {
  const double* v = constraint.vector();
  double lower = constraint.lower(), upper = constraint.upper();
  if (!constraint.is_shell()) return {{v, v + dimension()}, (lower + upper) / 2, (upper - lower) / 2};

  Vector unit(dimension(), 0.0);
  for (std::size_t i = 0; i < space; ++i) unit[i] = centre[i] - v[i];
  const double distance = std::sqrt(inner(unit.data(), unit.data(), space));
  if (distance > 1e-100) {
    for (double& u : unit) u /= distance;
  } else {
    unit[0] = 1;
  }
  // A point at depth d along the axis and w beside it has range sqrt(d^2 + w^2), so |d| >= gap.
  // That bounds d from below only if the set has nothing as far behind the anchor.
  const double margin = kRoundingMargin * (distance + std::abs(upper) + std::sqrt(inner(v, v, space)));
  const double beside = lateral_reach(*this, unit, space) + margin, depth = spread(unit.data());
  const double gap = lower > beside ? std::sqrt((lower - beside) * (lower + beside)) : 0;
  lower = gap > 0 && distance - depth - margin > -gap ? gap : -upper;
  lower = std::max(lower, std::min(distance - depth, upper));
  upper = std::min(upper, std::max(distance + depth, lower));
  return {unit, inner(unit.data(), v, space) + (lower + upper) / 2, (upper - lower) / 2 + margin};
}

// Strips are taken one at a time. As in a Kalman filter that yields the same gain, centre and
// generators as stacking them, and it needs no inverse, so flat sets and parallel strips work.
long Zonotope::correct(const std::vector<Constraint>& constraints, std::size_t space) {
  const std::size_t n = dimension();
  Vector scale = magnitudes(*this), gain(n), projections;
  const Vector prior_scale = scale;
  const auto size_of = [&](const Strip& strip) {
    return absolute_inner(strip.normal.data(), prior_scale.data(), n) + std::abs(strip.middle);
  };
  // A correction can stick out of the set it began with, and so hide that a later row misses that.
  for (std::size_t row = 1; row < constraints.size(); ++row) {
    const Strip strip = strip_for(constraints[row], space);
    const double* h = strip.normal.data();
    const double extent = strip.radius + spread(h) + kRoundingMargin * size_of(strip);
    if (std::abs(strip.middle - inner(h, centre.data(), n)) > extent) return static_cast<long>(row);
  }
  generators.reserve(generators.size() + (constraints.size() + n) * n);
  for (std::size_t row = 0; row < constraints.size(); ++row) {
    if (count() > kCrowdedGenerators) reduce(std::max(kCrowdedGenerators / 2, n));
    const Strip strip = strip_for(constraints[row], space);
    const double* h = strip.normal.data();
    const double size = size_of(strip);
    const double radius = strip.radius + kRoundingMargin * size;
    const double innovation = strip.middle - inner(h, centre.data(), n);
    double variance = radius * radius, extent = radius;
    std::fill(gain.begin(), gain.end(), 0.0);
    projections.resize(count());
    for (std::size_t j = 0; j < projections.size(); ++j) {
      const double p = projections[j] = inner(h, &generators[j * n], n);
      variance += p * p;
      extent += std::abs(p);
      for (std::size_t i = 0; i < n; ++i) gain[i] += generators[j * n + i] * p;
    }
    if (radius < 0 || std::abs(innovation) > extent) return static_cast<long>(row);
    if (!(variance > 1e-200)) continue;
    for (std::size_t i = 0; i < n; ++i) {
      gain[i] /= variance;
      centre[i] += gain[i] * innovation;
      scale[i] += std::abs(gain[i]) * size;
    }
    for (std::size_t j = 0; j < projections.size(); ++j) {
      for (std::size_t i = 0; i < n; ++i) generators[j * n + i] -= gain[i] * projections[j];
    }
    for (std::size_t i = 0; i < n; ++i) generators.push_back(gain[i] * radius);
  }
  if (!constraints.empty()) append_box(generators, scale, kRoundingMargin);
  return -1;
}

Zonotope Zonotope::diffuse(const std::vector<Zonotope>& sets) {
  Vector weights;
  for (const Zonotope& z : sets) {
    const double trace = inner(z.generators.data(), z.generators.data(), z.generators.size());
    weights.push_back(1 / std::max(trace, 1e-200));
  }
  const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
  // Centres are summed about that of the smallest set, so that a large one cannot round it away.
  const auto smallest = std::max_element(weights.begin(), weights.end()) - weights.begin();
  const Vector& origin = sets[smallest].centre;
  Zonotope result{origin, {}};
  for (std::size_t s = 0; s < sets.size(); ++s) {
    const double weight = weights[s] / total;
    for (std::size_t i = 0; i < origin.size(); ++i) {
      result.centre[i] += weight * (sets[s].centre[i] - origin[i]);
    }
    for (double g : sets[s].generators) result.generators.push_back(weight * g);
  }
  append_box(result.generators, magnitudes(result), kRoundingMargin);
  return result;
}

void Zonotope::reduce(std::size_t limit) {
  const std::size_t n = dimension(), total = count();
  if (total <= limit) return;
  std::vector<std::pair<double, std::size_t>> ranks(total);
  for (std::size_t j = 0; j < total; ++j) {
    double sum = 0, largest = 0;
    for (std::size_t i = 0; i < n; ++i) {
      sum += std::abs(generators[j * n + i]);
      largest = std::max(largest, std::abs(generators[j * n + i]));
    }
    ranks[j] = {largest - sum, j};
  }
  const std::size_t keep = limit - n;
  std::nth_element(ranks.begin(), ranks.begin() + keep, ranks.end());
  Vector kept, boxed(n, 0.0);
  kept.reserve(limit * n);
  for (std::size_t r = 0; r < total; ++r) {
    const double* g = &generators[ranks[r].second * n];
    if (r < keep) {
      kept.insert(kept.end(), g, g + n);
    } else {
      for (std::size_t i = 0; i < n; ++i) boxed[i] += std::abs(g[i]);
    }
  }
  append_box(kept, boxed, 1 + kRoundingMargin);
  generators = std::move(kept);
}

Zonotope Zonotope::moved(const double* matrix, const Zonotope& noise) const {
  const std::size_t n = dimension();
  const Vector before = magnitudes(*this);
  Vector scale = magnitudes(noise);
  Zonotope result{noise.centre, Vector(generators.size())};
  for (std::size_t i = 0; i < n; ++i) {
    const double* row = matrix + i * n;
    result.centre[i] += inner(row, centre.data(), n);
    scale[i] += absolute_inner(row, before.data(), n);
    for (std::size_t j = 0; j < generators.size(); j += n) {
      result.generators[j + i] = inner(row, &generators[j], n);
    }
  }
  result.generators.insert(result.generators.end(), noise.generators.begin(), noise.generators.end());
  append_box(result.generators, scale, kRoundingMargin);
  return result;
}

bool Zonotope::separated_from(const Zonotope& other) const {
  const std::size_t n = dimension();
  Vector gap(n), direction(n);
  for (std::size_t i = 0; i < n; ++i) gap[i] = other.centre[i] - centre[i];
  const auto separates = [&](const Vector& d) {
    const double margin = kRoundingMargin * absolute_inner(d.data(), centre.data(), n);
    const double reach = (spread(d.data()) + other.spread(d.data())) * (1 + kRoundingMargin);
    return std::abs(inner(d.data(), gap.data(), n)) > reach + margin;
  };
  if (separates(gap)) return true;
  for (std::size_t i = 0; i < n; ++i) {
    std::fill(direction.begin(), direction.end(), 0.0);
    direction[i] = 1;
    if (separates(direction)) return true;
  }
  if (n < 2) return false;
  // In the plane the sets meet exactly when the gap lies in the sum of their generators. If the
  // gap is within that sum's inscribed ellipse, as it nearly always is, no edge needs testing.
  double xx = 0, xy = 0, yy = 0;
  for (const Zonotope* z : {this, &other}) {
    for (std::size_t j = 0; j < z->generators.size(); j += n) {
      const double x = z->generators[j], y = z->generators[j + 1];
      xx += x * x, xy += x * y, yy += y * y;
    }
  }
  const double area = xx * yy - xy * xy;
  const double form = yy * gap[0] * gap[0] - 2 * xy * gap[0] * gap[1] + xx * gap[1] * gap[1];
  if (area > 1e-9 * xx * yy && form < area) return false;
  const Vec<2> normal = most_separating_normal(*this, other, {{gap[0], gap[1]}});
  direction[n - 1] = 0;
  std::copy(normal.begin(), normal.end(), direction.begin());
  return separates(direction);
}

}  // namespace zono

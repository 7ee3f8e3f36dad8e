// Points, half-spaces and the rounding margin that every kernel shares.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <limits>
#include <vector>

namespace zono {

constexpr double kInfinity = std::numeric_limits<double>::infinity();

// Each operation widens its result by this fraction of the numbers it worked on: 4,096 units in
// the last place, where its own rounding errs by a few. That is 5 micrometres at 5,000 km.
constexpr double kRoundingMargin = 0x1p-40;

template <std::size_t N>
struct Vec : std::array<double, N> {};

template <std::size_t N>
Vec<N> operator+(Vec<N> a, const Vec<N>& b) {
  for (std::size_t i = 0; i < N; ++i) a[i] += b[i];
  return a;
}

template <std::size_t N>
Vec<N> operator-(Vec<N> a, const Vec<N>& b) {
  for (std::size_t i = 0; i < N; ++i) a[i] -= b[i];
  return a;
}

template <std::size_t N>
Vec<N> operator*(double factor, Vec<N> a) {
  for (double& x : a) x *= factor;
  return a;
}

template <std::size_t N>
double dot(const Vec<N>& a, const Vec<N>& b) {
  double sum = 0;
  for (std::size_t i = 0; i < N; ++i) sum += a[i] * b[i];
  return sum;
}

template <std::size_t N>
double norm(const Vec<N>& a) {
  return std::sqrt(dot(a, a));
}

template <std::size_t N>
Vec<N> read_vec(const double* values) {
  Vec<N> vec;
  std::copy_n(values, N, vec.begin());
  return vec;
}

template <std::size_t N>
Vec<N> axis(std::size_t index, double length) {
  Vec<N> vec{};
  vec[index] = length;
  return vec;
}

// The points with normal . x <= offset.
template <std::size_t N>
struct Halfspace {
  Vec<N> normal;
  double offset;

  double excess(const Vec<N>& point) const { return dot(normal, point) - offset; }
};

template <std::size_t N>
double support(const std::vector<Vec<N>>& points, const Vec<N>& direction) {
  // Two maxima, so that neither has to wait for the other.
  double even = -kInfinity, odd = points.empty() ? even : dot(direction, points.back());
  for (std::size_t i = 0; i + 1 < points.size(); i += 2) {
    even = std::max(even, dot(direction, points[i]));
    odd = std::max(odd, dot(direction, points[i + 1]));
  }
  return std::max(even, odd);
}

template <std::size_t N>
struct Box {
  Vec<N> low{}, high{};

  explicit Box(const std::vector<Vec<N>>& points) {
    if (points.empty()) return;
    low = high = points[0];
    for (const auto& point : points) {
      for (std::size_t i = 0; i < N; ++i) {
        low[i] = std::min(low[i], point[i]);
        high[i] = std::max(high[i], point[i]);
      }
    }
  }

  double diagonal() const { return norm(high - low); }
  double margin() const { return kRoundingMargin * (1 + std::max(norm(low), norm(high))); }
};

// One step of motion: x becomes matrix x + offset + zonotope(generators) + ball(radius).
template <std::size_t N>
struct Step {
  std::array<Vec<N>, N> matrix;
  Vec<N> offset;
  std::vector<Vec<N>> generators;
  double radius;

  std::vector<Vec<N>> map(std::vector<Vec<N>> points) const {
    for (auto& point : points) {
      Vec<N> image;
      for (std::size_t i = 0; i < N; ++i) image[i] = dot(matrix[i], point) + offset[i];
      point = image;
    }
    return points;
  }

  double margin(const std::vector<Vec<N>>& points) const {
    double gain = 1, reach = norm(offset) + radius;
    for (const auto& row : matrix) gain = std::max(gain, norm(row));
    for (const auto& generator : generators) reach += norm(generator);
    return gain * Box<N>(points).margin() + kRoundingMargin * reach;
  }
};

// Visits the corners of a convex loop's part inside the half-space (Sutherland and Hodgman).
template <std::size_t N, typename Keep>
void clip_loop(const Vec<N>* loop, std::size_t size, const Halfspace<N> half, Keep keep) {
  if (size == 0) return;
  const Vec<N>* from = &loop[size - 1];
  double before = half.excess(*from);
  for (const Vec<N>* to = loop; to != loop + size; from = to++) {
    const double after = half.excess(*to);
    if ((before > 0) != (after > 0)) {
      keep(*from + (before / (before - after)) * (*to - *from));
    }
    if (after <= 0) keep(*to);
    before = after;
  }
}

// Appends the corners of a convex loop outside a ball, and the points where its edges leave or
// enter the ball. Together they span the hull of what the loop has outside the ball.
template <std::size_t N>
void loop_outside_ball(const Vec<N>* loop, std::size_t size, const Vec<N>& centre, double radius,
                       std::vector<Vec<N>>& kept) {
  const auto inside = [&](const Vec<N>& p) { return dot(p - centre, p - centre) < radius * radius; };
  const auto exit_point = [&](const Vec<N>& in, const Vec<N>& out) {
    const Vec<N> edge = out - in, start = in - centre;
    const double a = dot(edge, edge), b = dot(start, edge);
    const double room = radius * radius - dot(start, start);
    const double root = std::sqrt(b * b + a * room);
    // Two forms of one root: each avoids cancellation on its side.
    return in + std::min(b > 0 ? room / (b + root) : (root - b) / a, 1.0) * edge;
  };
  for (std::size_t i = 0; i < size; ++i) {
    const Vec<N>&from = loop[i], &to = loop[(i + 1) % size];
    const bool from_inside = inside(from), to_inside = inside(to);
    if (!from_inside) kept.push_back(from);
    if (from_inside && !to_inside) kept.push_back(exit_point(from, to));
    if (!from_inside && to_inside) kept.push_back(exit_point(to, from));
  }
}

}  // namespace zono

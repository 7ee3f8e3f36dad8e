// Turns bounds on the mean error of one sensor's last distances into cuts of the present set.
#pragma once

#include "slices.hpp"

namespace zono {

template <std::size_t N>
struct Window {
  struct Mean {
    std::size_t count;
    double low, high;
  };

  Vec<N> anchor;
  double height, clip_low, clip_high;
  std::vector<Mean> means;  // shortest first
  // Newest first: each reading, and the way to where it was taken.
  std::vector<double> distances;
  std::vector<Stride> strides;
};

// constant - weight * x
struct Line {
  double constant, weight;
};

// A line that is nowhere above clamp(top - x, low, high) for x from `nearest` to `farthest`.
inline Line line_under(double top, double nearest, double farthest, double low, double high) {
  const double least = top - farthest, most = top - nearest;
  if (least + most <= 2 * low) return {low, 0};
  if (least >= high) return {high, 0};
  const double weight = most > high ? (high - least) / (most - least) : 1;
  return {least + weight * farthest, weight};
}

// Where the weighted sum of distances is at least `floor`. That sum is convex and `at_corners` has
// its values, so along an edge it is no higher than between those of the ends.
template <typename Shape, std::size_t N = Shape::kDimension>
Halfspace<N> far_enough(const Shape& shape, const std::vector<double>& at_corners, double floor,
                        const Vec<N>& centre, const Vec<N>& gradient) {
  const auto& corners = shape.vertices;
  double least = kInfinity;
  for (std::size_t i = 0, last = corners.size() - 1; i < corners.size(); last = i++) {
    const double here = dot(gradient, corners[i] - centre), short_by = floor - at_corners[i];
    if constexpr (N == 2) {
      const double before = floor - at_corners[last];
      if (short_by <= 0) least = std::min(least, here);
      if ((before > 0) == (short_by > 0)) continue;
      const double there = dot(gradient, corners[last] - centre);
      least = std::min(least, there + before / (before - short_by) * (here - there));
    } else {
      least = std::min(least, here + short_by);
    }
  }
  return {-1.0 * gradient, -least};
}

// Half-spaces that hold every point of the shape at which the means can be within their bounds.
// Each clipped error is bounded by a line in the distance, over the distances that the shape has.
template <typename Shape, std::size_t N = Shape::kDimension>
std::vector<Halfspace<N>> mean_cuts(const Shape& shape, const Arc& arc, const Window<N>& window) {
  const auto& corners = shape.vertices;
  const Vec<N> centre = shape.centroid();
  const double margin = Box<N>(corners).margin() + kRoundingMargin * norm(window.anchor);
  std::vector<Halfspace<N>> cuts;
  const auto add = [&](const Halfspace<N>& about_centre) {
    const double length = norm(about_centre.normal);
    if (length < 1e-3) return;
    const Vec<N> unit = (1 / length) * about_centre.normal;
    cuts.push_back({unit, dot(unit, centre) + about_centre.offset / length});
  };
  const auto slant = [&](const Vec<N>& ray) {
    return std::sqrt(dot(ray, ray) + window.height * window.height);
  };
  std::vector<double> distances(corners.size()), far_sums(corners.size());
  Vec<N> far_gradient{}, near_gradient{};
  double far_constant = 0, near_at_centre = 0;
  auto mean = window.means.begin();
  for (std::size_t i = 0; i < window.distances.size() && mean != window.means.end(); ++i) {
    const Ball<N> ball = window.strides[i].template ball<N>(arc);
    const Vec<N> anchor = window.anchor - ball.offset;
    const double read = window.distances[i], at_centre = slant(centre - anchor);
    const double doubt = ball.radius + margin + kRoundingMargin * std::abs(read);
    const Vec<N> gradient = (1 / std::max(at_centre, 1e-100)) * (centre - anchor);
    for (std::size_t v = 0; v < corners.size(); ++v) distances[v] = slant(corners[v] - anchor);
    const double farthest = *std::max_element(distances.begin(), distances.end());
    const double nearest = at_centre - support(corners, -1.0 * gradient) - dot(gradient, centre);

    const Line under = line_under(read - doubt, nearest, farthest, window.clip_low, window.clip_high);
    far_constant += under.constant;
    far_gradient = far_gradient + under.weight * gradient;
    for (std::size_t v = 0; v < corners.size(); ++v) far_sums[v] += under.weight * distances[v];
    // The same for the error's negative. A distance is never below its tangent at the centre.
    const Line over =
        line_under(-read - doubt, -farthest, -nearest, -window.clip_high, -window.clip_low);
    near_at_centre += over.constant + over.weight * at_centre;
    near_gradient = near_gradient + over.weight * gradient;

    if (i + 1 < mean->count) continue;
    const auto count = static_cast<double>(mean->count);
    add(far_enough(shape, far_sums, far_constant - count * mean->high, centre, far_gradient));
    add({near_gradient, -count * mean->low - near_at_centre});
    ++mean;
  }
  return cuts;
}

}  // namespace zono

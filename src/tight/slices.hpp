// Nested sets for each slice of the angle from the odometry's frame to the network's.
#pragma once

#include "../shapes/cuts.hpp"
#include "stride.hpp"

namespace zono {

template <typename Shape>
void unite(Shape& shape, const Shape& other) {
  if (other.vertices.empty() || other.vertices == shape.vertices) return;
  shape = shape.vertices.empty() ? other : Shape::hull(shape, other);
}

template <typename Shape>
void unite(Levels<Shape>& levels, const Levels<Shape>& other) {
  auto& sets = levels.sets;
  sets.resize(other.sets.size());
  // Where a level equals the one within it on both sides, so does their hull.
  for (std::size_t end = sets.size(), first; end > 0; end = first) {
    const auto repeats = [&](const Levels<Shape>& each) {
      return each.sets[first - 1].vertices == each.sets[end - 1].vertices;
    };
    for (first = end - 1; first > 0 && repeats(levels) && repeats(other);) --first;
    unite(sets[end - 1], other.sets[end - 1]);
    std::fill(sets.begin() + first, sets.begin() + end - 1, sets[end - 1]);
  }
}

// For some i, the angle is in arc(i) and the position in slices[i]. The slices lie side by side,
// each widened by `slack`. Drift only adds to the slack until that is half a slice, since handing
// positions to the next slice at every step would spread them far faster than the angle can drift.
template <typename Shape>
struct Slices {
  // Angles count in these parts of a turn, so that every grid fits every other exactly.
  static constexpr int kTurn = 4096, kFinest = 4;
  static constexpr double kUnit = 2 * kPi / kTurn;
  // More slices make hardly smaller sets. Empty ones between two live stretches cost little.
  static constexpr int kMostLive = 20, kMostSlices = 256;

  std::vector<Levels<Shape>> slices;
  int first = 0, width = kTurn;
  double slack = 0;

  static bool is_live(const Levels<Shape>& levels) {
    return !levels.sets.empty() && !levels.sets.back().vertices.empty();
  }

  bool is_whole() const { return width == kTurn; }
  int count() const { return static_cast<int>(slices.size()); }
  Arc arc(int i) const { return arc(i, 1); }
  Arc span() const { return arc(0, count()); }

  Arc arc(int i, int many) const {
    const double half = many * width / 2.0;
    return {(first + i * width + half) * kUnit, half * kUnit + slack + kRoundingMargin};
  }

  // The positions that go with any angle of this arc.
  Shape over(const Arc& angles) const {
    Shape all;
    for (int i = 0; i < count(); ++i) {
      if (is_live(slices[i]) && arc(i).meets(angles)) unite(all, slices[i].sets.back());
    }
    return all;
  }

  void split() {
    if (is_whole() && !slices.empty()) regrid(width_for(kTurn), 0);
  }

  void drift(double turn) {
    if (is_whole() || slices.empty()) return;
    slack += turn;
    if (slack >= kPi) {
      regrid(kTurn, 0);
      slack = 0;
      return;
    }
    const int spread = static_cast<int>(slack / kUnit / (width / 2)) * (width / 2);
    const auto live = static_cast<int>(std::count_if(slices.begin(), slices.end(), is_live));
    const int wanted = width_for(std::min(live * width + 2 * spread, kTurn));
    if (spread || wanted != width) regrid(wanted, spread);
    slack = std::max(slack - spread * kUnit, 0.0) + (spread ? kRoundingMargin : 0);
  }

  // Drops the slices that are ruled out at either end. None is left if all are.
  void trim() {
    if (count() * width == kTurn) start_after_widest_gap();
    while (!slices.empty() && !is_live(slices.back())) slices.pop_back();
    const auto live = std::find_if(slices.begin(), slices.end(), is_live);
    first = (first + static_cast<int>(live - slices.begin()) * width) % kTurn;
    slices.erase(slices.begin(), live);
  }

 private:
  int width_for(int covered) const {
    int wanted = width;
    while (covered > wanted * kMostLive) wanted *= 2;
    // Splitting waits until there is room to spare, so that the next step does not undo it.
    while (wanted > kFinest && 2 * covered <= wanted * (kMostLive * 4 / 5)) wanted /= 2;
    while (count() * width > wanted * kMostSlices) wanted *= 2;
    return wanted;
  }

  // Lays new slices over the old ones, each of those first widened by `spread` on both sides.
  void regrid(int new_width, int spread) {
    const int round = kTurn / new_width;
    std::vector<Levels<Shape>> fresh(
        std::min((count() * width + 2 * spread + new_width - 1) / new_width, round));
    for (int j = 0; j < count(); ++j) {
      if (!is_live(slices[j])) continue;
      const int low = j * width / new_width, high = ((j + 1) * width + 2 * spread - 1) / new_width;
      for (int i = low; i <= std::min(high, low + round - 1); ++i) unite(fresh[i % round], slices[j]);
    }
    slices = std::move(fresh);
    first = (first - spread + kTurn) % kTurn;
    width = new_width;
  }

  void start_after_widest_gap() {
    int widest = 0, start = 0;
    for (int i = 0, gap = 0; i < 2 * count(); ++i) {
      gap = is_live(slices[i % count()]) ? 0 : gap + 1;
      if (gap > widest) widest = gap, start = (i + 1) % count();
    }
    std::rotate(slices.begin(), slices.begin() + start, slices.end());
    first = (first + start * width) % kTurn;
  }
};

}  // namespace zono

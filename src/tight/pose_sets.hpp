// All that `tight` knows at one place of the robot's path: the slices, and the guess within them.
#pragma once

#include "guess.hpp"
#include "means.hpp"
#include "readings.hpp"

namespace zono {

// A point of the shape near this one, and clear of its border where it has room.
template <std::size_t N>
Vec<N> brought_inside(Vec<N> point, const std::vector<Halfspace<N>>& halfspaces,
                      const Vec<N>& centre) {
  constexpr double kClear = 0.995;
  if (!(norm(point) < 1e100)) return centre;
  for (int round = 0; round < 4; ++round) {
    const Halfspace<N>* worst = &halfspaces[0];
    for (const auto& half : halfspaces) {
      if (half.excess(point) > worst->excess(point)) worst = &half;
    }
    if (worst->excess(point) <= 0) break;
    point = point - worst->excess(point) * worst->normal;
  }
  double share = 1;
  for (const auto& half : halfspaces) {
    const double room = std::max(-kClear * half.excess(centre), 0.0);
    const double out = dot(half.normal, point - centre);
    if (out * share > room) share = room / out;
  }
  return share < 1 ? centre + share * (point - centre) : point;
}

// The hull of what lies in all but `spare` of the offers from `next` on.
template <typename Shape, typename Offers>
void unite_relaxed(Shape& result, Shape shape, const Offers& offers, std::size_t next,
                   std::size_t spare) {
  for (; offers.size() - next > spare && !shape.vertices.empty(); ++next) {
    Shape rest = shape;
    if (intersect(rest, offers[next]).empty()) continue;
    if (spare) unite_relaxed(result, std::move(shape), offers, next + 1, spare - 1);
    shape = std::move(rest);
  }
  unite(result, shape);
}

template <typename Shape>
struct PoseSets : Slices<Shape> {
  static constexpr std::size_t N = Shape::kDimension;
  using Halfspaces = std::vector<Halfspace<N>>;
  using Slices<Shape>::slices;

  Guess<N> guess;
  // The hull of the outermost sets, and its sides. Both are empty from a move to the next `tidy`.
  Shape outline;
  Halfspaces sides;

  template <typename Visit>
  void each_live(Visit visit) {
    for (int i = 0; i < this->count(); ++i) {
      if (this->is_live(slices[i])) visit(slices[i], this->arc(i));
    }
  }

  void move(const Step<N>& step) {
    each_live([&](Levels<Shape>& levels, const Arc&) { levels.move(step); });
    guess.move(step);
    outline = {}, sides = {};
  }

  void move(const Stride& stride) {
    if (N == 2 && stride.is_directed() && stride.turn < kPi) this->split();
    each_live([&](Levels<Shape>& levels, const Arc& arc) { levels.move(stride.step<N>(arc)); });
    this->drift(stride.turn);
    guess.move(stride);
    outline = {}, sides = {};
  }

  void measure(const Readings& readings, std::size_t faulty) {
    Members members;
    for (const Reading& reading : readings.messages) {
      const bool known = std::count(members.begin(), members.end(), reading.member);
      if (faulty && !known) members.push_back(reading.member);
    }
    const auto suspects = choices(members, faulty);
    if (N == 2 && readings.tell_the_angle()) this->split();
    each_live([&](Levels<Shape>& levels, const Arc& arc) { apply(levels, readings, arc, suspects); });
  }

  void average(const Window<N>& window) {
    each_live([&](Levels<Shape>& levels, const Arc& arc) {
      levels.intersect_all(mean_cuts(levels.sets.back(), arc, window));
    });
  }

  // Returns the others that share no pose with this, if some of them may be faulty.
  std::vector<long> merge(const std::vector<const PoseSets*>& others, std::size_t faulty) {
    const auto news = [&](const PoseSets* other) { return !equals(*other); };
    if (std::none_of(others.begin(), others.end(), news)) return {};
    const auto is_sliced = [](const PoseSets* other) { return !other->is_whole(); };
    if (std::any_of(others.begin(), others.end(), is_sliced)) this->split();
    std::vector<char> met(others.size(), !faulty);
    std::vector<Halfspaces> offers(others.size());
    each_live([&](Levels<Shape>& levels, const Arc& arc) {
      for (std::size_t j = 0; j < others.size(); ++j) {
        if (!offers[j].empty() && others[j]->is_whole()) continue;
        const bool alike = j && others[j]->equals(*others[j - 1]);
        offers[j] = alike ? offers[j - 1] : others[j]->sides_over(arc);
      }
      if (!faulty) {
        Halfspaces all;
        for (const Halfspaces& offer : offers) all.insert(all.end(), offer.begin(), offer.end());
        return levels.intersect_all(std::move(all));
      }
      for (std::size_t j = 0; j < others.size(); ++j) {
        if (met[j]) continue;
        Shape common = levels.sets.back();
        intersect(common, offers[j]);
        met[j] = !common.vertices.empty();
      }
      if (others.size() <= faulty) return;
      Shape relaxed;
      unite_relaxed(relaxed, levels.sets.back(), offers, 0, faulty);
      levels.intersect_all(relaxed.vertices.empty() ? nowhere() : relaxed.halfspaces());
    });
    std::vector<long> apart;
    for (std::size_t j = 0; j < others.size(); ++j) {
      if (!met[j]) apart.push_back(static_cast<long>(j));
    }
    return apart;
  }

  void average_guess(const std::vector<const PoseSets*>& others) {
    std::vector<const Guess<N>*> guesses;
    for (const PoseSets* other : others) guesses.push_back(&other->guess);
    guess.average(guesses);
  }

  void tidy() {
    this->trim();
    each_live([](Levels<Shape>& levels, const Arc&) { levels.simplify(); });
    outline = this->over({0, kPi});
    if (this->count() > 1) outline.simplify();
    sides = outline.vertices.empty() ? Halfspaces{} : outline.halfspaces();
  }

  void pull_guess() {
    if (outline.vertices.empty()) return;
    const Vec<N> centre = outline.centroid();
    const double radius = Box<N>(outline.vertices).diagonal() / 2;
    guess.follow(centre, radius, brought_inside(guess.position(), sides, centre));
    guess.follow(this->span());
  }

  // The positions that the stride can lead to.
  Shape outline_after(const Stride& stride) const {
    Shape all;
    double radius = 0;
    for (int i = 0; i < this->count(); ++i) {
      if (!this->is_live(slices[i])) continue;
      const Ball<N> ball = stride.ball<N>(this->arc(i));
      Shape shape = slices[i].sets.back();
      if constexpr (N == 2) {
        for (Vec<N>& corner : shape.vertices) corner = corner + ball.offset;
      }
      unite(all, shape);
      radius = std::max(radius, ball.radius);
    }
    return all.moved(Stride::within(radius, 0).step<N>({0, kPi}));
  }

 private:
  // Nodes that have had the same readings have the same sets.
  bool equals(const PoseSets& other) const {
    const auto same = [&](const Levels<Shape>& a, const Levels<Shape>& b) {
      return this->is_live(a) && this->is_live(b) ? a.sets.back().vertices == b.sets.back().vertices
                                                  : this->is_live(a) == this->is_live(b);
    };
    return this->first == other.first && this->width == other.width && this->slack == other.slack &&
           std::equal(slices.begin(), slices.end(), other.slices.begin(), other.slices.end(), same);
  }

  Halfspaces sides_over(const Arc& arc) const {
    if (this->is_whole() && !sides.empty()) return sides;
    const Shape shape = this->over(arc);
    return shape.vertices.empty() ? nowhere() : shape.halfspaces();
  }

  static Halfspaces nowhere() { return {{axis<N>(0, 1), -kInfinity}}; }
};

}  // namespace zono

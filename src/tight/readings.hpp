// Applies a tick's readings to the nested sets of one slice.
#pragma once

#include <cstdint>

#include "slices.hpp"

namespace zono {

// The rows from `first` up to `last` of one message, and how often the bucket leaks before it.
struct Reading {
  std::size_t first, last;
  std::int64_t member, leaks;
};

struct Readings {
  std::vector<Constraint> rows;
  // From where the sets hold the robot to where each row's sensor was.
  std::vector<Stride> strides;
  std::vector<Reading> messages;
  std::int64_t last_leaks = 0;

  bool tell_the_angle() const {
    for (std::size_t i = 0; i < rows.size(); ++i) {
      if (rows[i].is_angle() ? strides[i].turn < kPi : strides[i].is_directed()) return true;
    }
    return false;
  }
};

// The readings as strips and shells on the position, given that the angle is in one arc.
template <std::size_t N>
class Placed {
 public:
  Placed(const Readings& readings, const Arc& arc) {
    // No row becomes more than two, so the pointers below stay valid.
    numbers_.reserve(2 * readings.rows.size());
    rows_.reserve(2 * readings.rows.size());
    starts_.reserve(readings.rows.size() + 1);
    for (std::size_t i = 0; i < readings.rows.size(); ++i) {
      starts_.push_back(rows_.size());
      place(readings.rows[i], readings.strides[i], arc);
    }
    starts_.push_back(rows_.size());
  }

  const Constraint* at(std::size_t row) const { return rows_.data() + starts_[row]; }

 private:
  void add(Constraint::Kind kind, double lower, double upper, const Vec<N>& vector) {
    auto& numbers = numbers_.emplace_back();
    numbers[0] = kind, numbers[1] = lower, numbers[2] = upper;
    std::copy(vector.begin(), vector.end(), numbers.begin() + Constraint::kHead);
    rows_.push_back({numbers.data()});
  }

  void place(const Constraint& row, const Stride& stride, const Arc& arc) {
    const Ball<N> ball = stride.ball<N>(arc);
    const Vec<N> vector = read_vec<N>(row.vector());
    if (row.is_shell()) {
      add(Constraint::kShell, row.lower() - ball.radius, row.upper() + ball.radius,
          vector - ball.offset);
    } else if (!row.is_angle()) {
      const double shift = dot(vector, ball.offset), reach = ball.radius * norm(vector);
      add(Constraint::kStrip, row.lower() - shift - reach, row.upper() - shift + reach, vector);
    } else if constexpr (N == 2) {
      const double size = std::abs(row.lower()) + std::abs(row.upper()) + std::abs(stride.yaw);
      const Arc read{(row.lower() + row.upper()) / 2,
                     (row.upper() - row.lower()) / 2 + kRoundingMargin * (1 + size)};
      const Arc yaw{arc.middle + stride.yaw, arc.half + stride.turn};
      if (row.kind() == Constraint::kBearing) {
        add_wedge({yaw.middle + read.middle, yaw.half + read.half}, vector - ball.offset, ball.radius);
      } else if (!yaw.meets(read)) {
        add(Constraint::kShell, -kInfinity, -kInfinity, {});
      }
    }
  }

  // The positions from which `apex` lies in a direction of the arc, and those `radius` from them.
  void add_wedge(const Arc& directions, const Vec<2>& apex, double radius) {
    if (directions.half >= kPi / 2) return;
    for (const double side : {-1.0, 1.0}) {
      const double edge = directions.middle + side * directions.half;
      const Vec<2> normal{{side * std::sin(edge), -side * std::cos(edge)}};
      const double margin = kRoundingMargin * norm(apex);
      add(Constraint::kStrip, -kInfinity, dot(normal, apex) + radius + margin, normal);
    }
  }

  std::vector<std::array<double, Constraint::kHead + N>> numbers_;
  std::vector<Constraint> rows_;
  std::vector<std::size_t> starts_;
};

using Members = std::vector<std::int64_t>;

// Every way to pick `count` of the members, or all of them if there are no more.
inline std::vector<Members> choices(const Members& members, std::size_t count) {
  std::vector<char> picked(members.size());
  std::fill_n(picked.begin(), std::min(count, picked.size()), 1);
  std::vector<Members> all;
  do {
    Members& choice = all.emplace_back();
    for (std::size_t i = 0; i < members.size(); ++i) {
      if (picked[i]) choice.push_back(members[i]);
    }
  } while (std::prev_permutation(picked.begin(), picked.end()));
  return all;
}

template <typename Shape, std::size_t N = Shape::kDimension>
void apply_all_but(const Members& ignored, Levels<Shape>& levels, const Readings& readings,
                   const Placed<N>& placed) {
  for (const Reading& reading : readings.messages) {
    levels.leak(reading.leaks);
    if (std::find(ignored.begin(), ignored.end(), reading.member) != ignored.end()) continue;
    levels.apply(placed.at(reading.first), placed.at(reading.last));
  }
  levels.leak(readings.last_leaks);
}

// One of the `suspects` holds every faulty member, so the hull over all of them holds the robot.
template <typename Shape, std::size_t N = Shape::kDimension>
void apply(Levels<Shape>& levels, const Readings& readings, const Arc& arc,
           const std::vector<Members>& suspects) {
  const Placed<N> placed(readings, arc);
  if (suspects.size() == 1) return apply_all_but(suspects[0], levels, readings, placed);
  Levels<Shape> all;
  for (const Members& ignored : suspects) {
    Levels<Shape> rest = levels;
    apply_all_but(ignored, rest, readings, placed);
    unite(all, rest);
  }
  levels = std::move(all);
}

template <typename Shape, std::size_t N = Shape::kDimension>
bool misses(const Slices<Shape>& sets, const Constraint& row, const Stride& stride) {
  const Readings one{{row}, {stride}, {}};
  for (int i = 0; i < sets.count(); ++i) {
    if (!sets.is_live(sets.slices[i])) continue;
    const Placed<N> placed(one, sets.arc(i));
    Shape rest = sets.slices[i].sets.back();
    std::for_each(placed.at(0), placed.at(1), [&](const Constraint& c) { cut(rest, c); });
    if (!rest.vertices.empty()) return false;
  }
  return true;
}

}  // namespace zono

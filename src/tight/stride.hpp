// Where one place on the robot's path lies from another, as zono_diffusion/sets/step.py has it.
#pragma once

#include "../shapes/geometry.hpp"

namespace zono {

constexpr double kPi = 3.141592653589793;

// The angles within `half` of `middle`.
struct Arc {
  double middle, half;

  bool meets(const Arc& other) const {
    return std::abs(std::remainder(middle - other.middle, 2 * kPi)) <= half + other.half;
  }
};

// The points within `radius` of `offset`.
template <std::size_t N>
struct Ball {
  Vec<N> offset;
  double radius;
};

inline Vec<2> turned(const Vec<2>& v, double c, double s) {
  return {{c * v[0] - s * v[1], s * v[0] + c * v[1]}};
}

struct Stride {
  static constexpr std::size_t kNumbers = 11;

  double distance;
  Vec<2> arm;
  double radius, turn, yaw;
  Vec<2> likely;
  double seconds, slip, wander;

  static Stride read(const double* v) {
    return {v[0], {{v[1], v[2]}}, v[3], v[4], v[5], {{v[6], v[7]}}, v[8], v[9], v[10]};
  }

  static Stride within(double distance, double seconds) {
    return {distance, {}, distance, kPi, 0, {}, seconds, 0, 0};
  }

  // Whether knowing the angle would tell much more than the distance does.
  bool is_directed() const { return radius < 0.75 * distance; }

  // Holds the displacement, if the odometry's frame is turned by an angle of this arc.
  template <std::size_t N>
  Ball<N> ball(const Arc& arc) const {
    if constexpr (N == 2) {
      const double reach = radius + norm(arm) * (arc.half + kRoundingMargin);
      if (reach < distance) return {turned(arm, std::cos(arc.middle), std::sin(arc.middle)), reach};
    }
    return {{}, distance};
  }

  // The same, but the doubt about the angle lies across the arm only.
  template <std::size_t N>
  Step<N> step(const Arc& arc) const {
    const Ball<N> round = ball<N>(arc);
    Step<N> result{{}, round.offset, {}, round.radius};
    for (std::size_t i = 0; i < N; ++i) result.matrix[i] = axis<N>(i, 1);
    if constexpr (N == 2) {
      const double length = norm(arm), across = length * arc.half;
      const double rest = radius + length * (arc.half * arc.half / 2 + kRoundingMargin);
      if (across > 0.2 * radius && rest + 0.6 * across < distance) {
        result.offset = turned(arm, std::cos(arc.middle), std::sin(arc.middle));
        result.generators = {turned(result.offset, 0, arc.half)};
        result.radius = rest;
      }
    }
    return result;
  }
};

}  // namespace zono

// One row of a constraint table, as zono_diffusion/sets/constraints.py lays it out.
#pragma once

#include <algorithm>
#include <cstddef>

namespace zono {

struct Constraint {
  static constexpr std::size_t kHead = 3;

  enum Kind { kStrip, kShell, kBearing, kYaw };

  const double* row;

  int kind() const { return static_cast<int>(std::clamp(row[0], 0.0, 3.0)); }
  bool is_shell() const { return kind() == kShell; }
  bool is_angle() const { return kind() > kShell; }
  double lower() const { return row[1]; }
  double upper() const { return row[2]; }
  // A strip's normal, a shell's centre, or a bearing's landmark.
  const double* vector() const { return row + kHead; }
};

}  // namespace zono

// One row of a constraint table, as zono_diffusion/sets/constraints.py lays it out.
#pragma once

#include <cstddef>

namespace zono {

struct Constraint {
  static constexpr std::size_t kHead = 3;

  const double* row;

  bool is_shell() const { return row[0] != 0; }
  double lower() const { return row[1]; }
  double upper() const { return row[2]; }
  // A strip's normal, or a shell's centre.
  const double* vector() const { return row + kHead; }
};

}  // namespace zono

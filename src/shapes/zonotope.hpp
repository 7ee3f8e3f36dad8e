// Zonotopes in any dimension, and the updates of Alanwar et al., arXiv:2003.10347.
#pragma once

#include <cstddef>
#include <vector>

#include "constraint.hpp"

namespace zono {

// The points with |normal . x - middle| <= radius.
struct Strip {
  std::vector<double> normal;
  double middle, radius;
};

struct Zonotope {
  std::vector<double> centre;
  // One generator after another.
  std::vector<double> generators;

  std::size_t dimension() const { return centre.size(); }
  std::size_t count() const { return generators.size() / dimension(); }
  // Half the extent along a direction.
  double spread(const double* direction) const;

  // A strip that holds every point of this zonotope that meets the constraint. A shell
  // constrains the first `space` coordinates.
  Strip strip_for(const Constraint& constraint, std::size_t space) const;
  // Lemma 1 with the gain of least Frobenius norm. Returns the index of a constraint that
  // misses the set, or -1.
  long correct(const std::vector<Constraint>& constraints, std::size_t space);
  // Theorem 1 with the weights of Proposition 1.
  static Zonotope diffuse(const std::vector<Zonotope>& sets);
  // Girard's reduction to at most `limit` generators, where limit >= dimension.
  void reduce(std::size_t limit);
  // matrix x + noise, with the matrix in row order.
  Zonotope moved(const double* matrix, const Zonotope& noise) const;
  // True proves the sets disjoint. False proves that they meet only in one or two dimensions.
  bool separated_from(const Zonotope& other) const;
};

}  // namespace zono

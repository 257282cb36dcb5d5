// The regression behind steps 6 and 7: the body of one series, each observation weighted by its
// precision, and the coefficients' prior.
#pragma once
#include "../core/team.h"
#include "coefficient_prior.h"

namespace pdgsbr {

// The columns of a regression, with each row's weight.
struct Columns {
  const double* first;
  int64 stride;
  int terms;
  const double *target, *weight;

  INLINE const double* operator[](int a) const { return a < terms ? first + a * stride : target; }
};

// Adds some rows to the normal equations, in the upper triangle of `sums`.
STEP void add_products(Triangle sums, const Columns columns, int first, int last) {
  const int terms = columns.terms;
  const double* weight = columns.weight;
  for (int a = 0; a < terms; a += 3)
    for (int b = a; b <= terms; b += 4) { // a block of 3 x 4 products a pass, for fewer loads
      const double* x[] = {columns[a], columns[a + 1], columns[a + 2]};
      const double* y[] = {columns[b], columns[b + 1], columns[b + 2], columns[b + 3]};
      double product[12];
      team::sums(first, last, product, [=](int k, int64 i) { return weight[i] * x[k / 4][i] * y[k % 4][i]; });
      team::one([&] {
        UNROLL for (int k = 0; k < 12; ++k) if (a + k / 4 < terms && b + k % 4 <= terms)
            sums.at(a + k / 4, b + k % 4) += product[k];
      });
    }
}

// For where the weights span too many orders for the normal equations. Rotations are slower, and stable.
INLINE void rotate_in(Triangle factor, const Columns columns, int rows, double* row) {
  factor.clear();
  for (int i = 0; i < rows; ++i) {
    for (int a = 0; a <= columns.terms; ++a) row[a] = columns[a][i];
    factor.add(row, columns.weight[i]);
  }
}

// Regresses `target` on the first `terms` columns, into Scratch::factor. A partial pool's prior is diagonal, and goes
// into the normal equations if the regression `leans` on it.
STEP Triangle regress(const Map& map, const double* design, int terms, const double* target, bool leans = false) {
  const Series& series = map.series;
  const Triangle factor = {map.scratch.factor.data(), terms};
  const Columns columns = {design, series.padded, terms, target, map.precision};

  team::one([&] { factor.clear(); });
  const bool is_singular = series.body < terms && !leans;
  const int rows = is_singular ? 0 : (series.body + 7) / 8 * 8;
  team::each_tile(rows, [&](int first, int last) { add_products(factor, columns, first, last); });
  if (leans) team::each(terms, [&](int k) { add_lean(map, factor, k); });
  team::one([&] {
    if (!is_singular && factor.decompose(map.scratch.row.data())) return;
    rotate_in(factor, columns, series.body, map.scratch.row.data());
    if (leans) add_coefficient_prior(map, factor);
  });
  return factor;
}

// The columns of the linear coefficients. A rational map's are those that `linearise` left.
INLINE const double* linear_design(const Map& map) {
  return is_rational(map.series) ? map.scratch.tangent.data() : map.design;
}

INLINE Triangle regress_body(const Map& map) {
  const bool leans = is_pooled(map.series) && map.pool->is_partial;
  const Triangle factor = regress(map, linear_design(map), map.series.terms, map.target, leans);
  if (!leans) team::one([&] { add_coefficient_prior(map, factor); });
  return factor;
}

} // namespace pdgsbr

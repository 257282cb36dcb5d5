// The regression behind steps 6 and 7: the body of one series, each observation weighted by its
// precision, and the coefficients' prior.
#pragma once
#include "../core/team.h"
#include "coefficient_prior.h"

namespace pdgsbr {

// Regresses `target` on the first `terms` columns, into Scratch::factor.
STEP Factor regress(const Map& map, const double* columns, int terms, const double* target) {
  const Series& series = map.series;
  const Factor factor = {map.scratch.factor.data(), terms};
  const double* weight = map.precision;
  const auto column = [=, padded = int64(series.padded)](int a) { return a < terms ? columns + a * padded : target; };

  team::one([&] { factor.clear(); });
  const bool is_singular = series.body < terms;
  team::each_tile(is_singular ? 0 : series.padded, [&](int first, int last) {
    for (int a = 0; a < terms; a += 3)
      for (int b = a; b <= terms; b += 4) { // a block of 3 x 4 products a pass, for fewer loads
        const double* x[] = {column(a), column(a + 1), column(a + 2)};
        const double* y[] = {column(b), column(b + 1), column(b + 2), column(b + 3)};
        double product[12];
        team::sums(first, last, product, [=](int k, int64 i) { return weight[i] * x[k / 4][i] * y[k % 4][i]; });
        team::one([&] {
          UNROLL for (int k = 0; k < 12; ++k) if (a + k / 4 < terms && b + k % 4 <= terms)
              factor.at(a + k / 4, b + k % 4) += product[k];
        });
      }
  });

  team::one([&] {
    double* row = map.scratch.row.data();
    if (is_singular || !factor.decompose(row)) {
      // The weights span too many orders for the normal equations. Rotations are slower, and stable.
      factor.clear();
      for (int i = 0; i < series.body; ++i) {
        for (int a = 0; a <= terms; ++a) row[a] = column(a)[i];
        factor.add(row, weight[i]);
      }
    }
  });
  return factor;
}

// The columns of the linear coefficients. A rational map's are those that `linearise` left.
INLINE const double* linear_design(const Map& map) {
  return is_rational(map.series) ? map.scratch.tangent.data() : map.design;
}

INLINE Factor regress_data(const Map& map) {
  const Factor factor = regress(map, linear_design(map), map.series.terms, map.target);
  if (map.pool) team::one([&] { kept_factor(map.series, map.work).copy(factor); });
  return factor;
}

INLINE Factor regress_body(const Map& map) {
  const Factor factor = regress_data(map);
  team::one([&] { add_coefficient_prior(map, factor); });
  return factor;
}

} // namespace pdgsbr

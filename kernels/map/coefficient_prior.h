// The prior of the coefficients in which a map is linear: flat, or independent normals.
//
// It enters a regression as further rows of unit weight. No other header knows its form.
#pragma once
#include "factor.h"
#include "map.h"

namespace pdgsbr {

INLINE void add_coefficient_prior(const Map& map, Factor factor) {
  const int width = factor.terms + 1;
  double* row = map.scratch.row.data();
  for (int i = 0; i < map.series.prior_rows; ++i) {
    for (int a = 0; a < width; ++a) row[a] = map.series.prior_row[i * width + a];
    factor.add(row, 1);
  }
}

} // namespace pdgsbr

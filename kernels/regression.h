// The regression behind steps 6 and 7: the body of one series, each observation weighted by the
// precision of its atom, and the normal prior if there is one.
#pragma once
#include "factor.h"
#include "sampler.h"

namespace pdgsbr {

STEP void spread_precisions(const Sampler& s, int j) {
  const Series& series = s.problem.series[j];
  const SeriesState& state = s.replica.series[j];
  const int* label = state.label.data();
  double* weight = s.scratch.weight.data();
  team::each_strip(0, series.padded, [&](int64 i) {
    double found[team::LANES] = {};
    for (int g = 0; g < state.groups; ++g) {
      const double precision = state.group[g].precision;
      SIMD for (int v = 0; v < team::LANES; ++v) found[v] = label[i + v] == g ? precision : found[v];
    }
    SIMD for (int v = 0; v < team::LANES; ++v) weight[i + v] = found[v];
  });
}

// Regresses `target` on the first `terms` columns, into Scratch::factor.
STEP Factor regress(const Sampler& s, const Series& series, const double* columns, int terms, const double* target) {
  const Factor factor = {s.scratch.factor.data(), terms};
  const double* weight = s.scratch.weight.data();
  const auto column = [=, padded = int64(series.padded)](int a) { return a < terms ? columns + a * padded : target; };

  team::one([&] { factor.clear(); });
  team::each_tile(series.padded, [&](int first, int last) {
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
    double* row = s.scratch.row.data();
    if (!factor.decompose(row)) {
      // The weights span too many orders for the normal equations. Rotations are slower, and stable.
      factor.clear();
      for (int i = 0; i < series.body; ++i) {
        for (int a = 0; a <= terms; ++a) row[a] = column(a)[i];
        factor.add(row, weight[i]);
      }
    }
    for (int i = 0; i < series.prior_rows; ++i) {
      for (int a = 0; a <= terms; ++a) row[a] = series.prior_row[i * (terms + 1) + a];
      factor.add(row, 1);
    }
  });
  return factor;
}

} // namespace pdgsbr

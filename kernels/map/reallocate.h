// Step 6, continued: one influential observation tries another precision, with theta integrated out.
//
// On a narrow atom such an observation pins the map to itself, and on a wide one the map seldom
// passes close enough for it to return. Given theta, it would all but never change.
#pragma once
#include "regression.h"

namespace pdgsbr {

INLINE int pick_influential(const Series& series, Stream& random) {
  return series.influential[random.below(series.influentials)];
}

// Metropolis' test of a proposal. `factor` is the regression on all the observations, as they are.
STEP bool accepts_precision(const Map& map, Triangle factor, const PrecisionProposal& proposal, Stream random) {
  const Series& series = map.series;
  const int i = proposal.observation;
  const double before = map.precision[i], after = proposal.precision;
  const double log_likelihood_ratio = team::from_one([&] {
    const double* design = linear_design(map);
    double* row = map.scratch.row.data();
    for (int a = 0; a < series.terms; ++a) row[a] = design[int64(a) * series.padded + i];
    row[series.terms] = map.target[i];
    const double variance = factor.predict(row), residual = row[series.terms];
    const double growth = 1 + (after - before) * variance;
    return (log(after / before / growth) - (after - before) * square(residual) / growth) / 2;
  });
  const double rounding = series.is_rounded ? series.rounding[i] : 0;
  return random.accepts(log_likelihood_ratio - (after - before) * rounding / 2 + proposal.log_ratio);
}

} // namespace pdgsbr

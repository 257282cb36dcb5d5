// Step 6, continued: the likelihood of a pooled series' precisions, with its own coefficients integrated out.
//
// A series may be unlike its pool and precise, or like it and noisy. Given theta, its noise seldom crosses between
// those.
#pragma once
#include "../regression.h"

namespace pdgsbr {

INLINE bool has_marginal(const Map& map) { return map.pool && map.pool->is_partial && map.series.initial == 0; }

// But for the normals' heights. `factor` is from regress_body.
STEP double log_marginal(const Map& map, Factor factor) {
  const Series& series = map.series;
  double *mean = map.scratch.vector.data(), *residual = map.scratch.residual.data();
  team::one([&] { factor.mean(mean); });
  team::each_observation(0, series.padded, [=, target = map.target](int64 i) { residual[i] = target[i]; });
  for (int a = 0; a < series.terms; ++a) {
    const double coefficient = mean[a], *column = map.design + a * int64(series.padded);
    team::each_observation(0, series.padded, [=](int64 i) { residual[i] -= coefficient * column[i]; });
  }
  const double *weight = map.precision, *rounding = series.rounding.data();
  double misfit = team::sum(0, series.padded, [=](int64 i) { return weight[i] * square(residual[i]); });
  if (series.is_rounded) misfit += team::sum(0, series.padded, [=](int64 i) { return weight[i] * rounding[i]; });
  const auto of_prior = [&](int k) {
    return square((mean[k] - map.population->mean[k]) / spread_of(*map.pool, *map.population, k)) +
           log(factor.at(k, k));
  };
  return -(misfit + team::total(series.terms, of_prior)) / 2;
}

} // namespace pdgsbr

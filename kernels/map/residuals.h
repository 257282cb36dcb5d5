// The end of a series' sweep: its squared residuals under the new theta and x0, for the noise.
#pragma once
#include "denominator.h"

namespace pdgsbr {

// A map that is linear in its coefficients also leaves them with their signs in `whole`, unless that is null.
STEP void square_residuals(const Map& map, double* squared, double* whole) {
  const Series& series = map.series;
  const double *theta = map.theta, *design = map.design, *target = map.target;
  const int64 padded = series.padded;

  if (is_rational(series)) {
    linearise(map, theta);
    const double* residual = &map.scratch.tangent[series.parameters * padded];
    team::each_observation(0, series.padded, [=](int64 i) { squared[i] = square(residual[i]); });
  } else {
    team::each_strip(0, series.padded, [&](int64 i) {
      double residual[team::LANES];
      for (int v = 0; v < team::LANES; ++v) residual[v] = target[i + v];
      for (int a = 0; a < series.terms; ++a) {
        const double coefficient = theta[a];
        SIMD for (int v = 0; v < team::LANES; ++v) residual[v] -= coefficient * design[a * padded + i + v];
      }
      SIMD for (int v = 0; v < team::LANES; ++v) squared[i + v] = square(residual[v]);
      if (whole)
        for (int v = 0; v < team::LANES; ++v) whole[i + v] = residual[v];
    });
  }
  if (series.is_rounded) {
    const double* rounding = series.rounding.data();
    team::each_observation(0, series.padded, [=](int64 i) { squared[i] += rounding[i]; });
  }
  team::one([&] {
    for (int i = 0; i < series.initial; ++i) {
      initial_row(series, i, map.x0, theta, map.scratch.row.data());
      squared[series.body + i] = square(initial_residual(series, i, map.scratch.row.data(), theta));
    }
  });
}

} // namespace pdgsbr

// A dispersed start: theta a few standard errors around the pilot fit, and x0 anywhere near the data.
#pragma once
#include "../core/team.h"
#include "map.h"

namespace pdgsbr {

// Only the first member of the team draws from `random`.
STEP void start_map(const Map& map, Stream& random) {
  const Series& series = map.series;
  team::one([&] {
    for (int a = 0; a < series.parameters; ++a)
      map.theta[a] = series.pilot[a] + (a < series.terms ? series.jitter * random.normal() : 0);
    for (int l = 0; l < series.lag; ++l)
      map.x0[l] = series.near_low + (series.near_high - series.near_low) * random.uniform();
    // Flatten a denominator until x0 is clear of its poles.
    for (int i = 0; i < series.initial; ++i)
      while (initial_row(series, i, map.x0, map.theta, map.scratch.row.data()) <= 0)
        for (int a = series.terms; a < series.parameters; ++a) map.theta[a] /= 2;
  });
}

} // namespace pdgsbr

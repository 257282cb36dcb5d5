// A dispersed start: theta three standard errors around the pilot fit, x0 anywhere in its bounds,
// and the observations dealt at random to a few atoms of random measures.
#pragma once
#include "residuals.h"

namespace pdgsbr {

// The rest begin on the first atom. Dealt evenly, thousands would start lambda near a half, which
// opens an atom for each doubling of their number, and those take very long to close.
constexpr int DEALT = 256;

STEP void start_series(const Sampler& s, int j, Stream random) {
  const Series& series = s.problem.series[j];
  SeriesState& state = s.replica.series[j];
  const int groups = s.problem.mixture ? 3 : 1, count = series.body + series.initial;
  const Stream labels = random.child(0);

  team::one([&] {
    for (int a = 0; a < series.parameters; ++a)
      state.theta[a] = series.pilot[a] + (a < series.terms ? 3 * random.normal() : 0);
    for (int l = 0; l < series.lag; ++l) state.x0[l] = series.low + (series.high - series.low) * random.uniform();
    // Flatten a denominator until x0 is clear of its poles.
    for (int i = 0; i < series.initial; ++i)
      while (initial_row(series, i, state.x0.data(), state.theta.data(), s.scratch.row.data()) <= 0)
        for (int a = series.terms; a < series.parameters; ++a) state.theta[a] /= 2;
    for (int g = 0; g < groups; ++g) {
      const int l = random.below(s.problem.width);
      state.group[g] = {{g + 1.0, l, series.link[l].measure}, {0, 0}, 0, 0};
    }
    state.groups = groups;
  });
  team::each(series.padded, [&](int i) {
    state.label[i] = i >= count ? -1 : i < DEALT ? int(labels.bits(i) % groups) : 0;
  });
  drop_empty_groups(s, j);
  square_residuals(s, j);
  total_groups(s, j);
}

} // namespace pdgsbr

// A dispersed start: the observations are dealt at random to a few atoms of random measures.
#pragma once
#include "clusters.h"

namespace pdgsbr {

// The rest begin on the first atom. Dealt evenly, thousands would start lambda near a half, which
// opens an atom for each doubling of their number, and those take very long to close.
constexpr int DEALT = 256;

// Only the first member of the team draws from `places`.
STEP void start_clusters(const StepContext& context, int j, Stream& places, Stream labels) {
  const Series& series = context.problem.series[j];
  SeriesState& state = context.replica.series[j];
  const int clusters = context.problem.mixture ? 3 : 1, count = observations(series);

  team::one([&] {
    for (int g = 0; g < clusters; ++g) {
      const int l = places.below(context.problem.width);
      state.cluster[g] = {{g + 1.0, l, series.link[l].measure}, {0, 0}, 0, 0};
    }
    state.clusters = clusters;
  });
  team::each(series.padded, [&](int i) {
    if (i >= count) state.label[i] = -1;
    else state.label[i] = i < DEALT ? int(labels.bits(i) % clusters) : 0;
  });
  drop_empty_clusters(context, j);
}

} // namespace pdgsbr

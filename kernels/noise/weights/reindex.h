// Step 2, continued: draw an occupied atom's index given the weights, and keep it if that atom is free.
//
// A small lambda spreads its atoms far beyond the window. This step follows it at any scale.
#pragma once
#include "../clusters.h"
#include "geometric.h"

namespace pdgsbr {

// Clusters are picked at random: their order in the list depends on their indices.
STEP void reindex_atoms(const Noise& noise, Scope scope, Stream random) {
  team::one([&] {
    for (int j = scope.first; j < scope.last; ++j) {
      const SeriesState& state = noise.replica.series[j];
      for (int turn = 0; turn < state.clusters; ++turn) {
        const Place from = state.cluster[random.below(state.clusters)].place;
        const MeasureState& measure = noise.replica.measure[from.measure];
        if (from.measure == noise.held || !geometric::is_diffuse(measure)) continue;
        const Place to = {geometric::draw_index(measure, totals_at(noise, from).count, random), from.link,
                          from.measure};
        if (!(to.atom < 1e200) || totals_at(noise, to).count > 0) continue;
        each_cluster_on(noise, from.measure, [&](int, Cluster& cluster) {
          if (cluster.place == from) cluster.place.atom = to.atom;
        });
        renew_tally(noise.problem, noise.replica, from.measure);
      }
    }
  });
}

} // namespace pdgsbr

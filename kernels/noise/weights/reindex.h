// Step 2, continued: draw an occupied atom's index given the weights, and keep it if that atom is free.
//
// A small lambda spreads its atoms far beyond the window. These steps follow it at any scale.
#pragma once
#include "../clusters.h"
#include "geometric.h"

namespace pdgsbr {

constexpr double FURTHEST_ATOM = 1e200; // so that a depth stays finite

// A series' own measure takes a lambda from the prior, and a new index for every cluster under it. Given the indices,
// a tiny lambda may need a hundred sweeps to climb back, and meanwhile holds its observations out of reach.
INLINE void renew_own_weights(const StepContext& context, int j, Stream random) {
  const int m = context.problem.series[j].link[0].measure;
  const SeriesState& state = context.replica.series[j];
  if (context.problem.measure[m].members > 1 || state.link[0].count == 0) return;
  MeasureState& now = context.replica.measure[m];
  const MeasureState proposed = geometric::with_fresh_weights(context.problem.measure[m], now, random.child(0));

  double log_ratio = 0, *index = context.scratch.precision.data(); // which is free until the map's steps
  for (int g = 0; g < state.clusters; ++g) {
    const double count = state.cluster[g].totals.count;
    index[g] = 0;
    if (state.cluster[g].place.measure != m) continue;
    index[g] = geometric::draw_index(proposed, count, random);
    if (!(index[g] >= 1 && index[g] < FURTHEST_ATOM)) return; // as when lambda underflows
    for (int h = 0; h < g; ++h)
      if (index[h] == index[g]) return;
    log_ratio += geometric::log_together(proposed, count) - geometric::log_together(now, count);
  }
  if (!random.accepts(log_ratio)) return;
  now = proposed;
  for (int g = 0; g < state.clusters; ++g)
    if (index[g] > 0) state.cluster[g].place.atom = index[g];
}

// Clusters are picked at random: their order in the list depends on their indices.
STEP void reindex_atoms(const StepContext& context, Scope scope, Stream random) {
  team::one([&] {
    for (int j = scope.first; j < scope.last; ++j) {
      const SeriesState& state = context.replica.series[j];
      renew_own_weights(context, j, random.child(j));
      for (int turn = 0; turn < state.clusters; ++turn) {
        const Place from = state.cluster[random.below(state.clusters)].place;
        const MeasureState& measure = context.replica.measure[from.measure];
        if (from.measure == context.held || !geometric::is_diffuse(measure)) continue;
        const Place to = {geometric::draw_index(measure, totals_at(context, from).count, random), from.link,
                          from.measure};
        if (!(to.atom < FURTHEST_ATOM) || totals_at(context, to).count > 0) continue;
        each_cluster_on(context, from.measure, [&](int, Cluster& cluster) {
          if (cluster.place == from) cluster.place.atom = to.atom;
        });
        renew_tally(context.problem, context.replica, from.measure);
      }
    }
  });
}

} // namespace pdgsbr

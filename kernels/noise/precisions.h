// Step 4: tau given its atom's residuals, for every occupied atom, and for every atom that the
// categorical draw will look at.
#pragma once
#include "base_measure.h"
#include "clusters.h"

namespace pdgsbr {

// For an occupied atom, and every cluster on it. Returns ln tau.
INLINE double draw_precision_at(const StepContext& context, Place place, Stream atoms) {
  const double drawn =
      draw_log_precision(context.prior, totals_at(context, place), atoms.child(mix(bit_cast<uint64>(place.atom))));
  const double precision = exp(drawn);
  each_cluster_on(context, place.measure, [&](int, Cluster& cluster) {
    if (cluster.place.atom != place.atom) return;
    cluster.log_precision = drawn;
    cluster.precision = precision;
  });
  return drawn;
}

// Gives a series' clusters on the held measure the precisions of its window.
INLINE void adopt_held(const StepContext& context, int j) {
  const SeriesState& state = context.replica.series[j];
  team::each(state.clusters, [&](int g) {
    Cluster& cluster = state.cluster[g];
    if (cluster.place.measure != context.held || cluster.place.atom > WINDOW) return;
    cluster.log_precision = context.work.log_precision[context.held * WINDOW + int(cluster.place.atom) - 1];
    cluster.precision = exp(cluster.log_precision);
  });
}

STEP void draw_precisions(const StepContext& context, Scope scope, Stream streams) {
  if (context.held >= 0) adopt_held(context, scope.first);
  each_measure(context, scope, [&](int m) {
    const Measure& measure = context.problem.measure[m];
    const Stream atoms = streams.child(m);
    double* log_precision = &context.work.log_precision[m * WINDOW];

    unsigned occupied = 0; // a bit for each atom in the window
    each_atom_of(context, m, [&](const Cluster& first) {
      const Place place = first.place;
      const double drawn = draw_precision_at(context, place, atoms);
      if (place.atom > WINDOW) return;
      occupied |= 1u << int(place.atom - 1);
      log_precision[int(place.atom - 1)] = drawn;
    });

    int top = 0;
    for (int i = 0; i < measure.members; ++i) {
      const Member member = measure.member[i];
      if (scope.holds(member.series)) top = larger(top, context.replica.series[member.series].link[member.link].top);
    }
    for (int k = 0; k < top; ++k)
      if (!(occupied >> k & 1)) log_precision[k] = draw_log_precision(context.prior, {0, 0}, atoms.child(k));
  });
}

// Gives the map of series j each observation's precision.
STEP void spread_precisions(const StepContext& context, int j) {
  const Series& series = context.problem.series[j];
  const SeriesState& state = context.replica.series[j];
  const int* label = state.label.data();
  double* out = context.scratch.precision.data();
  team::each_strip(0, series.padded, [&](int64 i) {
    double found[team::LANES] = {};
    for (int g = 0; g < state.clusters; ++g) {
      const double precision = state.cluster[g].precision;
      SIMD for (int v = 0; v < team::LANES; ++v) found[v] = label[i + v] == g ? precision : found[v];
    }
    SIMD for (int v = 0; v < team::LANES; ++v) out[i + v] = found[v];
  });
}

} // namespace pdgsbr

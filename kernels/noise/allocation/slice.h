// Step 3: each observation's slice bound, given its atom and the weights.
#pragma once
#include "../clusters.h"
#include "../weights/geometric.h"

namespace pdgsbr {

STEP void draw_slice(const StepContext& context, int j, Stream random) {
  const Series& series = context.problem.series[j];
  SeriesState& state = context.replica.series[j];
  const int* label = state.label.data();
  float* bound = &context.work.bound[series.start];

  team::each_tile(series.padded, [&](int first, int last) {
    // ln U waits in the bound's place, negative, until its cluster's turn. Padding keeps it.
    team::each_uniform(first, last, random, [=](int64 i, float u) { bound[i] = quick_log(u); });
    for (int g = 0; g < state.clusters; ++g) {
      const Place place = state.cluster[g].place;
      const geometric::Slice slice(context.replica.measure[place.measure], place.atom);
      team::each_observation(first, last,
                             [=](int64 i) { bound[i] = label[i] == g ? slice.bound(bound[i]) : bound[i]; });
    }
  });

  const int top = team::fold(
      series.padded, [=](int64 i) { return int(smaller(bound[i], WINDOW + 1.0f)); },
      [](int a, int b) { return larger(a, b); });
  team::one([&] {
    for (int l = 0; l < context.problem.width; ++l) state.link[l].top = smaller(top, WINDOW);
    // Without moves nothing reaches past the window, so there it truncates the model.
    if (follows_paper(context.problem) && top > WINDOW) context.counters.cap_hits += 1;
  });
}

} // namespace pdgsbr

// Step 3, in place of the slice: direct allocation lets every observation choose among the near atoms.
//
// The slice's factor differs so much between measures that observations seldom cross from one to another.
#pragma once
#include "../weights/atom_weights.h"

namespace pdgsbr {

// Opens the first `atoms` of each measure. Given 0, it opens those whose weight makes them worth the work.
STEP void open_near_atoms(const StepContext& context, int j, int atoms) {
  const Series& series = context.problem.series[j];
  const SeriesState& state = context.replica.series[j];
  const int* label = state.label.data();
  float* bound = &context.work.bound[series.start];
  team::each_observation(0, series.padded, [=](int64 i) { bound[i] = only_if(label[i] >= 0, WINDOW); });

  const double least = log(0.2 / observations(series)); // the weight that draws a fifth of an observation
  team::each(context.problem.width, [&](int l) {
    state.link[l].top =
        atoms ? atoms : atom_weights::last_above(context, series.link[l].measure, least - state.link[l].log_p);
  });
}

// Opens at least the first `atoms` of the held measure too.
INLINE void open_held_atoms(const StepContext& context, int j, int atoms) {
  int& top = context.replica.series[j].link[1].top;
  team::one([&] { top = larger(top, atoms); });
}

} // namespace pdgsbr

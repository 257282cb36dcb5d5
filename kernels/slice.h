// Step 3: each observation's slice bound is N = atom + G, where P(G = g) = lambda (1 - lambda)^g.
#pragma once
#include "sampler.h"

namespace pdgsbr {

constexpr float HUGE_BOUND = 1e30f; // keeps single precision finite

STEP void draw_slice(const Sampler& s, int j, Stream random) {
  const Series& series = s.problem.series[j];
  SeriesState& state = s.replica.series[j];
  const int* label = state.label.data();
  float* bound = &s.scratch.bound[series.start];

  team::each_tile(series.padded, [&](int first, int last) {
    // ln U waits in the bound's place, negative, until its group's turn. Padding keeps it.
    team::each_uniform(first, last, random, [=](int64 i, float u) { bound[i] = quick_log(u); });
    for (int g = 0; g < state.groups; ++g) {
      const Place place = state.group[g].place;
      const float atom = float(smaller(place.atom, double(HUGE_BOUND)));
      const float stride = float(1 / smaller(s.replica.measure[place.measure].log_rest, -1.0 / HUGE_BOUND));
      team::each_observation(first, last,
                             [=](int64 i) { bound[i] = label[i] == g ? atom + floorf(bound[i] * stride) : bound[i]; });
    }
  });

  const int top = team::fold(
      series.padded, [=](int64 i) { return int(smaller(bound[i], WINDOW + 1.0f)); },
      [](int a, int b) { return larger(a, b); });
  team::one([&] {
    state.top = smaller(top, WINDOW);
    // Without moves nothing reaches past the window, so there it truncates the model.
    if (s.problem.paper && top > WINDOW) s.counters.cap_hits += 1;
  });
}

} // namespace pdgsbr

// Step 2, continued: given lambda, an atom that holds c observations has index k with probability
// proportional to (1 - lambda)^(c (k - 1)). Draw k from that, and keep it if the atom is free.
//
// A small lambda spreads its atoms far beyond the window. This step follows it at any scale.
#pragma once
#include "sampler.h"

namespace pdgsbr {

constexpr double SMALL_LOG_LAM = -1.2; // above this, the other steps mix the indices well enough

// Groups are picked at random: their order in the list depends on their indices.
STEP void reindex_atoms(const Sampler& s, Stream random) {
  team::one([&] {
    for (int j = 0; j < s.problem.series_count; ++j) {
      const SeriesState& state = s.replica.series[j];
      for (int turn = 0; turn < state.groups; ++turn) {
        const Place from = state.group[random.below(state.groups)].place;
        const MeasureState& measure = s.replica.measure[from.measure];
        if (measure.log_lam > SMALL_LOG_LAM) continue;
        const double skipped = floor(log(random.uniform()) / (totals_at(s, from).count * measure.log_rest));
        const Place to = {1 + skipped, from.link, from.measure};
        if (!(skipped < 1e200) || totals_at(s, to).count > 0) continue;
        each_group_on(s, from.measure, [&](int, Group& group) {
          if (group.place == from) group.place.atom = to.atom;
        });
      }
    }
  });
}

} // namespace pdgsbr

// The measure that all series share under common noise. It may have thousands of members, so the totals of its
// first atoms are kept, and a move need not visit every series. The last entry counts all the further atoms.
#pragma once
#include "../core/layout.h"

namespace pdgsbr {

INLINE bool is_common(const Problem& problem, Place place) { return place.measure == problem.common; }

INLINE Totals& tally_of(const Replica& replica, Place place) {
  return replica.tally[int(smaller(place.atom, WINDOW + 1.0)) - 1];
}

INLINE void add_to_tally(const Problem& problem, const Replica& replica, Place place, Totals gain) {
  if (!is_common(problem, place)) return;
  Totals& tally = tally_of(replica, place);
  tally.count += gain.count;
  tally.squares = tally.count == 0 ? 0 : tally.squares + gain.squares;
}

// From the clusters, after any change in measure m other than a Change.
INLINE void renew_tally(const Problem& problem, const Replica& replica, int m) {
  if (m != problem.common) return;
  for (int k = 0; k <= WINDOW; ++k) replica.tally[k] = {0, 0};
  for (int j = 0; j < problem.series_count; ++j) {
    const SeriesState& state = replica.series[j];
    for (int g = 0; g < state.clusters; ++g)
      add_to_tally(problem, replica, state.cluster[g].place, state.cluster[g].totals);
  }
}

} // namespace pdgsbr

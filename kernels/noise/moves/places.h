// Where moves propose to put a cluster: a link by its fixed chance, and an atom. The first atom has the probability
// 3/4, since a large cluster is seldom welcome on another, and a later atom k has 1 / (2 k (k + 1)).
#pragma once
#include "../../core/layout.h"
#include "../../core/random.h"

namespace pdgsbr {

// Moves neither leave nor reach an atom past this one, which keeps a measure's depth exact under
// subtraction. reindex.h goes further.
constexpr double FARTHEST_MOVE = 1e6;

INLINE bool in_reach(Place place) { return place.atom <= FARTHEST_MOVE; }

INLINE double propose_atom(Stream& random) { return larger(floor(0.5 / random.uniform()), 1.0); }
INLINE double atom_odds(double atom) { return atom == 1 ? 4.0 / 3 : 2 * atom * (atom + 1); } // one over its probability

INLINE Place propose_place(const Series& series, Stream& random) {
  const double u = random.uniform();
  int l = 0;
  while (u > series.link[l].cumulative) ++l;
  return {propose_atom(random), l, series.link[l].measure};
}

INLINE double place_chance(const Series& series, Place place) {
  return series.link[place.link].chance / atom_odds(place.atom);
}

} // namespace pdgsbr

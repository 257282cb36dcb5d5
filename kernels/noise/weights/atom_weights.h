// What the steps ask of the weights, whichever law they have. Only geometric ones have slices and swaps.
//
// The hot steps call their Dirichlet branches as STEPs: inlined, those slow geometric fits.
#pragma once
#include "dirichlet.h"
#include "geometric.h"

namespace pdgsbr {
namespace atom_weights {

// ln P(a measure's allocations), less a constant.
INLINE double measure_term(const Noise& noise, int m, double count, double depth) {
  if (is_dirichlet(noise.problem)) return dirichlet::measure_term(noise, m, count);
  return geometric::measure_term(noise.problem.measure[m], count, depth);
}

INLINE double log_weight(const Noise& noise, Place place) {
  if (is_dirichlet(noise.problem)) return dirichlet::log_weight(noise, place);
  return geometric::log_weight(noise.replica.measure[place.measure], place.atom);
}

// The last of the near atoms with a log weight above `least`.
INLINE int last_above(const Noise& noise, int m, double least) {
  if (is_dirichlet(noise.problem)) return dirichlet::last_above(noise, m, least);
  return geometric::atoms_above(noise.replica.measure[m], least, NEAR);
}

} // namespace atom_weights
} // namespace pdgsbr

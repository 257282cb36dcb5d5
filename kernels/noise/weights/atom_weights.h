// What the steps ask of the weights, whichever law they have. Only geometric ones have slices and swaps.
//
// The hot steps call their Dirichlet branches as STEPs: inlined, those slow geometric fits.
#pragma once
#include "dirichlet.h"
#include "geometric.h"

namespace pdgsbr {
namespace atom_weights {

// ln P(a measure's allocations), less a constant.
INLINE double measure_term(const StepContext& context, int m, double count, double depth) {
  if (is_dirichlet(context.problem)) return dirichlet::measure_term(context, m, count);
  return geometric::measure_term(context.problem.measure[m], count, depth);
}

INLINE double log_weight(const StepContext& context, Place place) {
  if (is_dirichlet(context.problem)) return dirichlet::log_weight(context, place);
  return geometric::log_weight(context.replica.measure[place.measure], place.atom);
}

// The last of the near atoms with a log weight above `least`.
INLINE int last_above(const StepContext& context, int m, double least) {
  if (is_dirichlet(context.problem)) return dirichlet::last_above(context, m, least);
  return geometric::atoms_above(context.replica.measure[m], least, NEAR);
}

} // namespace atom_weights
} // namespace pdgsbr

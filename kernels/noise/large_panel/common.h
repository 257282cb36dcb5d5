// Steps 2 and 4, for a large panel of series: the weights and precisions of their common measure.
//
// Integrating those out would tie every move to every series, and so many observations leave them little freedom
// anyway. They are drawn first and then *held*, and each series takes steps 1 to 5 apart from the others.
#pragma once
#include "../precisions.h"
#include "../weights/atom_weights.h"

namespace pdgsbr {

INLINE StepContext holding_common(StepContext context) {
  context.held = context.problem.common;
  return context;
}

STEP void draw_common(const StepContext& context, Stream random) {
  const int m = context.problem.common;
  MeasureState& state = context.replica.measure[m];
  team::one([&] {
    if (!is_dirichlet(context.problem))
      return geometric::draw_weights(context.problem.measure[m], state, random.child(0));
    dirichlet::set_log_concentration(state, dirichlet::draw_log_concentration(context, m, random.child(0)));
    dirichlet::draw_indices(context, m, random.child(1));
    dirichlet::break_sticks(context, m, 0, random.child(2));
  });
  const Stream atoms = random.child(3);
  team::each(WINDOW, [&](int k) {
    context.work.log_precision[m * WINDOW + k] =
        draw_log_precision(context.prior, context.replica.tally[k], atoms.child(k));
  });
  if (context.replica.tally[WINDOW].count > 0)
    team::one([&] {
      each_atom_of(context, m, [&](const Cluster& first) {
        if (first.place.atom > WINDOW) draw_precision_at(context, first.place, atoms);
      });
    });
}

} // namespace pdgsbr

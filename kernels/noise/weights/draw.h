// Step 2: p ~ Dirichlet(alpha + count) for each series, kept as logarithms, since any may underflow.
// Then the weights of each measure's atoms, given its allocations.
#pragma once
#include "atom_weights.h"

namespace pdgsbr {

INLINE void draw_p(const StepContext& context, int j, Stream random) {
  LinkState* link = context.replica.series[j].link.data();
  double total = 0; // a link with observations has a shape above 1, so this cannot underflow
  for (int l = 0; l < context.problem.width; ++l) {
    const Gamma drawn = random.gamma(context.problem.series[j].link[l].alpha + link[l].count);
    link[l].log_p = drawn.log_over(1);
    total += drawn.whole();
  }
  const double log_total = log(total);
  for (int l = 0; l < context.problem.width; ++l) link[l].log_p -= log_total;
}

STEP void draw_p(const StepContext& context, Scope scope, Stream streams) {
  team::each(scope.last - scope.first,
             [&](int i) { draw_p(context, scope.first + i, streams.child(scope.first + i)); });
}

// `tempered` atoms of each measure are about to be tempered.
STEP void draw_atom_weights(const StepContext& context, Scope scope, int tempered, Stream streams) {
  if (is_dirichlet(context.problem)) return dirichlet::draw_weights(context, scope, tempered, streams);
  each_measure(context, scope, [&](int m) {
    geometric::draw_weights(context.problem.measure[m], context.replica.measure[m], streams.child(m));
  });
}

} // namespace pdgsbr

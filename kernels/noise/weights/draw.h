// Step 2: p ~ Dirichlet(alpha + count) for each series, kept as logarithms, since any may underflow.
// Then the weights of each measure's atoms, given its allocations.
#pragma once
#include "atom_weights.h"

namespace pdgsbr {

INLINE void draw_p(const Noise& noise, int j, Stream random) {
  LinkState* link = noise.replica.series[j].link.data();
  double total = 0; // a link with observations has a shape above 1, so this cannot underflow
  for (int l = 0; l < noise.problem.width; ++l) {
    const Gamma drawn = random.gamma(noise.problem.series[j].link[l].alpha + link[l].count);
    link[l].log_p = drawn.log_over(1);
    total += drawn.whole();
  }
  const double log_total = log(total);
  for (int l = 0; l < noise.problem.width; ++l) link[l].log_p -= log_total;
}

STEP void draw_p(const Noise& noise, Scope scope, Stream streams) {
  team::each(scope.last - scope.first, [&](int i) { draw_p(noise, scope.first + i, streams.child(scope.first + i)); });
}

// `tempered` atoms of each measure are about to be tempered.
STEP void draw_atom_weights(const Noise& noise, Scope scope, int tempered, Stream streams) {
  if (is_dirichlet(noise.problem)) return dirichlet::draw_weights(noise, scope, tempered, streams);
  each_measure(noise, scope, [&](int m) {
    geometric::draw_weights(noise.problem.measure[m], noise.replica.measure[m], streams.child(m));
  });
}

} // namespace pdgsbr

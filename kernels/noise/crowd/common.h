// Steps 2 and 4, for a crowd of series: the weights and precisions of their common measure.
//
// Integrating those out would tie every move to every series, and so many observations leave them little freedom
// anyway. They are drawn first and then *held*, and each series takes steps 1 to 5 apart from the others.
#pragma once
#include "../precisions.h"
#include "../weights/atom_weights.h"

namespace pdgsbr {

INLINE Noise holding_common(Noise noise) {
  noise.held = noise.problem.common;
  return noise;
}

STEP void draw_common(const Noise& noise, Stream random) {
  const int m = noise.problem.common;
  MeasureState& state = noise.replica.measure[m];
  team::one([&] {
    if (!is_dirichlet(noise.problem)) return geometric::draw_weights(noise.problem.measure[m], state, random.child(0));
    dirichlet::set_log_concentration(state, dirichlet::draw_log_concentration(noise, m, random.child(0)));
    dirichlet::draw_indices(noise, m, random.child(1));
    dirichlet::break_sticks(noise, m, 0, random.child(2));
  });
  const Stream atoms = random.child(3);
  team::each(WINDOW, [&](int k) {
    noise.work.log_precision[m * WINDOW + k] = draw_log_precision(noise.prior, noise.replica.tally[k], atoms.child(k));
  });
  if (noise.replica.tally[WINDOW].count > 0)
    team::one([&] {
      each_atom_of(noise, m, [&](const Cluster& first) {
        if (first.place.atom > WINDOW) draw_precision_at(noise, first.place, atoms);
      });
    });
}

} // namespace pdgsbr

// The noise's steps of a pass, in order.
#pragma once
#include "../noise/allocation/direct.h"
#include "../noise/allocation/slice.h"
#include "../noise/moves/exchange.h"
#include "../noise/moves/flip.h"
#include "../noise/moves/split.h"
#include "../noise/precisions.h"
#include "../noise/weights/draw.h"
#include "../noise/weights/reindex.h"
#include "pass.h"

namespace pdgsbr {

// Step 1.
INLINE void move_clusters(const Noise& noise, const Pass& pass, Stream random) {
  for (int round = 0; round < pass.rounds; ++round)
    for (int j = pass.scope.first; j < pass.scope.last; ++j) {
      exchange_clusters(noise, j, random.child(EXCHANGE).child(round).child(j));
      split_or_merge(noise, j, random.child(SPLIT).child(round).child(j));
    }
  for (int j = pass.scope.first; j < pass.scope.last && can_flip(noise.problem); ++j)
    flip(noise, j, random.child(FLIP).child(j));
}

// Steps 1 to 5.
STEP void update_mixture(const Noise& noise, const Pass& pass, Stream random) {
  const Problem& problem = noise.problem;
  if (!follows_paper(problem) && pass.rounds > 0) move_clusters(noise, pass, random);
  if (problem.width > 1) draw_p(noise, pass.scope, random.child(P));
  const int tempered = pass.tempering ? problem.tempered_atoms : 0;
  draw_atom_weights(noise, pass.scope, tempered, random.child(WEIGHTS));
  if (!follows_paper(problem) && !is_dirichlet(problem)) reindex_atoms(noise, pass.scope, random.child(REINDEX));
  each_series(pass.scope, [&](int j) {
    if (pass.allocation == Allocation::DIRECT) open_near_atoms(noise, j, tempered);
    else draw_slice(noise, j, random.child(SLICE).child(j));
    if (pass.summed) open_held_atoms(noise, j, pass.summed);
  });
  draw_precisions(noise, pass.scope, random.child(PRECISIONS));
  each_series(pass.scope, [&](int j) { hold_closed(noise, j); });
  if (may_temper(problem) && pass.tempering) temper(noise, *pass.tempering, pass.action, random.child(TEMPERING));
  each_series(pass.scope, [&](int j) {
    draw_categorical(noise, j, pass.allocation, random.child(CATEGORICAL).child(j));
    drop_empty_clusters(noise, j);
  });
}

} // namespace pdgsbr

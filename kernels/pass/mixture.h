// The noise's steps of a pass, in order.
#pragma once
#include "../jump/jumps.h"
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
INLINE void move_clusters(const StepContext& context, const Pass& pass, Stream random) {
  for (int repeat = 0; repeat < pass.move_repeats; ++repeat)
    for (int j = pass.scope.first; j < pass.scope.last; ++j) {
      exchange_clusters(context, j, random.child(EXCHANGE).child(repeat).child(j));
      split_or_merge(context, j, random.child(SPLIT).child(repeat).child(j));
    }
  for (int j = pass.scope.first; j < pass.scope.last && can_flip(context.problem); ++j)
    flip(context, j, random.child(FLIP).child(j));
}

// Steps 1 to 5.
STEP void update_mixture(const StepContext& context, const Pass& pass, Stream random) {
  const Problem& problem = context.problem;
  if (!follows_paper(problem) && pass.move_repeats > 0) move_clusters(context, pass, random);
  if (problem.width > 1) draw_p(context, pass.scope, random.child(P));
  const int tempered = pass.tempering ? problem.tempered_atoms : 0;
  draw_atom_weights(context, pass.scope, tempered, random.child(WEIGHTS));
  if (!follows_paper(problem) && !is_dirichlet(problem)) reindex_atoms(context, pass.scope, random.child(REINDEX));
  each_series(pass.scope, [&](int j) {
    if (pass.allocation == Allocation::DIRECT) open_near_atoms(context, j, tempered);
    else draw_slice(context, j, random.child(SLICE).child(j));
    if (pass.summed) open_held_atoms(context, j, pass.summed);
  });
  draw_precisions(context, pass.scope, random.child(PRECISIONS));
  each_series(pass.scope, [&](int j) { hold_closed(context, j); });
  if (may_temper(problem) && pass.tempering)
    temper(context, *pass.tempering, pass.schedule->cycles, pass.action, random.child(TEMPERING));
  if (pass.sums_jumps && pass.schedule && pass.allocation == Allocation::DIRECT && has_jumps(problem))
    move_jump_laws(context, 0, Atoms::SUMMED, random.child(JUMPS).child(3));
  each_series(pass.scope, [&](int j) {
    draw_categorical(context, j, pass.allocation, pass.sums_jumps, random.child(CATEGORICAL).child(j));
    drop_empty_clusters(context, j);
  });
}

} // namespace pdgsbr

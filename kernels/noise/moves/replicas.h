// Replica exchange between neighbouring rungs, which differ only in the prior of the precisions.
// With those integrated out, the ratio needs only the atom terms of the collapsed density.
#pragma once
#include "../base_measure.h"
#include "../clusters.h"

namespace pdgsbr {

// The change in a replica's collapsed density if it had another prior.
STEP double gain_under(const StepContext& context, const BaseMeasure& other) {
  double gain = 0;
  for (int m = 0; m < context.problem.measure_count; ++m)
    each_atom_of(context, m, [&](const Cluster& cluster) {
      const Totals on = totals_at(context, cluster.place);
      gain += atom_term(other, on) - atom_term(context.prior, on);
    });
  return gain;
}

INLINE StepContext on_rung(const Problem& problem, Chain& chain, Workspace& work, int rung) {
  Counters& counters = rung ? chain.hot : chain.counters;
  return {problem, problem.ladder[rung], chain.replica[chain.on_rung[rung]], work, work.scratch, counters};
}

// Even and odd pairs take turns, so a replica that is accepted keeps travelling the same way.
STEP void exchange_replicas(const Problem& problem, Chain& chain, Workspace& work, int parity, Stream random) {
  team::one([&] {
    for (int rung = parity; rung + 1 < problem.replicas; rung += 2) {
      const StepContext cold = on_rung(problem, chain, work, rung), hot = on_rung(problem, chain, work, rung + 1);
      if (!note(chain.counters.replica, random.accepts(gain_under(cold, hot.prior) + gain_under(hot, cold.prior))))
        continue;
      const int rising = chain.on_rung[rung];
      chain.on_rung[rung] = chain.on_rung[rung + 1];
      chain.on_rung[rung + 1] = rising;
    }
  });
}

} // namespace pdgsbr

// Replica exchange between neighbouring rungs, which differ only in the prior of the precisions.
// With those integrated out, the ratio needs only the atom terms of the collapsed density.
#pragma once
#include "../base_measure.h"
#include "../clusters.h"

namespace pdgsbr {

// The change in a replica's collapsed density if it had another prior.
STEP double gain_under(const Noise& noise, const BaseMeasure& other) {
  double gain = 0;
  for (int m = 0; m < noise.problem.measure_count; ++m)
    each_atom_of(noise, m, [&](const Cluster& cluster) {
      const Totals on = totals_at(noise, cluster.place);
      gain += atom_term(other, on) - atom_term(noise.prior, on);
    });
  return gain;
}

INLINE Noise on_rung(const Problem& problem, Chain& chain, Workspace& work, int rung) {
  const int r = chain.on_rung[rung];
  Counters& counters = rung ? chain.hot : chain.counters;
  LatentReplica* latent = has_states(problem) ? &latent_of(chain).replica[r] : nullptr;
  ShockReplica* shock = has_shock(problem) ? &shock_of(chain).replica[r] : nullptr;
  return {problem, problem.ladder[rung], chain.replica[r], work, work.scratch, counters, latent, shock};
}

// Even and odd pairs take turns, so a replica that is accepted keeps travelling the same way.
STEP void exchange_replicas(const Problem& problem, Chain& chain, Workspace& work, int parity, Stream random) {
  team::one([&] {
    for (int rung = parity; rung + 1 < problem.replicas; rung += 2) {
      const Noise cold = on_rung(problem, chain, work, rung), hot = on_rung(problem, chain, work, rung + 1);
      if (!note(chain.counters.replica, random.accepts(gain_under(cold, hot.prior) + gain_under(hot, cold.prior))))
        continue;
      const int rising = chain.on_rung[rung];
      chain.on_rung[rung] = chain.on_rung[rung + 1];
      chain.on_rung[rung + 1] = rising;
    }
  });
}

} // namespace pdgsbr

// The loop that advances a row: one chain, with all its replicas.
#pragma once
#include "noise/replicas.h"
#include "noise/tuning.h"
#include "record.h"
#include "sweep.h"

namespace pdgsbr {

INLINE void advance_row(const Row& row, const Plan& plan, const char* problems, char* states, char* records,
                        char* working_memory) {
  const Problem& problem = *reinterpret_cast<const Problem*>(problems + row.problem);
  Chain& chain = *reinterpret_cast<Chain*>(states + row.state);
  Scratch& scratch = *reinterpret_cast<Scratch*>(working_memory);
  double* record = reinterpret_cast<double*>(records + row.record);
  team::each(int(sizeof(Scratch) / sizeof(int64)),
             [&](int i) { reinterpret_cast<int64*>(working_memory)[i] = problem.scratch_header[i]; });

  for (int rung = 0; plan.first_sweep == 0 && rung < problem.replicas; ++rung)
    start(on_rung(problem, chain, scratch, rung), Stream{row.start_key}.child(rung));

  for (int64 n = plan.first_sweep; n < plan.first_sweep + plan.sweeps; ++n) {
    const Stream random = Stream{row.key}.child(n);
    exchange_replicas(problem, chain, scratch, int(n % 2), random.child(problem.replicas));
    for (int rung = 0; rung < problem.replicas; ++rung)
      sweep(on_rung(problem, chain, scratch, rung), rounds_of(chain, rung), random.child(rung));

    const int64 past_tuning = n + 1 - plan.tune;
    if (past_tuning > 0 && past_tuning % plan.thin != 0) continue;
    if (past_tuning <= 0) tune_rounds(chain, n);
    else
      record_draw(on_rung(problem, chain, scratch, 0), chain,
                  record + (past_tuning / plan.thin - 1 - plan.first_draw) * problem.record.size);
    team::one([&] { chain.counters = chain.hot = {}; });
  }
}

} // namespace pdgsbr

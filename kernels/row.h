// The loop that advances a row: one chain, with all its replicas.
#pragma once
#include "noise/moves/replicas.h"
#include "record.h"
#include "sweep.h"
#include "tuning.h"

namespace pdgsbr {

INLINE Allocation allocation_at(const Problem& problem, int64 turn) {
  if (is_dirichlet(problem)) return Allocation::DIRECT;
  return follows_paper(problem) || turn % SLICE_EVERY == SLICE_EVERY - 1 ? Allocation::SLICED : Allocation::DIRECT;
}

STEP void advance_replicas(const Problem& problem, Chain& chain, Workspace& work, int64 turn, Stream random) {
  Pass pass = Pass::of_all(problem, 1);
  pass.allocation = allocation_at(problem, turn);
  pass.moves_x0 = true;
  for (int rung = 1; rung < problem.replicas; ++rung)
    gibbs_scan(on_rung(problem, chain, work, rung), chain, pass, false, random.child(rung));
  exchange_replicas(problem, chain, work, int(turn % 2), random.child(0));
}

// An extra update is a pass for one series alone, which tuning found to be slow. The series take theirs in turn.
STEP void update_slow_series(const StepContext& cold, const Chain& chain, int64 n, Stream random) {
  for (int turn = 0; turn < MOST_UPDATES; ++turn)
    for (int j = 0; j < cold.problem.series_count; ++j)
      update_if_slow(cold, j, chain.schedule.series[j], n, turn, random);
}

// Sweep n, as schedule.h describes it.
INLINE void sweep(const Problem& problem, Chain& chain, Workspace& work, const Stages& stages, int64 n, Stream random) {
  if (problem.replicas > 1 && n % REPLICAS_EVERY == 0)
    advance_replicas(problem, chain, work, n / REPLICAS_EVERY, random.child(0));
  const StepContext cold = on_rung(problem, chain, work, 0);
  if (!is_large_panel(problem)) update_slow_series(cold, chain, n, random.child(1));
  else if (n % COMMON_EVERY == 0)
    update_alone(cold, int(n / COMMON_EVERY % problem.series_count), MOVE_REPEATS, random.child(1));
  for (int turn = 0; turn < times_in(n, chain.schedule.extra_scans); ++turn)
    gibbs_scan(cold, chain, Pass::of_all(problem, 1), !stages.are_over(n), random.child(3).child(turn));

  Pass pass = Pass::of_all(problem, is_large_panel(problem) ? 1 : MOVE_REPEATS);
  pass.schedule = &chain.schedule;
  pass.sweep = n;
  pass.allocation = allocation_at(problem, n);
  pass.moves_x0 = follows_paper(problem) || n % INITIAL_EVERY == 0;
  pass.is_recorded = stages.are_over(n);
  // A split passes over the observations, and on long series it adds little to tempering.
  if (chain.schedule.cycles > 0 && longest_series(problem) >= LONG_SERIES) pass.move_repeats = 1;
  pass.action = stages.action_at(n);
  const bool is_ready = chain.tempering.started || pass.action != HistogramAction::NONE;
  if (chain.schedule.cycles > 0 && is_ready && pass.allocation == Allocation::DIRECT) pass.tempering = &chain.tempering;
  gibbs_scan(cold, chain, pass, !stages.are_over(n), random.child(2));
}

INLINE Workspace& workspace_in(char* memory, const Problem& problem) {
  team::each(int(sizeof(Workspace) / sizeof(int64)),
             [&](int i) { reinterpret_cast<int64*>(memory)[i] = problem.work_header[i]; });
  return *reinterpret_cast<Workspace*>(memory);
}

// Stops early if it `is_late()` after a sweep. Returns the next sweep.
template <class Late>
INLINE int64 advance_row(const Row& row, const Plan& plan, const char* problems, char* states, char* records,
                         char* working_memory, char* tables, int64 crew, Late is_late) {
  const Problem& problem = *reinterpret_cast<const Problem*>(problems + row.problem);
  Chain& chain = *reinterpret_cast<Chain*>(states + row.state);
  Workspace& work = workspace_in(working_memory, problem);
  double* record = reinterpret_cast<double*>(records + row.record);
  team::one([&] {
    work.crew = crew;
    work.fit.point_at(tables);
    work.bins.point_at(tables + 2 * problem.series_count * RUNGS * sizeof(float));
  });

  for (int rung = 0; plan.first_sweep == 0 && rung < problem.replicas; ++rung)
    start(on_rung(problem, chain, work, rung), Stream{row.start_key}.child(rung));

  const Stages stages(plan.tune);
  int64 n = plan.first_sweep;
  for (; n < plan.first_sweep + plan.sweeps && (n == plan.first_sweep || !is_late()); ++n) {
    const Stream random = Stream{row.key}.child(n);
    sweep(problem, chain, work, stages, n, random);

    const int64 past_tuning = n + 1 - plan.tune;
    if (past_tuning > 0 && past_tuning % plan.thin != 0) continue;
    if (past_tuning <= 0) tune(on_rung(problem, chain, work, 0), chain, stages, n);
    else
      record_draw(on_rung(problem, chain, work, 0), chain,
                  record + (past_tuning / plan.thin - 1 - plan.first_draw) * problem.record.size, random.child(4));
    team::one([&] { chain.counters = chain.hot = {}; });
  }
  return n;
}

} // namespace pdgsbr

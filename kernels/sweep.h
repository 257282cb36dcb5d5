// One pass through the steps, for one replica. schedule.h says which passes make a sweep.
//
// A pass goes in phases. Those under `each_series` or `each_share` treat the series independently; the others add up
// over the series, in order, and draw what they share. What a step integrates out is redrawn before anything conditions
// on it.
#pragma once
#include "jump/jumps.h"
#include "map/start.h"
#include "noise/large_panel/common.h"
#include "noise/large_panel/reshape.h"
#include "noise/start.h"
#include "pass/maps.h"
#include "pass/mixture.h"
#include "shock/shock.h"
#include "state/update.h"

namespace pdgsbr {

STEP void start(const StepContext& context, Stream streams) {
  if (has_states(context.problem))
    start_states(context, streams.child(context.problem.series_count + pool_count(context.problem)));
  if (has_shock(context.problem))
    start_shock(context, streams.child(context.problem.series_count + pool_count(context.problem) + 1));
  if (has_jumps(context.problem))
    start_jumps(context, streams.child(context.problem.series_count + pool_count(context.problem) + 2));
  for (int j = 0; j < context.problem.series_count; ++j) {
    if (has_offsets(context.problem)) apply_offsets(context, j);
    Stream random = streams.child(j);
    const Stream labels = random.child(0);
    start_map(map_of(context, j), random);
    start_clusters(context, j, random, labels);
  }
  for (int p = 0; p < pool_count(context.problem); ++p)
    population_of(context, p).start(streams.child(context.problem.series_count + p));
  for (int j = 0; j < context.problem.series_count; ++j) update_residuals(context, j);
  count_allocations(context, everyone(context.problem));
}

// A pass for one series alone. Its theta is drawn given the rest of its pool.
STEP void update_alone(const StepContext& context, int j, int move_repeats, Stream random) {
  const Pass pass = Pass::of_one(j, move_repeats);
  update_mixture(context, pass, random);
  update_map(context, j, pass, ThetaDraw::NOW, random);
  update_residuals(context, j);
  count_allocations(context, pass.scope);
}

// A turn of the extra updates that tuning gave to a slow series, in sweep n. Returns whether it had that one. A brief
// update makes no moves: it serves theta, which is held back by the allocations of single observations.
INLINE bool update_if_slow(const StepContext& context, int j, const SeriesSchedule& own, int64 n, int turn,
                           Stream random) {
  const int full = times_in(n, own.extra_updates), brief = times_in(n, own.brief_updates);
  if (turn >= full + brief) return false;
  update_alone(context, j, turn < full ? MOVE_REPEATS : 0, random.child(turn).child(j));
  return true;
}

// Steps 1 to 5, for a large panel.
STEP void update_large_panel(const StepContext& context, const Pass& pass, Stream random) {
  if (context.problem.common >= 0) draw_common(context, random.child(COMMON));
  const Stream streams = random.child(LARGE_PANEL);
  each_series_apart(holding_common(context), [&](const StepContext& own, int j) {
    for (int turn = 0;
         pass.schedule && update_if_slow(own, j, pass.schedule->series[j], pass.sweep, turn, streams.child(0));)
      ++turn;
    move_clusters(own, Pass::of_one(j, pass.move_repeats), streams.child(1).child(j));
  });
  const bool reshapes = context.problem.common >= 0 && pass.schedule; // once in a sweep
  if (reshapes) Reshape(context).run(pass.sweep % TEMPERED_EVERY == 0, random.child(RESHAPE));
  const int summed = reshapes ? summed_atoms(context) : 0;
  each_series_apart(holding_common(context), [&](const StepContext& own, int j) {
    Pass rest = Pass::of_one(j, 0);
    rest.summed = summed;
    rest.sums_jumps = pass.sums_jumps;
    update_mixture(own, rest, streams.child(2).child(j));
  });
}

// After the residuals have changed.
STEP void count_everyone(const StepContext& context) {
  if (!is_large_panel(context.problem)) return count_allocations(context, everyone(context.problem));
  each_series_apart(holding_common(context), [](const StepContext& own, int j) { count_allocations(own, {j, j + 1}); });
  if (context.problem.common >= 0) team::one([&] { count_measure(context, context.problem.common); });
}

// For every series. The counts of links and measures are up to date before it, and after it.
STEP void make_pass(const StepContext& context, const Pass& pass, Stream random) {
  if (is_large_panel(context.problem)) update_large_panel(context, pass, random);
  else if (context.problem.mixture) update_mixture(context, pass, random);
  else draw_precisions(context, pass.scope, random.child(PRECISIONS));
  if (has_jumps(context.problem)) draw_jumps(context, random.child(JUMPS));
  for (int p = 0; p < pool_count(context.problem); ++p) update_pool(context, pass, p, random);
  if (pool_count(context.problem) == 0)
    each_series_apart(context, [&](const StepContext& own, int j) {
      update_map(own, j, pass, ThetaDraw::NOW, random);
      update_residuals(own, j);
    });
  count_everyone(context);
}

// A pass for every series, and then the steps on their states and their shared shock, if they have those.
INLINE void gibbs_scan(const StepContext& context, Chain& chain, const Pass& pass, bool is_tuning, Stream random) {
  make_pass(context, pass, random);
  if (!has_states(context.problem) && !has_shock(context.problem)) return;
  if (has_states(context.problem)) StateUpdate(context, chain.of_states, is_tuning).run(random.child(STATES));
  if (has_shock(context.problem)) SharedShock(context).draw(random.child(SHOCK));
  each_series_apart(context, [](const StepContext& own, int j) {
    if (has_offsets(own.problem)) apply_offsets(own, j);
    update_residuals(own, j);
  });
  count_everyone(context);
}

} // namespace pdgsbr

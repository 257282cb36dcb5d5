// One pass through the steps, for one replica. row.h says which passes make a sweep.
//
// A pass goes in phases. Those under `each_series` or `each_share` treat the series independently; the others add up
// over the series, in order, and draw what they share. What a step integrates out is redrawn before anything conditions
// on it.
#pragma once
#include "map/start.h"
#include "noise/crowd/common.h"
#include "noise/crowd/reshape.h"
#include "noise/start.h"
#include "pass/maps.h"
#include "pass/mixture.h"
#include "shock/shock.h"
#include "state/round.h"

namespace pdgsbr {

STEP void start(const Noise& noise, Stream streams) {
  if (has_states(noise.problem))
    start_states(noise, streams.child(noise.problem.series_count + pool_count(noise.problem)));
  if (has_shock(noise.problem))
    start_shock(noise, streams.child(noise.problem.series_count + pool_count(noise.problem) + 1));
  for (int j = 0; j < noise.problem.series_count; ++j) {
    Stream random = streams.child(j);
    const Stream labels = random.child(0);
    start_map(map_of(noise, j), random);
    start_clusters(noise, j, random, labels);
  }
  for (int p = 0; p < pool_count(noise.problem); ++p)
    population_of(noise, p).start(streams.child(noise.problem.series_count + p));
  for (int j = 0; j < noise.problem.series_count; ++j) update_residuals(noise, j);
  count_allocations(noise, everyone(noise.problem));
}

// A pass for one series alone. Its theta is drawn given the rest of its pool.
STEP void update_alone(const Noise& noise, int j, int rounds, Stream random) {
  const Pass pass = Pass::of_one(j, rounds);
  update_mixture(noise, pass, random);
  update_map(noise, j, false, false, random);
  update_residuals(noise, j);
  count_allocations(noise, pass.scope);
}

// A fraction of an update is a whole one in some of the sweeps.
INLINE int share_of(double passes, int64 n) { return int(int64(passes * double(n + 1)) - int64(passes * double(n))); }

// A turn of the extra updates that tuning gave to a slow series, in sweep n. Returns whether it had that one. A brief
// update makes no moves: it serves theta, which is held back by the allocations of single observations.
INLINE bool update_if_slow(const Noise& noise, int j, const SeriesTuning& tuning, int64 n, int turn, Stream random) {
  const int full = share_of(tuning.extra_updates, n), brief = share_of(tuning.brief_updates, n);
  if (turn >= full + brief) return false;
  update_alone(noise, j, turn < full ? ROUNDS : 0, random.child(turn).child(j));
  return true;
}

// Steps 1 to 5, for a crowd.
STEP void update_crowd(const Noise& noise, const Pass& pass, Stream random) {
  if (noise.problem.common >= 0) draw_common(noise, random.child(COMMON));
  const Stream streams = random.child(CROWD);
  each_series_apart(holding_common(noise), [&](const Noise& own, int j) {
    for (int turn = 0; pass.tuning && update_if_slow(own, j, pass.tuning[j], pass.sweep, turn, streams.child(0));)
      ++turn;
    move_clusters(own, Pass::of_one(j, pass.rounds), streams.child(1).child(j));
  });
  const bool reshapes = noise.problem.common >= 0 && pass.tuning; // once in a sweep
  if (reshapes) Reshape(noise).run(pass.sweep % TEMPERED_EVERY == 0, random.child(RESHAPE));
  const int summed = reshapes ? summed_atoms(noise) : 0;
  each_series_apart(holding_common(noise), [&](const Noise& own, int j) {
    Pass rest = Pass::of_one(j, 0);
    rest.summed = summed;
    update_mixture(own, rest, streams.child(2).child(j));
  });
}

// After the residuals have changed.
STEP void count_everyone(const Noise& noise) {
  if (!is_crowd(noise.problem)) return count_allocations(noise, everyone(noise.problem));
  each_series_apart(holding_common(noise), [](const Noise& own, int j) { count_allocations(own, {j, j + 1}); });
  if (noise.problem.common >= 0) team::one([&] { count_measure(noise, noise.problem.common); });
}

// For every series. The counts of links and measures are up to date before it, and after it.
STEP void make_pass(const Noise& noise, const Pass& pass, Stream random) {
  if (is_crowd(noise.problem)) update_crowd(noise, pass, random);
  else if (noise.problem.mixture) update_mixture(noise, pass, random);
  else draw_precisions(noise, pass.scope, random.child(PRECISIONS));
  for (int p = 0; p < pool_count(noise.problem); ++p) update_pool(noise, pass, p, random);
  if (pool_count(noise.problem) == 0)
    each_series_apart(noise, [&](const Noise& own, int j) {
      update_map(own, j, pass.moves_x0, false, random);
      update_residuals(own, j);
    });
  count_everyone(noise);
}

// A pass for every series, and then the steps on their states and their shared shock, if they have those.
INLINE void make_round(const Noise& noise, Chain& chain, const Pass& pass, bool is_tuning, Stream random) {
  make_pass(noise, pass, random);
  if (!has_states(noise.problem) && !has_shock(noise.problem)) return;
  if (has_states(noise.problem)) Round(noise, latent_of(chain), is_tuning).run(random.child(STATES));
  if (has_shock(noise.problem)) SharedShock(noise).draw(random.child(SHOCK));
  each_series_apart(noise, [](const Noise& own, int j) { update_residuals(own, j); });
  count_everyone(noise);
}

} // namespace pdgsbr

// One pass through the steps, for one replica. row.h says which passes make a sweep.
//
// A pass goes in phases. Those under `each_series` treat the series independently; the others add up over the series,
// in order, and draw what they share. What a step integrates out is redrawn before anything conditions on it.
#pragma once
#include "map/denominator.h"
#include "map/initial.h"
#include "map/pool/population.h"
#include "map/reallocate.h"
#include "map/residuals.h"
#include "map/start.h"
#include "map/theta.h"
#include "noise/allocation/categorical.h"
#include "noise/allocation/direct.h"
#include "noise/allocation/proposals.h"
#include "noise/allocation/slice.h"
#include "noise/moves/exchange.h"
#include "noise/moves/flip.h"
#include "noise/moves/split.h"
#include "noise/precisions.h"
#include "noise/start.h"
#include "noise/tempering/temper.h"
#include "noise/weights/draw.h"
#include "noise/weights/reindex.h"
#include "shock/shock.h"
#include "state/round.h"

namespace pdgsbr {

// Each step has its own stream. A new one goes last, so that the others keep theirs.
enum Site {
  EXCHANGE,
  SPLIT,
  P,
  WEIGHTS,
  REINDEX,
  SLICE,
  PRECISIONS,
  CATEGORICAL,
  INITIAL,
  REALLOCATE,
  THETA,
  DENOMINATOR,
  FLIP,
  TEMPERING,
  POPULATION,
  STATES,
  SHOCK
};

struct Pass {
  Scope scope;
  int rounds = 0; // of moves, for each series
  Allocation allocation = Allocation::DIRECT;
  bool moves_x0 = false;
  bool draws_pools =
      false; // only with every series. Otherwise a pooled series' theta is drawn given the rest of its pool
  bool is_recorded = false;
  Tempering* tempering = nullptr; // only with direct allocation of every series
  HistogramAction action = HistogramAction::NONE;

  INLINE static Pass of_one(int j, int rounds) { return {Scope{j, j + 1}, rounds}; }

  INLINE static Pass of_all(const Problem& problem, int rounds) {
    Pass pass = {everyone(problem), rounds};
    pass.draws_pools = true;
    return pass;
  }
};

INLINE Population population_of(const Noise& noise, int p) { return {noise.problem, noise.replica, noise.work, p}; }

INLINE void update_residuals(const Noise& noise, int j) {
  square_residuals(map_of(noise, j), noise.replica.series[j].squared.data());
  total_clusters(noise, j);
}

STEP void start(const Noise& noise, Stream streams) {
  if (noise.latent) start_states(noise, streams.child(noise.problem.series_count + noise.problem.pool_count));
  if (noise.shock) start_shock(noise, streams.child(noise.problem.series_count + noise.problem.pool_count + 1));
  for (int j = 0; j < noise.problem.series_count; ++j) {
    Stream random = streams.child(j);
    const Stream labels = random.child(0);
    start_map(map_of(noise, j), random);
    start_clusters(noise, j, random, labels);
  }
  for (int p = 0; p < noise.problem.pool_count; ++p)
    population_of(noise, p).start(streams.child(noise.problem.series_count + p));
  for (int j = 0; j < noise.problem.series_count; ++j) update_residuals(noise, j);
  count_allocations(noise, everyone(noise.problem));
}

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
INLINE void update_mixture(const Noise& noise, const Pass& pass, Stream random) {
  const Problem& problem = noise.problem;
  if (!problem.paper && pass.rounds > 0) move_clusters(noise, pass, random);
  if (problem.width > 1) draw_p(noise, pass.scope, random.child(P));
  const int tempered = pass.tempering ? problem.tempered_atoms : 0;
  draw_atom_weights(noise, pass.scope, tempered, random.child(WEIGHTS));
  if (!problem.paper && !problem.dirichlet) reindex_atoms(noise, pass.scope, random.child(REINDEX));
  each_series(pass.scope, [&](int j) {
    if (pass.allocation == Allocation::DIRECT) open_near_atoms(noise, j, tempered);
    else draw_slice(noise, j, random.child(SLICE).child(j));
  });
  draw_precisions(noise, pass.scope, random.child(PRECISIONS));
  each_series(pass.scope, [&](int j) { hold_closed(noise, j); });
  if (pass.tempering) temper(noise, *pass.tempering, pass.action, random.child(TEMPERING));
  each_series(pass.scope, [&](int j) {
    draw_categorical(noise, j, pass.allocation, random.child(CATEGORICAL).child(j));
    drop_empty_clusters(noise, j);
  });
}

// Step 6: x0, with the cluster of one observation that depends on it. Adds the initial observations to `factor`.
INLINE void update_initial(const Noise& noise, const Map& map, int j, Factor factor, Stream random) {
  const int newest = random.below(map.series.lag);
  const PrecisionProposal proposal = propose_like_body(noise, j, observation_after(map.series, newest), random);
  if (draw_initial(map, factor, newest, proposal, random) && proposal.differs) take_proposal(noise, j, proposal);
}

// Step 6, continued: the cluster of one influential observation. Keeps `factor` up to date.
INLINE void reallocate(const Noise& noise, const Map& map, int j, Factor factor, Stream random) {
  const PrecisionProposal proposal = propose_another(noise, j, pick_influential(map.series, random), random);
  if (!accepts_precision(map, factor, proposal, random) || is_alone(noise, j, proposal.observation)) return;
  take_proposal(noise, j, proposal);
  regress_body(map);
  team::one([&] { add_initial_rows(map, map.x0, factor); });
}

// Steps 6 to 8. A series that `waits` for its pool leaves theta as it is, and keeps its regression for step 9.
STEP void update_map(const Noise& noise, int j, bool moves_x0, bool waits, Stream random) {
  const Map map = map_of(noise, j);
  const Series& series = map.series;
  const bool reallocates = series.influentials > 0 && noise.replica.series[j].clusters > 1 && !map.holds_theta;
  spread_precisions(noise, j);
  if (is_rational(series)) linearise(map, map.theta);
  const Factor factor = waits && series.initial == 0 && !reallocates ? regress_data(map) : regress_body(map);

  if (series.initial > 0 && moves_x0) update_initial(noise, map, j, factor, random.child(INITIAL).child(j));
  else if (series.initial > 0) team::one([&] { add_initial_rows(map, map.x0, factor); });
  if (reallocates) reallocate(noise, map, j, factor, random.child(REALLOCATE).child(j));

  if (waits) team::one([&] { add_initial_rows(map, map.x0, kept_factor(series, map.work)); });
  else if (noise.problem.paper) draw_theta_singly(map, factor, random.child(THETA).child(j));
  else if (!map.holds_theta) draw_theta(map, factor, random.child(THETA).child(j));
  if (is_rational(series)) draw_denominator(map, random.child(DENOMINATOR).child(j));
}

// Steps 6 to 9, and the new residuals.
INLINE void update_maps(const Noise& noise, const Pass& pass, Stream random) {
  const bool waits = pass.draws_pools && noise.problem.pool_count > 0;
  each_series(pass.scope, [&](int j) {
    update_map(noise, j, pass.moves_x0, waits, random);
    if (!waits) update_residuals(noise, j);
  });
  if (!waits) return;
  for (int p = 0; p < noise.problem.pool_count; ++p)
    population_of(noise, p).draw(pass.is_recorded, random.child(POPULATION).child(p));
  each_series(pass.scope, [&](int j) { update_residuals(noise, j); });
}

// The counts of links and measures are up to date before it, and after it.
STEP void make_pass(const Noise& noise, const Pass& pass, Stream random) {
  if (noise.problem.mixture) update_mixture(noise, pass, random);
  else draw_precisions(noise, pass.scope, random.child(PRECISIONS));
  update_maps(noise, pass, random);
  count_allocations(noise, pass.scope);
}

// A pass for every series, and then the steps on their states and their shared shock, if they have those.
INLINE void make_round(const Noise& noise, Chain& chain, const Pass& pass, bool is_tuning, Stream random) {
  make_pass(noise, pass, random);
  if (!noise.latent && !noise.shock) return;
  if (noise.latent) Round(noise, latent_of(chain), is_tuning).run(random.child(STATES));
  if (noise.shock) SharedShock(noise).draw(random.child(SHOCK));
  each_series(pass.scope, [&](int j) { update_residuals(noise, j); });
  count_allocations(noise, pass.scope);
}

} // namespace pdgsbr

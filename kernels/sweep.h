// One pass through the steps, for one replica. row.h says which passes make a sweep.
//
// The order of the steps matters: what a step integrates out is redrawn before anything
// conditions on it.
#pragma once
#include "map/denominator.h"
#include "map/initial.h"
#include "map/pool/population.h"
#include "map/regroup.h"
#include "map/residuals.h"
#include "map/start.h"
#include "map/theta.h"
#include "noise/categorical.h"
#include "noise/direct.h"
#include "noise/exchange.h"
#include "noise/flip.h"
#include "noise/offers.h"
#include "noise/precisions.h"
#include "noise/reindex.h"
#include "noise/slice.h"
#include "noise/split.h"
#include "noise/start.h"
#include "noise/tempering/temper.h"
#include "noise/weights.h"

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
  REGROUP,
  THETA,
  DENOMINATOR,
  FLIP,
  TEMPERING,
  POPULATION
};

struct Pass {
  Scope scope;
  int rounds; // of moves, for each series
  Allocation allocation;
  bool moves_x0;
  bool draws_pools; // only with every series. Otherwise a pooled series' theta is drawn given the rest of its pool
  bool is_recorded = false;
  Tempering* tempering = nullptr; // only with direct allocation of every series
  Lesson lesson = Lesson::NONE;
};

// The map of series j, in the same replica.
INLINE Map map_of(const Noise& noise, int j) {
  const SeriesState& state = noise.replica.series[j];
  const Series& series = noise.problem.series[j];
  const Pool* pool = series.pool < 0 ? nullptr : &noise.problem.pool[series.pool];
  const PoolState* population = pool ? &noise.replica.pool[series.pool] : nullptr;
  return {series,
          state.theta.data(),
          state.x0.data(),
          noise.scratch.precision.data(),
          noise.scratch,
          noise.counters,
          pool,
          population,
          noise.problem.paper || is_tied(pool)};
}

INLINE Population population_of(const Noise& noise, int p) { return {noise.problem, noise.replica, noise.scratch, p}; }

INLINE void update_residuals(const Noise& noise, int j) {
  square_residuals(map_of(noise, j), noise.replica.series[j].squared.data());
  total_groups(noise, j);
}

STEP void start(const Noise& noise, Stream streams) {
  for (int j = 0; j < noise.problem.series_count; ++j) {
    Stream random = streams.child(j);
    const Stream labels = random.child(0);
    start_map(map_of(noise, j), random);
    start_groups(noise, j, random, labels);
  }
  for (int p = 0; p < noise.problem.pool_count; ++p)
    population_of(noise, p).start(streams.child(noise.problem.series_count + p));
  for (int j = 0; j < noise.problem.series_count; ++j) update_residuals(noise, j);
  count_allocations(noise, everyone(noise.problem));
}

// Step 1.
INLINE void move_groups(const Noise& noise, const Pass& pass, Stream random) {
  for (int round = 0; round < pass.rounds; ++round)
    for (int j = pass.scope.first; j < pass.scope.last; ++j) {
      exchange_groups(noise, j, random.child(EXCHANGE).child(round).child(j));
      split_or_merge(noise, j, random.child(SPLIT).child(round).child(j));
    }
  for (int j = pass.scope.first; j < pass.scope.last && can_flip(noise.problem); ++j)
    flip(noise, j, random.child(FLIP).child(j));
}

// Steps 1 to 5.
INLINE void update_mixture(const Noise& noise, const Pass& pass, Stream random) {
  const Problem& problem = noise.problem;
  const auto [first, last] = pass.scope;
  if (!problem.paper && pass.rounds > 0) move_groups(noise, pass, random);
  if (problem.width > 1) draw_p(noise, pass.scope, random.child(P));
  const int tempered = pass.tempering ? problem.tempered_atoms : 0;
  draw_atom_weights(noise, pass.scope, tempered, random.child(WEIGHTS));
  if (!problem.paper && !problem.dirichlet) reindex_atoms(noise, pass.scope, random.child(REINDEX));
  for (int j = first; j < last; ++j) {
    if (pass.allocation == Allocation::DIRECT) open_near_atoms(noise, j, tempered);
    else draw_slice(noise, j, random.child(SLICE).child(j));
  }
  draw_precisions(noise, pass.scope, random.child(PRECISIONS));
  for (int j = first; j < last; ++j) hold_closed(noise, j);
  if (pass.tempering) temper(noise, *pass.tempering, pass.lesson, random.child(TEMPERING));
  for (int j = first; j < last; ++j) {
    draw_categorical(noise, j, pass.allocation, random.child(CATEGORICAL).child(j));
    drop_empty_groups(noise, j);
  }
}

// Step 6: x0, with the group of one observation that depends on it. Adds the initial observations to `factor`.
INLINE void update_initial(const Noise& noise, const Map& map, int j, Factor factor, Stream random) {
  const int newest = random.below(map.series.lag);
  const Offer offer = offer_like_body(noise, j, observation_after(map.series, newest), random);
  if (draw_initial(map, factor, newest, offer, random) && offer.differs) take_offer(noise, j, offer);
}

// Step 6, continued: the group of one influential observation. Keeps `factor` up to date.
INLINE void regroup(const Noise& noise, const Map& map, int j, Factor factor, Stream random) {
  const Offer offer = offer_another(noise, j, pick_influential(map.series, random), random);
  if (!accepts_precision(map, factor, offer, random) || is_alone(noise, j, offer.observation)) return;
  take_offer(noise, j, offer);
  regress_body(map);
  team::one([&] { add_initial_rows(map, map.x0, factor); });
}

// Steps 6 to 8. A series that `waits` for its pool leaves theta as it is, and keeps its regression for step 9.
STEP void update_map(const Noise& noise, int j, bool moves_x0, bool waits, Stream random) {
  const Map map = map_of(noise, j);
  const Series& series = map.series;
  const bool regroups = series.influentials > 0 && noise.replica.series[j].groups > 1 && !map.holds_theta;
  spread_precisions(noise, j);
  if (is_rational(series)) linearise(map, map.theta);
  const Factor factor = waits && series.initial == 0 && !regroups ? regress_data(map) : regress_body(map);

  if (series.initial > 0 && moves_x0) update_initial(noise, map, j, factor, random.child(INITIAL).child(j));
  else if (series.initial > 0) team::one([&] { add_initial_rows(map, map.x0, factor); });
  if (regroups) regroup(noise, map, j, factor, random.child(REGROUP).child(j));

  if (waits) team::one([&] { add_initial_rows(map, map.x0, kept_factor(series, map.scratch)); });
  else if (noise.problem.paper) draw_theta_singly(map, factor, random.child(THETA).child(j));
  else if (!map.holds_theta) draw_theta(map, factor, random.child(THETA).child(j));
  if (is_rational(series)) draw_denominator(map, random.child(DENOMINATOR).child(j));
}

// Steps 6 to 9, and the new residuals.
INLINE void update_maps(const Noise& noise, const Pass& pass, Stream random) {
  const auto [first, last] = pass.scope;
  const bool waits = pass.draws_pools && noise.problem.pool_count > 0;
  for (int j = first; j < last; ++j) {
    update_map(noise, j, pass.moves_x0, waits, random);
    if (!waits) update_residuals(noise, j);
  }
  if (!waits) return;
  for (int p = 0; p < noise.problem.pool_count; ++p)
    population_of(noise, p).draw(pass.is_recorded, random.child(POPULATION).child(p));
  for (int j = first; j < last; ++j) update_residuals(noise, j);
}

// The counts of links and measures are up to date before it, and after it.
STEP void make_pass(const Noise& noise, const Pass& pass, Stream random) {
  if (noise.problem.mixture) update_mixture(noise, pass, random);
  else draw_precisions(noise, pass.scope, random.child(PRECISIONS));
  update_maps(noise, pass, random);
  count_allocations(noise, pass.scope);
}

} // namespace pdgsbr

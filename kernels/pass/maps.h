// The map's steps of a pass, in order, and those on the map and the noise at once.
#pragma once
#include "../map/denominator.h"
#include "../map/initial.h"
#include "../map/pool/returns.h"
#include "../map/reallocate.h"
#include "../map/residuals.h"
#include "../map/theta.h"
#include "../noise/allocation/proposals.h"
#include "../noise/precisions.h"
#include "../schedule.h"
#include "../series.h"
#include "pass.h"

namespace pdgsbr {

INLINE Population population_of(const StepContext& context, int p) {
  return {context.problem, context.replica, context.work, p};
}

INLINE void update_residuals(const StepContext& context, int j) {
  const SeriesState& state = context.replica.series[j];
  square_residuals(map_of(context, j), state.squared.data(),
                   has_jumps(context.problem) ? state.residual.data() : nullptr);
  total_clusters(context, j);
}

// Step 6: x0, with the cluster of one observation that depends on it. Adds the initial observations to `factor`.
INLINE void update_initial(const StepContext& context, const Map& map, int j, Triangle factor, Stream random) {
  const int newest = random.below(map.series.lag);
  const PrecisionProposal proposal = propose_like_body(context, j, observation_after(map.series, newest), random);
  if (draw_initial(map, factor, newest, proposal, random) && proposal.differs) take_proposal(context, j, proposal);
}

// Step 6, continued: the cluster of one influential observation. Keeps `factor` up to date.
INLINE void reallocate(const StepContext& context, const Map& map, int j, Triangle factor, Stream random) {
  const PrecisionProposal proposal = propose_another(context, j, pick_influential(map.series, random), random);
  if (is_alone(context, j, proposal.observation) || !accepts_precision(map, factor, proposal, random)) return;
  take_proposal(context, j, proposal);
  regress_body(map);
  team::one([&] { add_initial_rows(map, map.x0, factor); });
}

enum class ThetaDraw { NOW, WITH_POOL };

// Steps 6 to 8. A series that waits for its pool leaves theta to step 9. A partial pool's prior keeps single
// observations from pinning the map, so its members reallocate only where they make a regression anyway.
STEP void update_map(const StepContext& context, int j, const Pass& pass, ThetaDraw when, Stream random) {
  const bool waits = when == ThetaDraw::WITH_POOL;
  const Map map = map_of(context, j);
  const Series& series = map.series;
  const bool reallocates = series.influentials > 0 && context.replica.series[j].clusters > 1 && !map.holds_theta;
  spread_precisions(context, j);
  if (waits && series.initial == 0 && (map.pool->is_partial || !reallocates)) return;
  if (is_rational(series)) linearise(map, map.theta);
  const Triangle factor = regress_body(map);

  if (series.initial > 0 && pass.moves_x0) update_initial(context, map, j, factor, random.child(INITIAL).child(j));
  else if (series.initial > 0) team::one([&] { add_initial_rows(map, map.x0, factor); });
  if (reallocates) reallocate(context, map, j, factor, random.child(REALLOCATE).child(j));

  if (waits) return;
  if (follows_paper(context.problem)) draw_theta_singly(map, factor, random.child(THETA).child(j));
  else if (!map.holds_theta) draw_theta(map, factor, random.child(THETA).child(j));
  if (is_rational(series)) draw_denominator(map, random.child(DENOMINATOR).child(j));
}

// Leaves each member's rows set apart, under the scales that it ends with.
STEP void move_spread(const StepContext& context, const Population& population, Stream random) {
  NewtonProposal here = population.newton_proposal();
  double proposed[KINDS];
  here.propose(proposed, random.child(0));
  population.set_scales(proposed);
  each_share(context, population.shares, [&](const StepContext&, Share share) {
    population.separate(share);
    population.add_scores(share);
  });
  if (here.goes_to(population.newton_proposal(), random.child(1))) return;
  population.set_scales(here.scale);
  each_share(context, population.shares, [&](const StepContext&, Share share) { population.separate(share); });
}

// Leaves each member's rows set apart, under the prior that it ends with.
STEP void move_return(const StepContext& context, const Population& population, int p, Stream random) {
  const Pool& pool = context.problem.pool[p];
  PoolState& state = context.replica.pool[p];
  const auto weigh = [&] {
    population.prepare();
    each_share(context, population.shares, [&](const StepContext&, Share share) {
      if (pool.is_partial) population.separate(share);
      population.add_likelihood(share);
    });
    return log_evidence(population, pool, state, context.scratch);
  };
  if (try_other_prior(state, weigh, random.child(0))) population.draw_mean(random.child(1));
}

// Steps 6 to 9 for the members of a pool.
STEP void update_pool(const StepContext& context, const Pass& pass, int p, Stream random) {
  const Pool& pool = context.problem.pool[p];
  const Population population = population_of(context, p);
  const Stream streams = random.child(POPULATION).child(p);
  const bool tries_return =
      pool.may_wander && (has_states(context.problem) || streams.child(5).below(RETURN_EVERY) == 0);
  population.prepare();
  each_share(context, population.shares, [&](const StepContext& own, Share share) {
    for (int i = share.first; i < share.last; ++i) {
      fetch_ahead(own, pool.member[i]);
      update_map(own, pool.member[i], pass, ThetaDraw::WITH_POOL, random);
      population.stack.write_rows(i, map_of(own, pool.member[i]));
    }
    if (!pool.is_partial || tries_return) return;
    population.separate(share);
    population.add_scores(share);
  });
  if (tries_return) move_return(context, population, p, streams.child(4));
  if (tries_return && pool.is_partial)
    each_share(context, population.shares, [&](const StepContext&, Share share) { population.add_scores(share); });
  if (pool.is_partial) move_spread(context, population, streams.child(2));
  each_share(context, population.shares, [&](const StepContext&, Share share) { population.add_likelihood(share); });
  population.draw_mean(streams.child(0));
  if (pool.is_partial) {
    each_share(context, population.shares, [&](const StepContext&, Share share) {
      population.draw_departures(share, pass.is_recorded, streams.child(3));
    });
    population.draw_spread(streams.child(1));
  }
  each_share(context, population.shares, [&](const StepContext& own, Share share) {
    for (int i = share.first; i < share.last; ++i) {
      fetch_ahead(own, pool.member[i]);
      population.settle(i);
      update_residuals(own, pool.member[i]);
    }
  });
}

} // namespace pdgsbr

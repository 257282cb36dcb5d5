// The map's steps of a pass, in order, and those on the map and the noise at once.
#pragma once
#include "../map/denominator.h"
#include "../map/initial.h"
#include "../map/pool/marginal.h"
#include "../map/pool/population.h"
#include "../map/reallocate.h"
#include "../map/residuals.h"
#include "../map/theta.h"
#include "../noise/allocation/proposals.h"
#include "../noise/precisions.h"
#include "../series.h"
#include "pass.h"

namespace pdgsbr {

INLINE Population population_of(const Noise& noise, int p) { return {noise.problem, noise.replica, noise.work, p}; }

INLINE void update_residuals(const Noise& noise, int j) {
  square_residuals(map_of(noise, j), noise.replica.series[j].squared.data());
  total_clusters(noise, j);
}

// Step 6: x0, with the cluster of one observation that depends on it. Adds the initial observations to `factor`.
INLINE void update_initial(const Noise& noise, const Map& map, int j, Factor factor, Stream random) {
  const int newest = random.below(map.series.lag);
  const PrecisionProposal proposal = propose_like_body(noise, j, observation_after(map.series, newest), random);
  if (draw_initial(map, factor, newest, proposal, random) && proposal.differs) take_proposal(noise, j, proposal);
}

// Step 6, continued: the cluster of one influential observation. If `factor` `is_made`, it is kept up to date.
INLINE void reallocate(const Noise& noise, const Map& map, int j, Factor factor, bool is_made, Stream random) {
  const PrecisionProposal proposal = propose_another(noise, j, pick_influential(map.series, random), random);
  if (!could_pin(map, proposal) || is_alone(noise, j, proposal.observation)) return;
  if (!is_made) regress_body(map);
  if (!accepts_precision(map, factor, proposal, random)) return;
  take_proposal(noise, j, proposal);
  if (!is_made) return;
  regress_body(map);
  team::one([&] { add_initial_rows(map, map.x0, factor); });
}

// Step 6, continued: a step of any size in the precision of an atom of the series' own measure. Theta must follow.
STEP void rescale_own(const Noise& noise, int j, Stream random) {
  const Map map = map_of(noise, j);
  const SeriesState& state = noise.replica.series[j];
  Cluster& cluster = state.cluster[random.below(state.clusters)];
  if (!has_marginal(map) || noise.problem.measure[cluster.place.measure].members > 1) return;
  const double old = cluster.log_precision, step = 3 * random.normal();
  if (!is_in_range(old) || !is_in_range(old + step)) return;
  const double count = count_among(noise, j, int(&cluster - state.cluster.data()), map.series.padded);
  const auto log_density = [&](double t) {
    team::one([&] { cluster.log_precision = t, cluster.precision = exp(t); });
    spread_precisions(noise, j);
    return log_density_of_log(noise.prior, t) + count * t / 2 + log_marginal(map, regress_body(map));
  };
  const double before = log_density(old);
  if (!random.accepts(log_density(old + step) - before))
    team::one([&] { cluster.log_precision = old, cluster.precision = exp(old); });
}

// Steps 6 to 8. A series that `waits` for its pool leaves theta to step 9.
STEP void update_map(const Noise& noise, int j, bool moves_x0, bool waits, Stream random) {
  const Map map = map_of(noise, j);
  const Series& series = map.series;
  const bool reallocates = series.influentials > 0 && noise.replica.series[j].clusters > 1 && !map.holds_theta;
  const bool regresses = !waits || series.initial > 0;
  spread_precisions(noise, j);
  if (is_rational(series)) linearise(map, map.theta);
  const Factor factor = regresses ? regress_body(map) : Factor{map.scratch.factor.data(), series.terms};

  if (series.initial > 0 && moves_x0) update_initial(noise, map, j, factor, random.child(INITIAL).child(j));
  else if (series.initial > 0) team::one([&] { add_initial_rows(map, map.x0, factor); });
  if (reallocates) reallocate(noise, map, j, factor, regresses, random.child(REALLOCATE).child(j));

  if (waits) return;
  if (noise.problem.paper) draw_theta_singly(map, factor, random.child(THETA).child(j));
  else if (!map.holds_theta) draw_theta(map, factor, random.child(THETA).child(j));
  if (is_rational(series)) draw_denominator(map, random.child(DENOMINATOR).child(j));
}

// Leaves each member's rows set apart, under the scales that it ends with.
STEP void leap_spread(const Noise& noise, const Population& population, Stream random) {
  const auto separate = [&](const Noise& own, Share share) {
    for (int i = share.first; i < share.last; ++i) {
      const Stream stream = random.child(2).child(i);
      population.member(i).separate(own.scratch, &stream);
    }
    population.add_scores(share, own.scratch);
  };
  Leap here = population.leap();
  double proposed[KINDS];
  here.propose(proposed, random.child(0));
  population.set_scales(proposed);
  each_share(noise, population.shares, separate);
  if (here.goes_to(population.leap(), random.child(1))) return;
  population.set_scales(here.scale);
  each_share(noise, population.shares, separate);
}

// Steps 6 to 9 for the members of a pool.
STEP void update_pool(const Noise& noise, const Pass& pass, int p, Stream random) {
  const Pool& pool = noise.problem.pool[p];
  const Population population = population_of(noise, p);
  const Stream streams = random.child(POPULATION).child(p);
  population.prepare();
  each_share(noise, population.shares, [&](const Noise& own, Share share) {
    for (int i = share.first; i < share.last; ++i) {
      update_map(own, pool.member[i], pass.moves_x0, true, random);
      population.member(i).join(map_of(own, pool.member[i]));
      if (pool.is_partial) population.member(i).separate(own.scratch, nullptr);
    }
    if (pool.is_partial) population.add_scores(share, own.scratch);
  });
  if (pool.is_partial) leap_spread(noise, population, streams.child(2));
  each_share(noise, population.shares, [&](const Noise&, Share share) { population.add_likelihood(share); });
  population.draw_mean(streams.child(0));
  if (pool.is_partial) {
    each_share(noise, population.shares,
               [&](const Noise&, Share share) { population.draw_departures(share, pass.is_recorded); });
    population.draw_spread(streams.child(1));
  }
  each_share(noise, population.shares, [&](const Noise& own, Share share) {
    for (int i = share.first; i < share.last; ++i) {
      population.settle(i);
      update_residuals(own, pool.member[i]);
    }
  });
}

} // namespace pdgsbr

// How the steps on the map see one replica: its series' maps, and the blocks in which their coefficients move together.
#pragma once
#include "map/coefficient_prior.h"
#include "noise/clusters.h"

namespace pdgsbr {

// What the map and the shared shock are to explain.
INLINE const double* whole_target(const Noise& noise, int j) {
  return (has_states(noise.problem) ? noise.latent->series[j].target : noise.problem.series[j].target).data();
}

INLINE Map map_of(const Noise& noise, int j) {
  const SeriesState& state = noise.replica.series[j];
  const Series& series = noise.problem.series[j];
  const Pool* pool = is_pooled(series) ? &noise.problem.pool[series.pool] : nullptr;
  const PoolState* population = pool ? &noise.replica.pool[series.pool] : nullptr;
  const double* design = (has_states(noise.problem) ? noise.latent->series[j].design : series.design).data();
  const double* target = has_shock(noise.problem) ? noise.shock->series[j].target.data() : whole_target(noise, j);
  const bool holds_theta = follows_paper(noise.problem) || is_tied(pool);
  return {series,          design,
          target,          state.theta.data(),
          state.x0.data(), noise.scratch.precision.data(),
          noise.work,      noise.scratch,
          noise.counters,  pool,
          population,      holds_theta};
}

// The coefficients of a pool, whose members shift alike, or else those of one series.
struct Block {
  const Noise& noise;
  int b;

  INLINE static int count(const Problem& problem) {
    return pool_count(problem) ? pool_count(problem) : problem.series_count;
  }
  INLINE bool is_pool() const { return pool_count(noise.problem) > 0; }
  INLINE int members() const { return is_pool() ? noise.problem.pool[b].members : 1; }
  INLINE int member(int i) const { return is_pool() ? noise.problem.pool[b].member[i] : b; }
  INLINE int terms() const { return noise.problem.series[member(0)].terms; }
  INLINE double* theta() const {
    return (is_pool() ? noise.replica.pool[b].mean : noise.replica.series[b].theta).data();
  }

  INLINE void add_to(int term, double change) const {
    for (int i = 0; i < members() && is_pool(); ++i) noise.replica.series[member(i)].theta[term] += change;
    theta()[term] += change;
  }
};

} // namespace pdgsbr

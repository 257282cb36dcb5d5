// How the steps on the map see one replica: its series' maps, and the blocks in which their coefficients move together.
#pragma once
#include "map/coefficient_prior.h"
#include "noise/clusters.h"

namespace pdgsbr {

// What the map, the shared shock and the jumps are to explain.
INLINE const double* whole_target(const StepContext& context, int j) {
  return (has_states(context.problem) ? context.replica.trajectory[j].target : context.problem.series[j].target).data();
}

INLINE double exposure_of(const StepContext& context, int j) {
  return context.replica.weight[j] * context.problem.shock.series[j].size;
}

// Takes the series' share of a shared shock, and its jumps, from its target. Its states see them as an offset.
STEP void apply_offsets(const StepContext& context, int j) {
  const Problem& problem = context.problem;
  const Replica& replica = context.replica;
  const double loading = has_shock(problem) ? replica.strength * exposure_of(context, j) : 0;
  const double* whole = whole_target(context, j);
  team::each(problem.series[j].body, [&](int i) {
    double offset = has_shock(problem) ? loading * replica.shock[problem.shock.series[j].time[i]] : 0;
    if (has_jumps(problem)) offset += replica.series[j].jump[i];
    replica.offsets[j].target[i] = whole[i] - offset;
    if (has_states(problem)) replica.offsets[j].by_position[problem.latent.series[j].position[i]] = offset;
  });
}

INLINE Map map_of(const StepContext& context, int j) {
  const SeriesState& state = context.replica.series[j];
  const Series& series = context.problem.series[j];
  const Pool* pool = is_pooled(series) ? &context.problem.pool[series.pool] : nullptr;
  const PoolState* population = pool ? &context.replica.pool[series.pool] : nullptr;
  const double* design = (has_states(context.problem) ? context.replica.trajectory[j].design : series.design).data();
  const double* target =
      has_offsets(context.problem) ? context.replica.offsets[j].target.data() : whole_target(context, j);
  const bool holds_theta = follows_paper(context.problem) || is_tied(pool);
  return {series,           design,
          target,           state.theta.data(),
          state.x0.data(),  context.scratch.precision.data(),
          context.work,     context.scratch,
          context.counters, pool,
          population,       holds_theta};
}

// The coefficients of a pool, whose members shift alike, or else those of one series.
struct Block {
  const StepContext& context;
  int b;

  INLINE static int count(const Problem& problem) {
    return pool_count(problem) ? pool_count(problem) : problem.series_count;
  }
  INLINE bool is_pool() const { return pool_count(context.problem) > 0; }
  INLINE int members() const { return is_pool() ? context.problem.pool[b].members : 1; }
  INLINE int member(int i) const { return is_pool() ? context.problem.pool[b].member[i] : b; }
  INLINE int terms() const { return context.problem.series[member(0)].terms; }
  INLINE double* theta() const {
    return (is_pool() ? context.replica.pool[b].mean : context.replica.series[b].theta).data();
  }

  INLINE void add_to(int term, double change) const {
    for (int i = 0; i < members() && is_pool(); ++i) context.replica.series[member(i)].theta[term] += change;
    theta()[term] += change;
  }
};

} // namespace pdgsbr

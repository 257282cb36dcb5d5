// One draw of the coldest replica, as a flat record; see pdgsbr_gpu/model/parts/.
#pragma once
#include "map/coefficient_prior.h"
#include "noise/record.h"
#include "shock/shock.h"
#include "state/non_centred.h"

namespace pdgsbr {

INLINE void record_map(const StepContext& cold, int j, double* out) {
  const Series& series = cold.problem.series[j];
  const SeriesState& state = cold.replica.series[j];
  const RecordLayout& at = cold.problem.record;
  team::each(series.parameters, [&](int a) { out[at.theta + series.first_parameter + a] = state.theta[a]; });
  team::each(series.lag, [&](int l) { out[at.x0 + series.first_lag + l] = state.x0[l]; });
  if (cold.problem.records_pools) team::one([&] { out[at.leaning + j] = state.leaning; });
  if (has_jumps(cold.problem))
    team::one([&] {
      const JumpLaw law = cold.replica.jump_law[block_of(cold.problem, j)];
      out[at.jump_chance + j] = mean_of(law) == 0 ? 0 : law.chance;
      out[at.jump_size + j] = mean_of(law);
    });
}

INLINE void record_pools(const Problem& problem, const Replica& replica, double* out) {
  double *mean = out + problem.record.theta_population, *spread = out + problem.record.theta_spread;
  for (int p = 0; p < pool_count(problem); ++p)
    for (int k = 0; k < problem.pool[p].terms; ++k) {
      *mean++ = replica.pool[p].mean[k];
      *spread++ = spread_of(problem.pool[p], replica.pool[p], k);
    }
}

INLINE void record_counters(const Problem& problem, const Chain& chain, double* out) {
  const Counters& cold = chain.counters;
  const Rate rates[] = {cold.exchange, cold.split, cold.initial, cold.denominator, cold.replica};
  double* acceptance = out + problem.record.acceptance;
  for (const Rate& rate : rates) *acceptance++ = rate.tried ? double(rate.accepted) / rate.tried : not_a_number();
  out[problem.record.cap_hits] = cold.cap_hits + chain.hot.cap_hits;
}

STEP void record_states(const StepContext& cold, double* out) {
  const Problem& problem = cold.problem;
  double* next = out + problem.record.state;
  for (int j = 0; j < problem.series_count; ++j) {
    const LatentSeries& data = problem.latent.series[j];
    team::each(data.length - data.before, [&](int t) { next[t] = cold.replica.trajectory[j].x[data.before + t]; });
    next += data.length - data.before;
  }
  team::each(problem.latent.surveys, [&](int k) {
    out[problem.record.survey_offset + k] = cold.replica.survey[k].offset;
    out[problem.record.survey_sd + k] = cold.replica.sigma * exp(cold.replica.survey[k].log_ratio);
  });
  team::one([&] {
    out[problem.record.observation_sd] = cold.replica.sigma;
    out[problem.record.process_sd] = process_sd(cold);
  });
}

STEP void record_shock(const StepContext& cold, double* out) {
  const Problem& problem = cold.problem;
  team::each(problem.shock.times, [&](int t) { out[problem.record.shock + t] = cold.replica.shock[t]; });
  team::each(problem.series_count, [&](int j) {
    const SeriesState& state = cold.replica.series[j];
    const double loading = cold.replica.strength * exposure_of(cold, j);
    double squares = 0;
    for (int g = 0; g < state.clusters; ++g) squares += state.cluster[g].totals.squares;
    out[problem.record.loading + j] = loading;
    out[problem.record.shock_share + j] = square(loading) / (square(loading) + squares / problem.series[j].body);
  });
}

STEP void record_draw(const StepContext& cold, const Chain& chain, double* out, Stream random) {
  if (has_states(cold.problem)) record_states(cold, out);
  if (has_shock(cold.problem)) record_shock(cold, out);
  each_series_apart(cold, [&](const StepContext& own, int j) { record_map(own, j, out); });
  record_noise(cold, out, random);
  team::one([&] {
    if (cold.problem.records_pools) record_pools(cold.problem, cold.replica, out);
    for (int p = 0; p < pool_count(cold.problem); ++p)
      out[cold.problem.record.returns + p] = 1 - cold.replica.pool[p].wanders;
    record_counters(cold.problem, chain, out);
  });
}

} // namespace pdgsbr

// One sweep, and the loop that advances a row.
//
// The order of the steps matters: what a step integrates out is redrawn before anything
// conditions on it.
#pragma once
#include "categorical.h"
#include "exchange.h"
#include "initial.h"
#include "precisions.h"
#include "record.h"
#include "regroup.h"
#include "reindex.h"
#include "replicas.h"
#include "slice.h"
#include "split.h"
#include "start.h"
#include "theta.h"
#include "tuning.h"
#include "weights.h"

namespace pdgsbr {

// Each step has its own stream.
enum Site { EXCHANGE, SPLIT, P, LAMBDA, REINDEX, SLICE, PRECISIONS, CATEGORICAL, INITIAL, REGROUP, THETA, DENOMINATOR };

STEP void update_map(const Sampler& s, int j, Stream random) {
  const Series& series = s.problem.series[j];
  spread_precisions(s, j);
  if (is_rational(series)) linearise(s, series, s.replica.series[j].theta.data());
  const double* design = is_rational(series) ? s.scratch.tangent.data() : series.design.data();
  const Factor factor = regress(s, series, design, series.terms, series.target.data());

  if (series.initial > 0) draw_initial(s, j, factor, random.child(INITIAL).child(j));
  if (series.influentials > 0 && s.replica.series[j].groups > 1 &&
      regroup_observation(s, j, factor, design, random.child(REGROUP).child(j))) {
    regress(s, series, design, series.terms, series.target.data());
    team::one([&] { add_initial_rows(s, j, s.replica.series[j].x0.data(), factor); });
  }
  if (s.problem.paper) draw_theta_singly(s, j, factor, random.child(THETA).child(j));
  else draw_theta(s, j, factor, random.child(THETA).child(j));
  if (is_rational(series)) draw_denominator(s, j, random.child(DENOMINATOR).child(j));
}

STEP void sweep(const Sampler& s, int rounds, Stream random) {
  const int series_count = s.problem.series_count;
  if (s.problem.mixture) {
    count_allocations(s);
    for (int round = 0; round < rounds && !s.problem.paper; ++round)
      for (int j = 0; j < series_count; ++j) {
        exchange_groups(s, j, random.child(EXCHANGE).child(round).child(j));
        split_or_merge(s, j, random.child(SPLIT).child(round).child(j));
      }
    if (s.problem.width > 1) draw_p(s, random.child(P));
    draw_lambda(s, random.child(LAMBDA));
    if (!s.problem.paper) reindex_atoms(s, random.child(REINDEX));
    for (int j = 0; j < series_count; ++j) draw_slice(s, j, random.child(SLICE).child(j));
  }
  draw_precisions(s, random.child(PRECISIONS));
  for (int j = 0; j < series_count && s.problem.mixture; ++j) {
    draw_categorical(s, j, random.child(CATEGORICAL).child(j));
    drop_empty_groups(s, j);
  }
  for (int j = 0; j < series_count; ++j) update_map(s, j, random);
  for (int j = 0; j < series_count; ++j) {
    square_residuals(s, j);
    total_groups(s, j);
  }
}

INLINE void advance_row(const Row& row, const Plan& plan, const char* problems, char* states, char* records,
                        char* working_memory) {
  const Problem& problem = *reinterpret_cast<const Problem*>(problems + row.problem);
  Chain& chain = *reinterpret_cast<Chain*>(states + row.state);
  Scratch& scratch = *reinterpret_cast<Scratch*>(working_memory);
  double* record = reinterpret_cast<double*>(records + row.record);
  team::each(int(sizeof(Scratch) / sizeof(int64)),
             [&](int i) { reinterpret_cast<int64*>(working_memory)[i] = problem.scratch_header[i]; });

  for (int rung = 0; plan.first_sweep == 0 && rung < problem.replicas; ++rung)
    for (int j = 0; j < problem.series_count; ++j)
      start_series(on_rung(problem, chain, scratch, rung), j, Stream{row.start_key}.child(rung).child(j));

  for (int64 n = plan.first_sweep; n < plan.first_sweep + plan.sweeps; ++n) {
    const Stream random = Stream{row.key}.child(n);
    exchange_replicas(problem, chain, scratch, int(n % 2), random.child(problem.replicas));
    for (int rung = 0; rung < problem.replicas; ++rung)
      sweep(on_rung(problem, chain, scratch, rung), rounds_of(chain, rung), random.child(rung));

    const int64 past_tuning = n + 1 - plan.tune;
    if (past_tuning > 0 && past_tuning % plan.thin != 0) continue;
    if (past_tuning <= 0) tune_rounds(chain, n);
    else
      record_draw(on_rung(problem, chain, scratch, 0), chain.hot,
                  record + (past_tuning / plan.thin - 1 - plan.first_draw) * problem.record.size);
    team::one([&] { chain.counters = chain.hot = {}; });
  }
}

} // namespace pdgsbr

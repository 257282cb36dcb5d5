// Step 4, continued: the chain trades its p, weights and near precisions for those on the coldest rung.
//
// The allocations on near atoms are summed out, and direct allocation then redraws them. The ratio corrects the
// histogram's likelihood by the exact one, so the chain stays exact whatever the histogram holds.
#pragma once
#include "../allocation/categorical.h"
#include "../allocation/direct.h"
#include "../allocation/proposals.h"
#include "rungs.h"

namespace pdgsbr {

// Lists the near atoms that series j may draw from, each with its whole weight.
INLINE void list_near_atoms(const StepContext& context, int j) {
  int listed = 0;
  for (int l = 0; l < context.problem.width; ++l)
    for (int k = 0; k < context.problem.tempered_atoms; ++k) {
      const int m = context.problem.series[j].link[l].measure;
      const double t = context.work.log_precision[m * WINDOW + k];
      if (!is_in_range(t)) continue;
      const double level =
          context.replica.series[j].link[l].log_p + atom_weights::log_weight(context, {k + 1.0, l, m}) + t / 2;
      context.scratch.candidate[listed++] = {float(level), 0, float(exp(t) / 2), 1, -1};
    }
  context.scratch.candidates = listed;
}

// The log likelihood of one series, less what a trade leaves as it is. Observations past the near atoms keep their
// allocation, so only its probability counts.
STEP double exact_fit(const StepContext& context, int j) {
  const Series& series = context.problem.series[j];
  const SeriesState& state = context.replica.series[j];
  const Scratch& scratch = context.scratch;
  const float* bound = &context.work.bound[series.start];
  double* each = scratch.precision.data(); // which is free until the map's turn

  team::one([&] { list_near_atoms(context, j); });
  team::each_strip(0, series.padded, [&](int64 first) {
    constexpr int LANES = team::LANES;
    float squared[LANES], top[LANES], mass[LANES];
    SIMD for (int v = 0; v < LANES; ++v) {
      squared[v] = float(state.squared[first + v]);
      top[v] = REFUSED;
      mass[v] = 1e-30f;
    }
    for (int c = 0; c < scratch.candidates; ++c) {
      const Candidate one = scratch.candidate[c];
      SIMD for (int v = 0; v < LANES; ++v) top[v] = larger(top[v], one.level - one.half_precision * squared[v]);
    }
    for (int c = 0; c < scratch.candidates; ++c) {
      const Candidate one = scratch.candidate[c];
      SIMD for (int v = 0; v < LANES; ++v) mass[v] += quick_exp(one.level - one.half_precision * squared[v] - top[v]);
    }
    SIMD for (int v = 0; v < LANES; ++v) each[first + v] = only_if(bound[first + v] > 0, top[v] + quick_log(mass[v]));
  });
  double total = team::sum(0, series.padded, [=](int64 i) { return each[i]; });
  for (int g = 0; g < state.clusters; ++g) {
    const Cluster& far = state.cluster[g];
    if (far.place.atom <= context.problem.tempered_atoms) continue;
    if (is_dirichlet(context.problem))
      total += far.totals.count * state.link[far.place.link].log_p; // the measures add the rest
    else total += far.totals.count * log_weight_of(context, j, g);
  }
  return total;
}

INLINE double exact_fit(const StepContext& context) {
  double total = 0;
  for (int j = 0; j < context.problem.series_count; ++j) total += exact_fit(context, j);
  for (int m = 0; m < context.problem.measure_count && is_dirichlet(context.problem); ++m)
    total += dirichlet::log_chance_beyond(context, m, context.problem.tempered_atoms);
  return total;
}

INLINE float held(double x) { return float(smaller(larger(x, double(SHORTEST)), 1.0 / SHORTEST)); }

INLINE bool weights_fit_a_rung(const StepContext& context, int m) {
  if (!is_dirichlet(context.problem)) {
    const geometric::Plain weights = geometric::plain(context.replica.measure[m]);
    return smaller(weights.lam, weights.rest) > LEAST;
  }
  const auto is_held = [](double x) { return x > SHORTEST && x < 1 / SHORTEST; };
  bool fits = is_held(dirichlet::Concentration(context.replica.measure[m]).value);
  for (int k = 0; k < context.problem.tempered_atoms; ++k) fits &= is_held(context.work.stick[m * WINDOW + k]);
  return fits;
}

// Whether a rung could be in the chain's state, with every observation on a near atom free to move.
STEP bool fits_a_rung(const StepContext& context) {
  bool fits = true;
  for (int j = 0; j < context.problem.series_count; ++j) {
    const SeriesState& state = context.replica.series[j];
    for (int l = 0; l < context.problem.width; ++l) fits &= state.link[l].log_p > log(double(LEAST));
    for (int g = 0; g < state.clusters; ++g)
      fits &=
          state.cluster[g].place.atom > context.problem.tempered_atoms || is_in_range(state.cluster[g].log_precision);
  }
  for (int m = 0; m < context.problem.measure_count; ++m) {
    fits &= weights_fit_a_rung(context, m);
    for (int k = 0; k < context.problem.tempered_atoms; ++k)
      fits &= context.work.log_precision[m * WINDOW + k] < HIGHEST_LOG_PRECISION;
  }
  return fits;
}

INLINE void put_lambda(const StepContext& context, Tempering& tempering, int m, int lane, bool takes) {
  float &lam = tempering.lam[m * RUNGS + lane], &rest = tempering.rest[m * RUNGS + lane];
  const geometric::Plain given = geometric::plain(context.replica.measure[m]);
  if (takes) geometric::set_weights(context.replica.measure[m], {lam, rest});
  lam = larger(given.lam, LEAST);
  rest = larger(given.rest, LEAST);
}

INLINE void put_sticks(const StepContext& context, Tempering& tempering, int m, int lane, bool takes) {
  const int atoms = context.problem.tempered_atoms;
  float& c = tempering.lam[m * RUNGS + lane];
  const float given = held(dirichlet::Concentration(context.replica.measure[m]).value);
  if (takes && context.problem.measure[m].b > 0)
    dirichlet::set_log_concentration(context.replica.measure[m], log(double(c)));
  c = given;
  for (int k = 0; k < atoms; ++k) {
    double& mine = context.work.stick[m * WINDOW + k];
    float& theirs = tempering.rest[(m * atoms + k) * RUNGS + lane];
    const float stick = held(mine);
    if (takes) mine = theirs;
    theirs = stick;
  }
  dirichlet::weigh_sticks(context, m, atoms);
}

// Puts the chain's state into a lane. If `takes`, the chain gets the one that was there.
STEP void put_in_lane(const StepContext& context, Tempering& tempering, int lane, bool takes) {
  const Problem& problem = context.problem;
  team::each(problem.series_count, [&](int j) {
    float* p = &tempering.p[j * problem.width * RUNGS + lane];
    double total = 0; // 1, but for rounding
    for (int l = 0; l < problem.width; ++l) total += p[l * RUNGS];
    for (int l = 0; l < problem.width; ++l) {
      double& log_p = context.replica.series[j].link[l].log_p;
      const float given = larger(float(exp(log_p)), LEAST);
      if (takes) log_p = log(p[l * RUNGS] / total);
      p[l * RUNGS] = given;
    }
  });
  team::each(problem.measure_count, [&](int m) {
    if (is_dirichlet(problem)) put_sticks(context, tempering, m, lane, takes);
    else put_lambda(context, tempering, m, lane, takes);
    for (int k = 0; k < problem.tempered_atoms; ++k) {
      double& mine = context.work.log_precision[m * WINDOW + k];
      float& theirs = tempering.log_precision[(m * problem.tempered_atoms + k) * RUNGS + lane];
      const float t = is_in_range(mine) ? float(mine) : IDLE;
      if (takes) mine = theirs == IDLE ? -infinity() : theirs;
      theirs = t;
    }
  });
}

// Gives the clusters on near atoms the precisions that were taken over.
STEP void adopt_precisions(const StepContext& context) {
  team::each(context.problem.series_count, [&](int j) {
    const SeriesState& state = context.replica.series[j];
    for (int g = 0; g < state.clusters; ++g) {
      Cluster& cluster = state.cluster[g];
      if (cluster.place.atom > context.problem.tempered_atoms) continue;
      cluster.log_precision = context.work.log_precision[cluster.place.measure * WINDOW + int(cluster.place.atom) - 1];
      cluster.precision = exp(cluster.log_precision);
    }
  });
}

STEP void fill_tables(const StepContext& context, const Tempering& tempering) {
  const AtomPrior prior(context.prior, tempering.histogram);
  team::each_pack(RUNGS, [&](int lane) { Rungs{context.problem, prior, tempering, context.work, lane}.fill_tables(); });
}

// The histogram's log likelihood on rung 0.
INLINE float cold_fit(const StepContext& context, const Tempering& tempering) {
  float total = 0;
  for (int j = 0; j < context.problem.series_count; ++j) total += context.work.fit[j * RUNGS + tempering.lane_on[0]];
  return total;
}

// Returns whether they traded, and leaves the rungs' tables filled. A `forced` trade, which only tuning makes,
// also frees every observation.
STEP bool hand_over(const StepContext& context, Tempering& tempering, bool forced, Stream random) {
  if (!forced && !fits_a_rung(context)) {
    fill_tables(context, tempering);
    return false;
  }
  const auto trade_states = [&] {
    put_in_lane(context, tempering, tempering.lane_on[0], true);
    fill_tables(context, tempering);
  };
  const double before = exact_fit(context) + tempering.cold_fit;
  trade_states();
  const double after = exact_fit(context) + cold_fit(context, tempering);
  const bool accepted = forced || random.accepts(after - before);
  if (!accepted) trade_states();
  adopt_precisions(context);
  for (int j = 0; forced && j < context.problem.series_count; ++j)
    open_near_atoms(context, j, context.problem.tempered_atoms);
  return accepted;
}

} // namespace pdgsbr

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
INLINE void list_near_atoms(const Noise& noise, int j) {
  int listed = 0;
  for (int l = 0; l < noise.problem.width; ++l)
    for (int k = 0; k < noise.problem.tempered_atoms; ++k) {
      const int m = noise.problem.series[j].link[l].measure;
      const double t = noise.work.log_precision[m * WINDOW + k];
      if (!is_in_range(t)) continue;
      const double level =
          noise.replica.series[j].link[l].log_p + atom_weights::log_weight(noise, {k + 1.0, l, m}) + t / 2;
      noise.scratch.candidate[listed++] = {float(level), 0, float(exp(t) / 2), 1, -1};
    }
  noise.scratch.candidates = listed;
}

// The log likelihood of one series, less what a trade leaves as it is. Observations past the near atoms keep their
// allocation, so only its probability counts.
STEP double exact_fit(const Noise& noise, int j) {
  const Series& series = noise.problem.series[j];
  const SeriesState& state = noise.replica.series[j];
  const Scratch& scratch = noise.scratch;
  const float* bound = &noise.work.bound[series.start];
  double* each = scratch.precision.data(); // which is free until the map's turn

  team::one([&] { list_near_atoms(noise, j); });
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
    if (far.place.atom <= noise.problem.tempered_atoms) continue;
    if (is_dirichlet(noise.problem))
      total += far.totals.count * state.link[far.place.link].log_p; // the measures add the rest
    else total += far.totals.count * log_weight_of(noise, j, g);
  }
  return total;
}

INLINE double exact_fit(const Noise& noise) {
  double total = 0;
  for (int j = 0; j < noise.problem.series_count; ++j) total += exact_fit(noise, j);
  for (int m = 0; m < noise.problem.measure_count && is_dirichlet(noise.problem); ++m)
    total += dirichlet::log_chance_beyond(noise, m, noise.problem.tempered_atoms);
  return total;
}

INLINE float held(double x) { return float(smaller(larger(x, double(SHORTEST)), 1.0 / SHORTEST)); }

INLINE bool weights_fit_a_rung(const Noise& noise, int m) {
  if (!is_dirichlet(noise.problem)) {
    const geometric::Plain weights = geometric::plain(noise.replica.measure[m]);
    return smaller(weights.lam, weights.rest) > LEAST;
  }
  const auto is_held = [](double x) { return x > SHORTEST && x < 1 / SHORTEST; };
  bool fits = is_held(dirichlet::Concentration(noise.replica.measure[m]).value);
  for (int k = 0; k < noise.problem.tempered_atoms; ++k) fits &= is_held(noise.work.stick[m * WINDOW + k]);
  return fits;
}

// Whether a rung could be in the chain's state, with every observation on a near atom free to move.
STEP bool fits_a_rung(const Noise& noise) {
  bool fits = true;
  for (int j = 0; j < noise.problem.series_count; ++j) {
    const SeriesState& state = noise.replica.series[j];
    for (int l = 0; l < noise.problem.width; ++l) fits &= state.link[l].log_p > log(double(LEAST));
    for (int g = 0; g < state.clusters; ++g)
      fits &= state.cluster[g].place.atom > noise.problem.tempered_atoms || is_in_range(state.cluster[g].log_precision);
  }
  for (int m = 0; m < noise.problem.measure_count; ++m) {
    fits &= weights_fit_a_rung(noise, m);
    for (int k = 0; k < noise.problem.tempered_atoms; ++k)
      fits &= noise.work.log_precision[m * WINDOW + k] < HIGHEST_LOG_PRECISION;
  }
  return fits;
}

INLINE void put_lambda(const Noise& noise, Tempering& tempering, int m, int lane, bool takes) {
  float &lam = tempering.lam[m * RUNGS + lane], &rest = tempering.rest[m * RUNGS + lane];
  const geometric::Plain given = geometric::plain(noise.replica.measure[m]);
  if (takes) geometric::set_weights(noise.replica.measure[m], {lam, rest});
  lam = larger(given.lam, LEAST);
  rest = larger(given.rest, LEAST);
}

INLINE void put_sticks(const Noise& noise, Tempering& tempering, int m, int lane, bool takes) {
  const int atoms = noise.problem.tempered_atoms;
  float& c = tempering.lam[m * RUNGS + lane];
  const float given = held(dirichlet::Concentration(noise.replica.measure[m]).value);
  if (takes && noise.problem.measure[m].b > 0)
    dirichlet::set_log_concentration(noise.replica.measure[m], log(double(c)));
  c = given;
  for (int k = 0; k < atoms; ++k) {
    double& mine = noise.work.stick[m * WINDOW + k];
    float& theirs = tempering.rest[(m * atoms + k) * RUNGS + lane];
    const float stick = held(mine);
    if (takes) mine = theirs;
    theirs = stick;
  }
  dirichlet::weigh_sticks(noise, m, atoms);
}

// Puts the chain's state into a lane. If `takes`, the chain gets the one that was there.
STEP void put_in_lane(const Noise& noise, Tempering& tempering, int lane, bool takes) {
  const Problem& problem = noise.problem;
  team::each(problem.series_count, [&](int j) {
    float* p = &tempering.p[j * problem.width * RUNGS + lane];
    double total = 0; // 1, but for rounding
    for (int l = 0; l < problem.width; ++l) total += p[l * RUNGS];
    for (int l = 0; l < problem.width; ++l) {
      double& log_p = noise.replica.series[j].link[l].log_p;
      const float given = larger(float(exp(log_p)), LEAST);
      if (takes) log_p = log(p[l * RUNGS] / total);
      p[l * RUNGS] = given;
    }
  });
  team::each(problem.measure_count, [&](int m) {
    if (is_dirichlet(problem)) put_sticks(noise, tempering, m, lane, takes);
    else put_lambda(noise, tempering, m, lane, takes);
    for (int k = 0; k < problem.tempered_atoms; ++k) {
      double& mine = noise.work.log_precision[m * WINDOW + k];
      float& theirs = tempering.log_precision[(m * problem.tempered_atoms + k) * RUNGS + lane];
      const float t = is_in_range(mine) ? float(mine) : IDLE;
      if (takes) mine = theirs == IDLE ? -infinity() : theirs;
      theirs = t;
    }
  });
}

// Gives the clusters on near atoms the precisions that were taken over.
STEP void adopt_precisions(const Noise& noise) {
  team::each(noise.problem.series_count, [&](int j) {
    const SeriesState& state = noise.replica.series[j];
    for (int g = 0; g < state.clusters; ++g) {
      Cluster& cluster = state.cluster[g];
      if (cluster.place.atom > noise.problem.tempered_atoms) continue;
      cluster.log_precision = noise.work.log_precision[cluster.place.measure * WINDOW + int(cluster.place.atom) - 1];
      cluster.precision = exp(cluster.log_precision);
    }
  });
}

STEP void fill_tables(const Noise& noise, const Tempering& tempering) {
  const AtomPrior prior(noise.prior, tempering.histogram);
  team::each_pack(RUNGS, [&](int lane) { Rungs{noise.problem, prior, tempering, noise.work, lane}.fill_tables(); });
}

// The histogram's log likelihood on rung 0.
INLINE float cold_fit(const Noise& noise, const Tempering& tempering) {
  float total = 0;
  for (int j = 0; j < noise.problem.series_count; ++j) total += noise.work.fit[j * RUNGS + tempering.lane_on[0]];
  return total;
}

// Returns whether they traded, and leaves the rungs' tables filled. A `forced` trade, which only tuning makes,
// also frees every observation.
STEP bool hand_over(const Noise& noise, Tempering& tempering, bool forced, Stream random) {
  if (!forced && !fits_a_rung(noise)) {
    fill_tables(noise, tempering);
    return false;
  }
  const auto trade_states = [&] {
    put_in_lane(noise, tempering, tempering.lane_on[0], true);
    fill_tables(noise, tempering);
  };
  const double before = exact_fit(noise) + tempering.cold_fit;
  trade_states();
  const double after = exact_fit(noise) + cold_fit(noise, tempering);
  const bool accepted = forced || random.accepts(after - before);
  if (!accepted) trade_states();
  adopt_precisions(noise);
  for (int j = 0; forced && j < noise.problem.series_count; ++j)
    open_near_atoms(noise, j, noise.problem.tempered_atoms);
  return accepted;
}

} // namespace pdgsbr

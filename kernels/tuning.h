// Tuning sets how much a sweep does, from the row's own history: the extra updates of each series, the passes for
// the pools, and the cycles of tempering. The aim is that a few sweeps make an independent draw. All is fixed before
// the first draw.
#pragma once
#include "history.h"
#include "noise/tempering/temper.h"
#include "state/carry.h"

namespace pdgsbr {

constexpr int MOST_UPDATES = 7, FEWEST_CYCLES = 3, MOST_CYCLES = 320;

// The autocorrelation time, in sweeps, that tuning aims for; see history.h.
constexpr double AIM = 4;
constexpr double AIM_OF_MODES = 3.5; // in tempering and in crowds: a rare mode hardly shows in a stage
constexpr double AIM_OF_THETA = 2.5; // since brief updates cost little

constexpr double AIM_OF_POOLS = 5.5; // since a pass for them costs most of a sweep
constexpr double AIM_OF_CROWDS = 9;  // of their pools. A few series hold those back, and are cheaper to update alone

constexpr int MOST_ROUNDS = 24; // of a sweep with states

// A sweep with states redraws at least so many. A rare wide shock comes and goes too seldom to show in a stage, and
// on short data rounds cost little.
constexpr double LEAST_STATES = 600;

constexpr int LONG_SERIES = 300; // observations

constexpr int LAST_STAGE = 4;

// Tuning is cut into 64 batches, and those into a burn-in and four stages. The effort changes after each.
class Stages {
  int64 tune, batch;

  // The first sweep after a stage. Stage 0 is the burn-in.
  INLINE int64 end_of(int stage) const {
    if (stage < 0) return 0;
    return tune - batch * (stage == 0 ? 56 : 16 * (LAST_STAGE - stage));
  }

public:
  INLINE explicit Stages(int64 sweeps) : tune(sweeps), batch(sweeps / 64) {}

  INLINE bool are_too_short() const { return batch < 2; }

  INLINE bool are_over(int64 n) const { return n >= tune; }

  INLINE int stage_of(int64 n) const {
    int stage = 0;
    while (stage < LAST_STAGE && n >= end_of(stage)) ++stage;
    return stage;
  }

  INLINE StageProgress progress_of(int64 n) const { return {n - end_of(stage_of(n) - 1) + 1, batch}; }

  INLINE bool ends_a_stage(int64 n) const { return n + 1 == end_of(stage_of(n)); }

  // The histogram takes in every fourth sweep, and starts afresh in each stage but the last.
  INLINE HistogramAction action_at(int64 n) const {
    if (n >= tune || n % 4 != 0 || are_too_short() || stage_of(n) == 0) return HistogramAction::NONE;
    return progress_of(n).sweeps <= 4 && stage_of(n) < LAST_STAGE ? HistogramAction::AFRESH : HistogramAction::ADD;
  }
};

// The time is measured roughly, so the effort goes only part of the way that it points.
INLINE double adjusted(double effort, double time, double aim) {
  return effort * pow(smaller(larger(time / aim, 0.5), 8.0), 0.75);
}

// How far the residuals are from one normal for each series, summed over the observations. Each adds the amount by
// which ln(mean r^2) - mean(ln r^2) exceeds a normal's 1.27.
STEP double unevenness(const Noise& noise) {
  double total = 0;
  for (int j = 0; j < noise.problem.series_count; ++j) {
    const double* squared = noise.replica.series[j].squared.data();
    const int count = observations(noise.problem.series[j]);
    double sum = 0;
    for (int i = 0; i < count; ++i) {
      sum += squared[i];
      total -= log(squared[i] + 1e-30);
    }
    total += count * (log(sum / count) - 1.27);
  }
  return total;
}

// On long series, and where the noise has several scales, p has modes, and a chain that is caught in one may look
// quick. Under a Gamma prior it is for replicas to guard short series of geometric weights. The `time` is what p's
// would be without extra updates.
INLINE bool needs_tempering(const Noise& noise, double time) {
  if (longest_series(noise.problem) >= LONG_SERIES) return true;
  // A common measure's many observations show up the least unevenness, but only scales far apart give it modes.
  const double enough = noise.problem.common < 0 ? 120 : 0.4 * all_observations(noise.problem);
  if (unevenness(noise) < enough) return time > 20 * AIM;
  return noise.prior.live < 1 || is_dirichlet(noise.problem) || time > 1.5 * AIM;
}

// In a sweep with tempering. Each descent from the hottest rung may bring another mode. Short series also find theirs
// by moves, and on the longest a descent takes very many cycles. Noise of many clusters has the most modes.
INLINE double descents_wanted(const Noise& noise) {
  const int longest = longest_series(noise.problem);
  if (longest < LONG_SERIES) return 0.13;
  double clusters = 0;
  for (int j = 0; j < noise.problem.series_count; ++j) clusters += noise.replica.series[j].clusters;
  const double richness = square(clusters / noise.problem.series_count / 4);
  return smaller(0.35, 700.0 / longest + 0.03) * smaller(larger(richness, 1.0), 3.0);
}

// `time` is that of the slowest series' p.
INLINE int next_cycles(const Noise& noise, const Tempering& tempering, double time, int stage) {
  if (tempering.cycles == 0) {
    const bool is_needed = needs_tempering(noise, stage > 1 ? time : 0);
    return is_needed && stage < LAST_STAGE ? larger(FEWEST_CYCLES, noise.problem.measure_count) : 0;
  }
  if (stage == LAST_STAGE && tempering.handovers.accepted * 50 < tempering.handovers.tried) return 0; // of no use
  const double for_descents = descents_wanted(noise) * tempering.descents.tried / (tempering.descents.accepted + 1.0);
  // In the first stage p is still finding its modes, which says little of how it moves among them.
  const double for_p = stage > 1 ? adjusted(tempering.cycles, time, AIM_OF_MODES) : tempering.cycles;
  return int(smaller(larger(larger(for_descents, for_p) + 0.5, double(FEWEST_CYCLES)), double(MOST_CYCLES)));
}

INLINE double extra_of(double passes) { return smaller(larger(passes - 1, 0.0), double(MOST_UPDATES)); }

// With states, theta and the noise are held back by those, so only whole rounds help. This is the number beside the
// last.
INLINE double extra_rounds(const Problem& problem, Chain& chain, StageProgress progress, double of_pools) {
  double slowest = larger(of_pools, autocorrelation_time(&latent_of(chain).noise[0], 2, progress));
  for (int j = 0; j < problem.series_count; ++j)
    slowest =
        larger(slowest, autocorrelation_time(chain.tuning[j].theta.data(), problem.series[j].parameters, progress));
  const double least = larger(LEAST_STATES / all_observations(problem), 1.0);
  return smaller(larger(adjusted(1 + chain.pool_passes, slowest, AIM), least), double(MOST_ROUNDS)) - 1;
}

// At the end of a stage. Tempering or else full updates look after p and the noise, and brief ones after theta.
INLINE void adjust_schedule(const Noise& noise, Chain& chain, StageProgress progress, int stage) {
  const Problem& problem = noise.problem;
  Tempering& tempering = chain.tempering;
  const auto time_of_p = [&](int j) { return autocorrelation_time(chain.tuning[j].p.data(), problem.width, progress); };
  if (may_temper(problem)) {
    double slowest = 0;
    for (int j = 0; j < problem.series_count; ++j) {
      const double passes = tempering.cycles > 0 ? 1 : 1 + chain.tuning[j].extra_updates;
      slowest = larger(slowest, passes * time_of_p(j));
    }
    tempering.cycles = next_cycles(noise, tempering, slowest, stage);
    tempering.handovers = tempering.descents = {};
  }
  double of_pools = autocorrelation_time(chain.population.data(), stats_of_pools(problem), progress);
  if (has_shock(problem)) of_pools = larger(of_pools, autocorrelation_time(&shock_of(chain).strength, 1, progress));
  const double aim_of_pools = is_crowd(problem) ? AIM_OF_CROWDS : AIM_OF_POOLS;
  if (has_states(problem)) chain.pool_passes = stage > 0 ? extra_rounds(problem, chain, progress, of_pools) : 0;
  else if (stage > 0) chain.pool_passes = extra_of(adjusted(1 + chain.pool_passes, of_pools, aim_of_pools));
  for (int j = 0; j < problem.series_count && problem.mixture && stage > 0; ++j) {
    SeriesTuning& tuning = chain.tuning[j];
    const double passes = 1 + tuning.extra_updates, all_passes = passes + tuning.brief_updates;
    const double of_theta = autocorrelation_time(tuning.theta.data(), problem.series[j].parameters, progress);
    const double of_noise = larger(time_of_p(j), autocorrelation_time(&tuning.noise, 1, progress));
    const double wanted = adjusted(passes, of_noise, is_crowd(problem) ? AIM_OF_MODES : AIM);
    tuning.extra_updates = extra_of(tempering.cycles > 0 ? 1 : wanted);
    if (has_states(problem)) continue;
    const double aim = pool_count(problem) > 0 ? larger(of_pools, AIM_OF_POOLS) : AIM_OF_THETA; // none speeds a pool
    tuning.brief_updates = larger(extra_of(adjusted(all_passes, of_theta, aim)) - tuning.extra_updates, 0.0);
  }
}

// After sweep n of tuning.
STEP void tune(const Noise& noise, Chain& chain, const Stages& stages, int64 n) {
  if (!noise.problem.adapts || stages.are_too_short()) return;
  const int stage = stages.stage_of(n);
  const StageProgress progress = stages.progress_of(n);
  each_share(noise, {noise.problem.series_count},
             [&](const Noise&, Share share) { watch_series(noise.problem, noise.replica, chain, share, progress); });
  watch_pools(noise.problem, noise.replica, chain, progress);
  if (has_states(noise.problem))
    team::one([&] {
      watch(latent_of(chain).noise[0], noise.latent->sigma, progress);
      watch(latent_of(chain).noise[1], process_sd(noise), progress);
    });
  if (has_shock(noise.problem)) team::one([&] { watch(shock_of(chain).strength, noise.shock->strength, progress); });
  if (stages.ends_a_stage(n)) team::one([&] { adjust_schedule(noise, chain, progress, stage); });
}

} // namespace pdgsbr

// Tuning sets how much a sweep does, from the row's own history: the extra updates of each series, the extra scans,
// and the cycles of tempering. The aim is that a few sweeps make an independent draw. All is fixed before
// the first draw.
#pragma once
#include "history.h"
#include "noise/tempering/temper.h"
#include "schedule.h"
#include "state/non_centred.h"

namespace pdgsbr {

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
STEP double unevenness(const StepContext& context) {
  double total = 0;
  for (int j = 0; j < context.problem.series_count; ++j) {
    const double* squared = context.replica.series[j].squared.data();
    const int count = observations(context.problem.series[j]);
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
INLINE bool needs_tempering(const StepContext& context, double time) {
  if (longest_series(context.problem) >= LONG_SERIES) return true;
  // A common measure's many observations show up the least unevenness, but only scales far apart give it modes.
  const double enough = context.problem.common < 0 ? 120 : 0.4 * all_observations(context.problem);
  if (unevenness(context) < enough) return time > 20 * AIM;
  return context.prior.live < 1 || is_dirichlet(context.problem) || time > 3 * AIM;
}

// In a sweep with tempering. Each descent from the hottest rung may bring another mode. Short series also find theirs
// by moves, and on the longest a descent takes very many cycles. StepContext of many clusters has the most modes.
INLINE double descents_wanted(const StepContext& context) {
  const int longest = longest_series(context.problem);
  if (longest < LONG_SERIES) return 0.13;
  double clusters = 0;
  for (int j = 0; j < context.problem.series_count; ++j) clusters += context.replica.series[j].clusters;
  const double richness = square(clusters / context.problem.series_count / 4);
  return smaller(0.35, 700.0 / longest + 0.03) * smaller(larger(richness, 1.0), 3.0);
}

// `time` is that of the slowest series' p.
INLINE int next_cycles(const StepContext& context, const Tempering& tempering, int cycles, double time, int stage) {
  if (cycles == 0) {
    const bool is_needed = needs_tempering(context, stage > 1 ? time : 0);
    return is_needed && stage < LAST_STAGE ? larger(FEWEST_CYCLES, context.problem.measure_count) : 0;
  }
  if (stage == LAST_STAGE && tempering.handovers.accepted * 50 < tempering.handovers.tried) return 0; // of no use
  const double for_descents = descents_wanted(context) * tempering.descents.tried / (tempering.descents.accepted + 1.0);
  // In the first stage p is still finding its modes, which says little of how it moves among them.
  const double for_p = stage > 1 ? adjusted(cycles, time, AIM_OF_MODES) : cycles;
  return int(smaller(larger(larger(for_descents, for_p) + 0.5, double(FEWEST_CYCLES)), double(MOST_CYCLES)));
}

INLINE double extra_of(double passes) { return smaller(larger(passes - 1, 0.0), double(MOST_UPDATES)); }

// The scans to run in a sweep with states, besides its final one. States hold back theta and the noise, so only whole
// scans help.
INLINE double scans_with_states(const Problem& problem, Chain& chain, StageProgress progress, double of_pools) {
  double slowest = larger(of_pools, autocorrelation_time(&chain.sigma, 1, progress));
  slowest = larger(slowest, autocorrelation_time(&chain.process_sd, 1, progress));
  for (int j = 0; j < problem.series_count; ++j)
    slowest =
        larger(slowest, autocorrelation_time(chain.history[j].theta.data(), problem.series[j].parameters, progress));
  const double least = larger(LEAST_STATES / all_observations(problem), 1.0);
  return smaller(larger(adjusted(1 + chain.schedule.extra_scans, slowest, AIM), least), double(MOST_SCANS)) - 1;
}

// At the end of a stage. Tempering or else full updates look after p and the noise, and brief ones after theta.
INLINE void adjust_schedule(const StepContext& context, Chain& chain, StageProgress progress, int stage) {
  const Problem& problem = context.problem;
  Tempering& tempering = chain.tempering;
  Schedule& schedule = chain.schedule;
  const auto time_of_p = [&](int j) {
    return autocorrelation_time(chain.history[j].p.data(), problem.width, progress);
  };
  if (may_temper(problem)) {
    double slowest = 0;
    for (int j = 0; j < problem.series_count; ++j) {
      const double passes = schedule.cycles > 0 ? 1 : 1 + schedule.series[j].extra_updates;
      slowest = larger(slowest, 1 + passes * (time_of_p(j) - 1)); // no number of passes brings the time below 1
    }
    schedule.cycles = next_cycles(context, tempering, schedule.cycles, slowest, stage);
    tempering.handovers = tempering.descents = {};
  }
  double of_pools = autocorrelation_time(chain.population.data(), stats_of_pools(problem), progress);
  if (has_shock(problem)) of_pools = larger(of_pools, autocorrelation_time(&chain.strength, 1, progress));
  const double aim_of_pools = is_large_panel(problem) ? AIM_OF_LARGE_POOLS : AIM_OF_POOLS;
  if (has_states(problem)) schedule.extra_scans = stage > 0 ? scans_with_states(problem, chain, progress, of_pools) : 0;
  else if (stage > 0) schedule.extra_scans = extra_of(adjusted(1 + schedule.extra_scans, of_pools, aim_of_pools));
  for (int j = 0; j < problem.series_count && problem.mixture && stage > 0; ++j) {
    SeriesSchedule& own = schedule.series[j];
    const SeriesHistory& history = chain.history[j];
    const double passes = 1 + own.extra_updates, all_passes = passes + own.brief_updates;
    const double of_theta = autocorrelation_time(history.theta.data(), problem.series[j].parameters, progress);
    const double of_noise = larger(time_of_p(j), autocorrelation_time(&history.noise, 1, progress));
    const bool is_one_of_many = pool_count(problem) > 0 || is_large_panel(problem);
    const double wanted = adjusted(passes, of_noise, is_one_of_many ? AIM_OF_UPDATES : AIM);
    own.extra_updates = extra_of(schedule.cycles > 0 ? 1 : wanted);
    if (has_states(problem)) continue;
    // Updating one series cannot make its pool mix faster, so aim no lower than the pool's own time.
    const double aim = pool_count(problem) > 0 ? larger(of_pools, AIM_OF_POOLS) : AIM_OF_UPDATES;
    own.brief_updates = larger(extra_of(adjusted(all_passes, of_theta, aim)) - own.extra_updates, 0.0);
  }
}

// After sweep n of tuning.
STEP void tune(const StepContext& context, Chain& chain, const Stages& stages, int64 n) {
  if (!chain.schedule.adapts || stages.are_too_short()) return;
  const int stage = stages.stage_of(n);
  const StageProgress progress = stages.progress_of(n);
  each_share(context, {context.problem.series_count}, [&](const StepContext&, Share share) {
    watch_series(context.problem, context.replica, chain, share, progress);
  });
  watch_pools(context.problem, context.replica, chain, progress);
  if (has_states(context.problem))
    team::one([&] {
      watch(chain.sigma, context.replica.sigma, progress);
      watch(chain.process_sd, process_sd(context), progress);
    });
  if (has_shock(context.problem)) team::one([&] { watch(chain.strength, context.replica.strength, progress); });
  if (stages.ends_a_stage(n)) team::one([&] { adjust_schedule(context, chain, progress, stage); });
}

} // namespace pdgsbr

// What tuning remembers of a stage: in which sweeps each entry of p, theta, the noise and a pool lay above its median.
//
// Like the ranks that convergence is judged on, this pays no special heed to a rare leap.
#pragma once
#include "core/crew.h"
#include "core/team.h"

namespace pdgsbr {

// How far a stage has come.
struct StageProgress {
  int64 sweeps;
  int64 batch; // the sweeps in one
};

INLINE void watch(MixingStat& one, double value, StageProgress progress) {
  if (progress.sweeps == 1) one = {one.median, one.spread, one.median, 0, 0, 0};
  one.batch += value > one.threshold;
  if (progress.sweeps % progress.batch == 0) {
    one.total += one.batch;
    one.squares += square(double(one.batch));
    one.batch = 0;
  }
  one.spread += (fabs(value - one.median) - one.spread) / 8;
  one.median += (value > one.median ? one.spread : -one.spread) / 16;
}

INLINE int stats_of_pools(const Problem& problem) {
  int count = 0;
  for (int p = 0; p < pool_count(problem); ++p) count += problem.pool[p].terms + SCALES;
  return count;
}

INLINE void watch_series(const Problem& problem, const Replica& replica, Chain& chain, Share share,
                         StageProgress progress) {
  team::each(share.last - share.first, [&](int i) {
    const int j = share.first + i;
    const SeriesState& state = replica.series[j];
    double narrowness = 0;
    for (int g = 0; g < state.clusters; ++g)
      narrowness += state.cluster[g].totals.count * state.cluster[g].log_precision;
    watch(chain.history[j].noise, narrowness, progress);
    for (int l = 0; l < problem.width; ++l) watch(chain.history[j].p[l], state.link[l].log_p, progress);
    for (int a = 0; a < problem.series[j].parameters; ++a) watch(chain.history[j].theta[a], state.theta[a], progress);
  });
}

INLINE void watch_pools(const Problem& problem, const Replica& replica, Chain& chain, StageProgress progress) {
  team::one([&] {
    MixingStat* next = chain.population.data();
    for (int p = 0; p < pool_count(problem); ++p) {
      for (int k = 0; k < problem.pool[p].terms; ++k) watch(*next++, replica.pool[p].mean[k], progress);
      for (int kind = 0; kind < SCALES; ++kind) watch(*next++, log(replica.pool[p].scale[kind]), progress);
    }
  });
}

// About how many sweeps make an independent draw of the slowest of some quantities: the F ratio of its variance
// between batches to that within them. One that never crossed its median, as a constant, counts as 0.
INLINE double autocorrelation_time(const MixingStat* stats, int count, StageProgress progress) {
  const double sweeps = double(progress.sweeps), batch = double(progress.batch), batches = sweeps / batch;
  double slowest = 0;
  for (int i = 0; i < count; ++i) {
    const double between = stats[i].squares / batch - square(stats[i].total) / sweeps;
    const double within = stats[i].total - stats[i].squares / batch + 0.5; // as if it had crossed once more
    slowest = larger(slowest, between / (batches - 1) / (within / (sweeps - batches)));
  }
  return slowest;
}

} // namespace pdgsbr

// What the steps on the noise work on: each series' observations, in clusters by their atom.
#pragma once
#include "../core/crew.h"
#include "../core/interface.h"
#include "../core/team.h"
#include "common_measure.h"

namespace pdgsbr {

// What every step is given: one replica on its rung, and the working memory of whoever runs the step.
struct StepContext {
  const Problem& problem;
  const BaseMeasure& prior;
  Replica& replica;
  Workspace& work;
  Scratch& scratch; // and counters: of the worker
  Counters& counters;
  int held = -1; // a measure whose weights and precisions the steps take as given; see large_panel/
};

// The series from `first` up to `last`: all of them, or one. A pass redraws what belongs to them and their measures.
struct Scope {
  int first, last;

  INLINE bool holds(int j) const { return first <= j && j < last; }
};

INLINE Scope everyone(const Problem& problem) { return {0, problem.series_count}; }

// The one compiled copy of a share's work, with a crew or without. A compiler may fuse the multiplications and
// additions of two copies differently, and then the draws would depend on the number of threads.
template <class Work> STEP void work_on(Share share, const StepContext& context, const Work& work) {
  work(context, share);
}

// A phase of independent shares. `work(own, share)` writes only what belongs to its share, or to its worker, whose
// context is `own`.
template <class Work> INLINE void each_share(const StepContext& context, Shares shares, Work work) {
#ifdef __CUDACC__
  for (int s = 0; s < shares.count(); ++s) work(context, shares[s]);
#else
  if (context.work.crew && shares.count() > 1)
    return reinterpret_cast<Crew*>(context.work.crew)
        ->lead(shares, context.scratch, [&](Scratch& scratch, Share share) {
          Counters counters = {};
          const StepContext own{context.problem, context.prior, context.replica, context.work,
                                scratch,         counters,      context.held};
          work_on(share, own, work);
          add_counts(context.counters, counters);
        });
  for (int s = 0; s < shares.count(); ++s) work_on(shares[s], context, work);
#endif
}

// A large panel's state outgrows the caches, and each series' lies too far from the last one's for a processor to
// foresee.
INLINE void fetch_ahead(const StepContext& context, int j) {
  const int next = j + 2;
  if (!is_large_panel(context.problem) || next >= context.problem.series_count) return;
  prefetch<2>(context.replica.series[next].cluster.data());
  prefetch<8>(context.replica.series[next].link.data()); // with the labels, the residuals and theta
  prefetch<2>(context.problem.series[next].link.data());
  prefetch<1>(&context.work.log_precision[next * WINDOW]);
}

// The same, with `update(own, j)` for each series.
template <class Update> INLINE void each_series_apart(const StepContext& context, Update update) {
  each_share(context, {context.problem.series_count}, [&](const StepContext& own, Share share) {
    for (int j = share.first; j < share.last; ++j) {
      fetch_ahead(own, j);
      update(own, j);
    }
  });
}

// Series that are independent, but are not worth sharing out.
template <class Update> INLINE void each_series(Scope scope, Update update) {
  for (int j = scope.first; j < scope.last; ++j) update(j);
}

// A held measure is a series' last link, and is left out.
INLINE int measures_in(const StepContext& context, Scope scope) {
  return scope.last - scope.first == 1 ? context.problem.width - (context.held >= 0) : context.problem.measure_count;
}

INLINE int measure_in(const StepContext& context, Scope scope, int i) {
  return scope.last - scope.first == 1 ? context.problem.series[scope.first].link[i].measure : i;
}

// Shares the measures of a scope out among the team.
template <class Work> INLINE void each_measure(const StepContext& context, Scope scope, Work work) {
  team::each(measures_in(context, scope), [&](int i) { work(measure_in(context, scope, i)); });
}

INLINE Totals operator+(Totals a, Totals b) { return {a.count + b.count, a.squares + b.squares}; }
INLINE Totals operator-(Totals a) { return {-a.count, -a.squares}; }
INLINE bool operator==(Totals a, Totals b) { return (a.count == b.count) & (a.squares == b.squares); }
// Atoms are whole numbers from 1, so equal ones have equal bits.
INLINE bool operator==(Place a, Place b) {
  return ((bit_cast<uint64>(a.atom) ^ bit_cast<uint64>(b.atom)) | unsigned(a.measure ^ b.measure)) == 0;
}

// The series' cluster on an atom, or -1.
INLINE int cluster_at(const SeriesState& state, Place place) {
  int found = -1;
  for (int g = 0; g < state.clusters; ++g) found = state.cluster[g].place == place ? g : found;
  return found;
}

// Calls `work(series, cluster)` for every cluster on a measure.
template <class Work> INLINE void each_cluster_on(const StepContext& context, int measure, Work work) {
  const Measure& shared = context.problem.measure[measure];
  for (int i = 0; i < shared.members; ++i) {
    const int j = shared.member[i].series;
    const SeriesState& state = context.replica.series[j];
    for (int g = 0; g < state.clusters; ++g)
      if (state.cluster[g].place.measure == measure) work(j, state.cluster[g]);
  }
}

// What an atom holds, over all the series that share it.
INLINE Totals totals_at(const StepContext& context, Place place) {
  if (is_common(context.problem, place)) {
    const Totals tally = tally_of(context.replica, place);
    if (place.atom <= WINDOW || tally.count == 0) return tally;
  }
  Totals all = {0, 0};
  const Measure& measure = context.problem.measure[place.measure];
  for (int i = 0; i < measure.members; ++i) {
    const SeriesState& state = context.replica.series[measure.member[i].series];
    for (int g = 0; g < state.clusters; ++g) { // without a branch, which no processor could predict
      const double here = state.cluster[g].place == place;
      all = all + Totals{here * state.cluster[g].totals.count, here * state.cluster[g].totals.squares};
    }
  }
  return all;
}

// Calls `work(cluster)` once for each occupied atom of a measure, with the first cluster on it.
template <class Work> INLINE void each_atom_of(const StepContext& context, int measure, Work work) {
  const Array<Member>& member = context.problem.measure[measure].member;
  each_cluster_on(context, measure, [&](int j, Cluster& cluster) {
    for (int i = 0; member[i].series != j; ++i)
      if (cluster_at(context.replica.series[member[i].series], cluster.place) >= 0) return;
    work(cluster);
  });
}

INLINE int observations(const Series& series) { return series.body + series.initial; }

INLINE double all_observations(const Problem& problem) {
  double total = 0;
  for (int j = 0; j < problem.series_count; ++j) total += observations(problem.series[j]);
  return total;
}

INLINE int longest_series(const Problem& problem) {
  int longest = 0;
  for (int j = 0; j < problem.series_count; ++j) longest = larger(longest, observations(problem.series[j]));
  return longest;
}

// The observations from `first` to `last` that carry one label.
INLINE Totals totals_of(const int* label, int cluster, const double* squared, int first, int last) {
  double total[2];
  team::sums(first, last, total, [=](int k, int64 i) { return double(label[i] == cluster) * (k ? squared[i] : 1); });
  return {total[0], total[1]};
}

// Closes up the list of clusters over those that no observation carries.
STEP void drop_empty_clusters(const StepContext& context, int j) {
  const Series& series = context.problem.series[j];
  SeriesState& state = context.replica.series[j];
  Cluster* cluster = state.cluster.data();
  int* label = state.label.data();

  int clusters = state.clusters;
  for (int first = 0; first < clusters; first += 31) { // a bit for each cluster that is in use
    const int used = team::fold(
        series.padded, [=](int64 i) { return int(unsigned(label[i] - first) < 31) << ((label[i] - first) & 31); },
        [](int a, int b) { return a | b; });
    team::each(smaller(clusters - first, 31), [=](int g) { cluster[first + g].totals.count = used >> g & 1; });
  }
  for (int hole = 0; hole < clusters; ++hole) {
    while (cluster[clusters - 1].totals.count == 0) --clusters;
    if (hole >= clusters || cluster[hole].totals.count > 0) continue;
    const int last = --clusters;
    team::each_observation(0, series.padded, [=](int64 i) { label[i] = label[i] == last ? hole : label[i]; });
    team::one([&] { cluster[hole] = cluster[last]; });
  }
  team::one([&] { state.clusters = clusters; });
}

// Takes in the map's new residuals.
STEP void total_clusters(const StepContext& context, int j) {
  const SeriesState& state = context.replica.series[j];
  team::each(state.clusters, [&](int g) { state.cluster[g].totals = {0, 0}; });
  team::each_tile(context.problem.series[j].padded, [&](int first, int last) {
    for (int g = 0; g < state.clusters; ++g) {
      const Totals part = totals_of(state.label.data(), g, state.squared.data(), first, last);
      team::one([&] { state.cluster[g].totals = state.cluster[g].totals + part; });
    }
  });
}

} // namespace pdgsbr

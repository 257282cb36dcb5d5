// The noise's part of a draw's record.
#pragma once
#include "quantiles.h"
#include "weights/atom_weights.h"

namespace pdgsbr {

// A measure's occupied atoms, heaviest first. Returns how many there are.
//
// The last place stands for all that do not fit. It has their whole weight, and the precision of one, drawn by weight.
// Dirichlet weights are drawn afresh, since the sweep has only the near ones: with the rest, they are Dirichlet(counts,
// c).
INLINE int record_atoms(const StepContext& context, int m, double* weight, double* precision, Stream random) {
  const MeasureState& state = context.replica.measure[m];
  const int last = context.problem.recorded_atoms - 1;
  double total = is_dirichlet(context.problem) ? random.gamma(dirichlet::Concentration(state).value).whole() : 1;
  int found = 0;
  for (int a = 0; a <= last; ++a) weight[a] = precision[a] = not_a_number();
  each_atom_of(context, m, [&](const Cluster& cluster) {
    double mass = is_dirichlet(context.problem) ? random.gamma(totals_at(context, cluster.place).count).whole()
                                                : exp(atom_weights::log_weight(context, cluster.place));
    double tau = cluster.precision;
    if (is_dirichlet(context.problem)) total += mass;
    const int place = smaller(found++, last);
    for (int a = 0; a < place; ++a)
      if (weight[a] < mass) trade(weight[a], mass), trade(precision[a], tau);
    weight[place] = found > last + 1 ? weight[place] + mass : mass;
    if (found <= last + 1 || random.uniform() * weight[place] < mass) precision[place] = tau;
  });
  for (int a = 0; a <= last && a < found; ++a) weight[a] /= total;
  return found;
}

// For each partner, the share of the series' observations on atoms that the partner occupies.
INLINE void record_shared(const StepContext& context, int j, double* shared) {
  const SeriesState& state = context.replica.series[j];
  for (int l = 0; l < context.problem.series_count; ++l) shared[l] = 0;
  for (int g = 0; g < state.clusters; ++g) {
    const Cluster& mine = state.cluster[g];
    each_cluster_on(context, mine.place.measure, [&](int partner, const Cluster& theirs) {
      if (theirs.place == mine.place) shared[partner] += mine.totals.count;
    });
  }
  for (int l = 0; l < context.problem.series_count; ++l) shared[l] /= observations(context.problem.series[j]);
}

// The share of the series' observations on atoms that any other series occupies.
INLINE double shared_with_any(const StepContext& context, int j) {
  const SeriesState& state = context.replica.series[j];
  double shared = 0;
  for (int g = 0; g < state.clusters; ++g) {
    const Cluster& mine = state.cluster[g];
    if (totals_at(context, mine.place).count > mine.totals.count) shared += mine.totals.count;
  }
  return shared / observations(context.problem.series[j]);
}

// Returns how many atoms are occupied.
INLINE int record_measure(const StepContext& context, int m, double* out, Stream random) {
  const Problem& problem = context.problem;
  const RecordLayout& at = problem.record;
  if (is_dirichlet(problem)) out[at.concentration + m] = dirichlet::Concentration(context.replica.measure[m]).value;
  else out[at.lam + m] = geometric::reported(context.replica.measure[m]);
  const int first = m * problem.recorded_atoms;
  return record_atoms(context, m, out + at.atom_weight + first, out + at.atom_precision + first, random.child(m));
}

// After its measures. Returns its log likelihood.
INLINE double record_series(const StepContext& context, int j, double* out) {
  const Problem& problem = context.problem;
  const RecordLayout& at = problem.record;
  const SeriesState& state = context.replica.series[j];
  for (int l = 0; l < problem.width; ++l) {
    out[at.p + j * problem.width + l] = exp(state.link[l].log_p);
    out[at.link_count + j * problem.width + l] = state.link[l].count;
  }
  if (problem.common >= 0) out[at.shared + j] = shared_with_any(context, j);
  else if (problem.partners > 0) record_shared(context, j, out + at.shared + j * problem.partners);
  if (problem.mixture) record_quantiles(problem, j, out);
  double log_likelihood = 0;
  for (int g = 0; g < state.clusters; ++g) {
    const Cluster& cluster = state.cluster[g];
    log_likelihood += cluster.totals.count * (cluster.log_precision / 2 - LOG_ROOT_TWO_PI) -
                      cluster.precision * cluster.totals.squares / 2;
  }
  return log_likelihood;
}

// The sum of `term(i)`, which may write what belongs to item i. `part` has room for each item's.
template <class Term> INLINE double total_apart(const StepContext& context, int count, double* part, Term term) {
  each_share(context, {count}, [&](const StepContext&, Share share) {
    team::each(share.last - share.first, [&](int i) { part[share.first + i] = term(share.first + i); });
  });
  return team::total(count, [&](int i) { return part[i]; });
}

STEP void record_noise(const StepContext& context, double* out, Stream random) {
  const Problem& problem = context.problem;
  double* part = context.work.part.data();
  const double occupied =
      total_apart(context, problem.measure_count, part, [&](int m) { return record_measure(context, m, out, random); });
  const double overflow =
      team::total(problem.measure_count, [&](int m) { return larger(part[m] - problem.recorded_atoms, 0.0); });
  const double log_likelihood =
      total_apart(context, problem.series_count, part, [&](int j) { return record_series(context, j, out); });
  team::one([&] {
    out[problem.record.log_likelihood_total] = log_likelihood;
    out[problem.record.occupied_atoms] = occupied;
    out[problem.record.atom_overflow] = overflow;
  });
}

} // namespace pdgsbr

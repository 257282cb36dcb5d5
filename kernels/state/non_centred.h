// Step 12: the non-centred update. Metropolis steps on the parameters, which carry the states along.
//
// The states pin theta, sigma and the noise far more tightly than the values do. So each series is linearised along a
// fixed reference, and its whitened states u are held while the parameters change. The ratio then has the volume
// |dx / du| of each side. For a linear map with normal errors this integrates the states out.
//
// With s the root mean square of the transitions' sds, the noise has the coordinates atan2(sigma, s) and
// ln hypot(sigma, s).
#pragma once
#include "../noise/base_measure.h"
#include "../series.h"
#include "linearise.h"
#include "moments.h"
#include "sigma.h"

namespace pdgsbr {

INLINE Path path_of(const StepContext& context, int j) {
  const Series& series = context.problem.series[j];
  const bool wanders = is_pooled(series) && context.replica.pool[series.pool].wanders;
  return {context.problem, j, context.scratch,
          has_offsets(context.problem) ? context.replica.offsets[j].by_position.data() : nullptr,
          wanders ? &context.problem.pool[series.pool] : nullptr};
}

INLINE double process_sd(const StepContext& context) {
  double total = 0;
  for (int j = 0; j < context.problem.series_count; ++j) {
    const SeriesState& state = context.replica.series[j];
    for (int g = 0; g < state.clusters; ++g) total += state.cluster[g].totals.count / state.cluster[g].precision;
  }
  return sqrt(total / all_observations(context.problem));
}

INLINE void coordinates_of(const StepContext& context, double* out) {
  const double sigma = has_sigma(context.problem) ? context.replica.sigma : 0, s = process_sd(context);
  out[0] = atan2(sigma, s);
  out[1] = log(sigma * sigma + s * s) / 2;
}

struct ShiftedBlock : Block {
  INLINE double* shift() const { return &context.work.shift[b * context.problem.latent.most_terms]; }

  // Of the values that Moments describes.
  INLINE bool is_free(int a) const {
    return a < OF_NOISE || !is_pool() ||
           !prior_of(context.problem.pool[b], context.replica.pool[b]).is_fixed[a - OF_NOISE];
  }

  INLINE double log_prior_with_shift() const {
    if (is_pool()) return log_prior(context.problem.pool[b], context.replica.pool[b], shift());
    return log_prior(context.problem.series[b], theta(), shift());
  }

  // These are for one member of the team. The values are those that Moments describes.
  INLINE void write_values(const double* coordinates, double* out) const {
    for (int a = 0; a < OF_NOISE + terms(); ++a) out[a] = a < OF_NOISE ? coordinates[a] : theta()[a - OF_NOISE];
  }

  // Returns the change in the log prior. The shift must be 0 before.
  INLINE double set_shift(const Moments& moments, const double* change, int first, int last) const {
    const double before = log_prior_with_shift();
    for (int a = 0; a < terms(); ++a)
      shift()[a] =
          !is_free(OF_NOISE + a) ? 0 : change_in(moments, OF_NOISE + terms(), OF_NOISE + a, change, first, last);
    return log_prior_with_shift() - before;
  }

  INLINE void end_shift(bool accepted) const {
    for (int a = 0; a < terms(); ++a) {
      if (accepted) add_to(a, shift()[a]);
      shift()[a] = 0;
    }
  }
};

// Another sigma, and another variance for one atom or for all.
struct NoiseChange {
  double sigma;
  double factor = 1, added = 0;
  Place only = {}; // atom 0 stands for all

  INLINE double variance_of(const Cluster& cluster) const {
    return only.atom == 0 || cluster.place == only ? factor / cluster.precision + added : 1 / cluster.precision;
  }
};

class NonCentredUpdate {
  const StepContext& context;
  const Problem& problem;
  const StateTuning& tuned;

  INLINE NoiseChange no_change() const { return {context.replica.sigma}; }
  INLINE double& score(int j) const { return context.work.score[j]; }
  INLINE double& trial(int j) const { return context.work.score[problem.series_count + j]; }

  // The log density of series j and of its values, in terms of u. It either finds u, or proposes states from it.
  STEP double log_density_of(int j, const NoiseChange& change, bool finds_u) const {
    const SeriesState& state = context.replica.series[j];
    const Path path = path_of(context, j);
    const Observation observation(problem.latent, context.replica, j, change.sigma);
    double *precision = context.scratch.precision.data(), *moves = path.row(MOVES); // the first is by cluster here
    const double* is_free = path.data.is_free.data();
    team::each_observation(0, path.padded, [=](int64 t) { moves[t] = is_free[t]; });
    team::each(state.clusters, [&](int g) { precision[g] = 1 / change.variance_of(state.cluster[g]); });
    path.set_precisions([&](int i) { return precision[state.label[i]]; });
    path.set_map(state.theta.data(), ShiftedBlock{{context, block_of(problem, j)}}.shift());

    const Linearised normal(path, observation, tuned.series[j].reference.data(), tuned.series[j].slack.data());
    double* u = &context.work.whitened[path.data.start];
    double* x = finds_u ? context.replica.trajectory[j].x.data() : &context.work.proposed[path.data.start];
    if (finds_u) normal.whiten(x, u);
    else normal.colour(u, x);
    log_density(path, observation, x);
    const double* terms = path.row(TERMS);
    const auto of_cluster = [&](int g) { return state.cluster[g].totals.count * log(precision[g]) / 2; };
    return team::sum(0, path.padded, [=](int64 t) { return terms[t]; }) + team::total(state.clusters, of_cluster) +
           observation.log_constant() + normal.log_volume();
  }

  INLINE double gain_of(int j, const NoiseChange& change) const {
    const double found = log_density_of(j, change, false);
    team::one([&] { trial(j) = found; });
    return found - score(j);
  }

  INLINE void accept_for(int j, const NoiseChange& change) const {
    const LatentSeries& data = problem.latent.series[j];
    const SeriesState& state = context.replica.series[j];
    double* x = context.replica.trajectory[j].x.data();
    const double* proposed = &context.work.proposed[data.start];
    team::each_observation(0, data.padded, [=](int64 t) { x[t] = proposed[t]; });
    team::each(state.clusters, [&](int g) {
      Cluster& cluster = state.cluster[g];
      cluster.precision = 1 / change.variance_of(cluster);
      cluster.log_precision = log(cluster.precision);
    });
    team::one([&] { score(j) = trial(j); });
  }

  INLINE double gain_in_prior(const Cluster& on_atom, const NoiseChange& change) const {
    return log_density_of_sd(context.prior, change.variance_of(on_atom)) -
           log_density_of_sd(context.prior, 1 / on_atom.precision);
  }

public:
  INLINE NonCentredUpdate(const StepContext& whole, const StateTuning& chain)
      : context(whole), problem(whole.problem), tuned(chain) {
    team::each(Block::count(problem) * problem.latent.most_terms, [&](int i) { context.work.shift[i] = 0; });
    each_series(everyone(problem), [&](int j) {
      const double found = log_density_of(j, no_change(), true);
      team::one([&] { score(j) = found; });
    });
  }

  // As a judge of the surveys; see surveys.h.
  INLINE double gain(int j) const { return gain_of(j, no_change()); }
  INLINE void keep(int j) const { accept_for(j, no_change()); }

  // `coordinates` are the noise's.
  STEP bool move_block(int b, const double* coordinates, Stream random) const {
    const ShiftedBlock block = {{context, b}};
    const Moments& moments = tuned.block[b];
    const int size = OF_NOISE + block.terms();
    double log_ratio = team::from_one([&] {
      Stream normals = random.child(0);
      double* z = context.scratch.block.data();
      block.write_values(coordinates, z);
      const auto is_free = [&](int a) { return block.is_free(a); };
      standardise(moments, size, size, is_free, z);
      const double of_proposal = propose_change(z, OF_NOISE, size, is_free, moments.log_step, normals);
      return of_proposal + block.set_shift(moments, z, OF_NOISE, size);
    });
    for (int i = 0; i < block.members(); ++i) log_ratio += gain_of(block.member(i), no_change());
    const bool accepted = random.accepts(log_ratio);
    for (int i = 0; i < block.members() && accepted; ++i) accept_for(block.member(i), no_change());
    team::one([&] { block.end_shift(accepted); });
    return accepted;
  }

  // Sigma and s, with every block along its regression. The atoms' variances gain a factor, or else one same amount.
  STEP bool move_noise(bool adds, Stream random) const {
    const Moments& moments = tuned.block[0];
    const int first = has_sigma(problem) ? 0 : 1, size = OF_NOISE + Block{context, 0}.terms();
    double now[OF_NOISE], z[OF_NOISE];
    coordinates_of(context, now);
    z[0] = now[0], z[1] = now[1];
    const auto is_free = [](int) { return true; };
    standardise(moments, size, OF_NOISE, is_free, z);
    double log_ratio = propose_change(z, first, OF_NOISE, is_free, tuned.log_noise_step, random);
    const double angle = now[0] + change_in(moments, size, 0, z, first, OF_NOISE);
    const double growth = change_in(moments, size, 1, z, first, OF_NOISE), radius = exp(now[1] + growth);
    const double s = process_sd(context), stretch = radius * cos(angle) / s;
    if (has_sigma(problem) && !(angle > 0 && angle < 1.5707963267948966)) return false;

    NoiseChange change = no_change();
    if (adds) change.added = s * s * (stretch * stretch - 1);
    else change.factor = stretch * stretch;
    if (has_sigma(problem)) {
      change.sigma = radius * sin(angle);
      log_ratio += growth + log_prior_of_sigma(problem.latent, change.sigma) -
                   log_prior_of_sigma(problem.latent, context.replica.sigma);
    }
    // The Jacobian: from the coordinates to s, and from s to the atoms' sds.
    log_ratio += growth + (adds ? 1 : -1) * log(stretch);
    log_ratio += team::total(problem.measure_count, [&](int m) {
      double total = 0;
      each_atom_of(context, m, [&](const Cluster& cluster) {
        total +=
            gain_in_prior(cluster, change) + (adds ? -1 : 1) * log(change.variance_of(cluster) * cluster.precision) / 2;
      });
      return total;
    });
    if (!(log_ratio > -infinity())) return false; // as when a variance would be negative

    const int blocks = Block::count(problem);
    log_ratio += team::from_one([&] {
      double total = 0;
      for (int b = 0; b < blocks; ++b)
        total += ShiftedBlock{{context, b}}.set_shift(tuned.block[b], z, first, OF_NOISE);
      return total;
    });
    for (int j = 0; j < problem.series_count; ++j) log_ratio += gain_of(j, change);
    const bool accepted = random.accepts(log_ratio);
    for (int j = 0; j < problem.series_count && accepted; ++j) accept_for(j, change);
    team::each(blocks, [&](int b) { ShiftedBlock{{context, b}}.end_shift(accepted); });
    if (accepted) team::one([&] { context.replica.sigma = change.sigma; });
    return accepted;
  }

  // The sd of one of series j's atoms. The more series are on it, the less often each tries.
  STEP void move_atom(int j, Stream random) const {
    const SeriesState& state = context.replica.series[j];
    const Cluster picked = state.cluster[random.below(state.clusters)];
    const auto each_sharer = [&](auto work) {
      each_cluster_on(context, picked.place.measure, [&](int other, const Cluster& cluster) {
        if (cluster.place == picked.place) work(other);
      });
    };
    int sharers = 0;
    each_sharer([&](int) { ++sharers; });
    if (random.below(sharers) > 0) return;

    const double step = random.normal() * exp(0.5 - 2 * random.uniform());
    const NoiseChange change = {context.replica.sigma, exp(2 * step), 0, picked.place};
    double log_ratio = gain_in_prior(picked, change) + step;
    each_sharer([&](int other) { log_ratio += gain_of(other, change); });
    if (random.accepts(log_ratio)) each_sharer([&](int other) { accept_for(other, change); });
  }
};

} // namespace pdgsbr

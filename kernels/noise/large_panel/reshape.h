// Step 4, continued: the common measure's lambda and first precisions, with the atoms of its observations summed out.
//
// Thousands of allocations pin those, and single observations let go only slowly. Given just *which* observations are
// on the measure, Metropolis steps run on a histogram of their residuals, at a cost that does not depend on their
// number. The exact likelihood then takes or refuses all the steps at once, and the categorical draw follows.
//
// The measure has modes, such as with its heaviest atom narrow or wide. So the steps may also be a tempered transition
// (Neal, 1996): the likelihood fades and returns, and the work that this takes enters the final test.
#pragma once
#include "../allocation/categorical.h"

namespace pdgsbr {

constexpr int SUMMED_ATOMS = 8, FINE_BINS = 64;
constexpr int PLAIN_STEPS = 400, TEMPERED_STEPS = 4000;
constexpr double FEWEST_SEEN = 250; // observations, at the hottest

INLINE int summed_atoms(const StepContext& context) {
  return smaller(atom_weights::last_above(context, context.problem.common, -infinity()), SUMMED_ATOMS);
}

class Reshape {
  const StepContext& context;
  const int m, atoms;
  MeasureState& state;
  double* const held; // the log precisions

  int points = 0;
  double far_count = 0, far_depth = 0; // of the observations that keep their atoms
  double low = 0, high = 0;            // the histogram's range of ln r^2
  MeasureState weights;
  double t[SUMMED_ATOMS], log_prior[SUMMED_ATOMS];
  float weight[SUMMED_ATOMS];
  int table_of[SUMMED_ATOMS + 1]; // which holds each atom's density at the bins; the last is spare
  double fit = 0, beta = 1;       // the histogram's log likelihood, and its power

  INLINE float* squares() const { return context.work.on_common.data(); }
  INLINE float* table(int i) const { return &context.work.fine_bins[i * FINE_BINS]; }
  INLINE float* count() const { return table(SUMMED_ATOMS + 1); }
  INLINE float* centre() const { return table(SUMMED_ATOMS + 2); } // the mean r^2 of each bin, over the largest

  // Lists the squared residuals. False if an atom with observations is out of the categorical draw's range.
  STEP bool gather() {
    bool is_open = true;
    for (int k = 0; k < atoms; ++k) is_open &= held[k] < HIGHEST_LOG_PRECISION;
    for (int j = 0; j < context.problem.series_count; ++j) {
      const SeriesState& own = context.replica.series[j];
      for (int g = 0; g < own.clusters; ++g) {
        const Cluster& cluster = own.cluster[g];
        if (cluster.place.measure != m) continue;
        if (cluster.place.atom <= atoms) is_open &= is_in_range(held[int(cluster.place.atom) - 1]);
        else
          far_count += cluster.totals.count, far_depth += geometric::depth_of(cluster.totals.count, cluster.place.atom);
      }
    }
    points = team::from_one([&] {
      int listed = 0;
      for (int j = 0; j < context.problem.series_count; ++j) {
        const SeriesState& own = context.replica.series[j];
        for (int i = 0; i < observations(context.problem.series[j]); ++i) {
          const Place place = own.cluster[own.label[i]].place;
          squares()[listed] = larger(float(own.squared[i]), 1e-37f);
          listed += (place.measure == m) & (place.atom <= atoms);
        }
      }
      for (int i = listed; i % STRIP; ++i) squares()[i] = squares()[0];
      return listed;
    });
    return is_open && points > 0;
  }

  INLINE int padded() const { return (points + STRIP - 1) / STRIP * STRIP; }

  // The bins are even in ln r^2, from well below the typical residual to the largest.
  STEP void fill_histogram() {
    const float* squared = squares();
    const int bits = team::fold(
        padded(), [=](int64 i) { return bit_cast<int>(squared[i]); }, [](int a, int b) { return larger(a, b); });
    const float largest = bit_cast<float>(bits);
    high = log(double(largest));
    low = team::sum(0, padded(), [=, n = points](int64 i) { return double(only_if(i < n, quick_log(squared[i]))); }) /
              points -
          3;
    team::each(FINE_BINS, [&](int b) { count()[b] = centre()[b] = 0; });
    team::one([&] {
      // A float's bits are nearly its logarithm.
      const float per_bit = float(FINE_BINS * 0.693147 * 0x1p-23 / (high - low));
      for (int i = 0; i < points; ++i) {
        const int b = smaller(int(float(bits - bit_cast<int>(squared[i])) * per_bit), FINE_BINS - 1);
        count()[b] += 1, centre()[b] += squared[i];
      }
    });
    team::each(FINE_BINS, [&](int b) { centre()[b] /= larger(count()[b], 1.0f) * largest; });
  }

  INLINE void tabulate(double log_precision, float* out) const {
    const float scaled = float(smaller(larger(log_precision + high, -200.0), 80.0)), half = quick_exp(scaled) / 2,
                *at = centre();
    team::each_observation(0, FINE_BINS,
                           [=](int64 b) { out[b] = quick_exp(larger(scaled / 2 - half * at[b], -60.0f)); });
  }

  INLINE void weigh() {
    for (int k = 0; k < SUMMED_ATOMS; ++k) weight[k] = k < atoms ? quick_exp(larger(float(log_weight(k)), -20.0f)) : 0;
  }

  INLINE double log_weight(int k) const {
    return is_dirichlet(context.problem) ? dirichlet::log_weight(context, {k + 1.0, 1, m})
                                         : geometric::log_weight(weights, k + 1);
  }

  STEP double binned_fit() const {
    const float *of[SUMMED_ATOMS], *counts = count();
    for (int k = 0; k < SUMMED_ATOMS; ++k) of[k] = table(table_of[k]);
    return team::sum(0, FINE_BINS, [&](int64 b) {
      float density = 1e-30f;
      UNROLL for (int k = 0; k < SUMMED_ATOMS; ++k) density += weight[k] * of[k][b];
      return double(counts[b] * quick_log(density));
    });
  }

  STEP double exact_fit() const {
    float level[SUMMED_ATOMS], half[SUMMED_ATOMS];
    for (int k = 0; k < SUMMED_ATOMS; ++k) {
      const bool is_live = k < atoms && t[k] > -infinity();
      level[k] = is_live ? float(log_weight(k) + (t[k] + high) / 2) : IMPOSSIBLE / 2;
      half[k] = is_live ? float(exp(t[k]) / 2) : 0;
    }
    const float* squared = squares();
    return team::sum(0, padded(), [&, n = points](int64 i) {
      float top = IMPOSSIBLE, mass = 0;
      UNROLL for (int k = 0; k < SUMMED_ATOMS; ++k) top = larger(top, level[k] - half[k] * squared[i]);
      UNROLL for (int k = 0; k < SUMMED_ATOMS; ++k) mass += quick_exp(level[k] - half[k] * squared[i] - top);
      return double(only_if(i < n, top + quick_log(mass)));
    });
  }

  // Judges the state as it now stands. `log_ratio` holds all but the likelihood.
  INLINE bool accepts(double log_ratio, Stream& random) {
    const double found = binned_fit();
    if (!random.accepts(beta * (found - fit) + log_ratio)) return false;
    fit = found;
    return true;
  }

  INLINE void try_precision(int k, double proposed, double log_proposal_ratio, Stream& random) {
    const double prior = log_density_of_log(context.prior, proposed);
    trade(table_of[k], table_of[SUMMED_ATOMS]);
    tabulate(proposed, table(table_of[k]));
    if (accepts(prior - log_prior[k] + log_proposal_ratio, random)) t[k] = proposed, log_prior[k] = prior;
    else trade(table_of[k], table_of[SUMMED_ATOMS]);
  }

  INLINE void walk_precision(int k, Stream& random) {
    const double proposed = t[k] + 5 * random.normal() / sqrt(4 + beta * points * double(weight[k]));
    if (is_in_range(t[k]) && is_in_range(proposed)) try_precision(k, proposed, 0, random);
  }

  // Without regard to the old one: idle, or anywhere from a little wider than the largest residual to the lowest bin.
  INLINE void replace_precision(int k, Stream& random) {
    const double widest = -high - 2, span = -low - widest;
    const double proposed = random.uniform() < 0.25 ? -infinity() : widest + span * random.uniform();
    const auto chance = [&](double x) { return x == -infinity() ? 0.25 : x > widest && x < -low ? 0.75 / span : 0; };
    if (proposed == t[k] || chance(t[k]) == 0 || !(is_in_range(proposed) || proposed == -infinity())) return;
    try_precision(k, proposed, log(chance(t[k]) / chance(proposed)), random);
  }

  INLINE void trade_atoms(int k, int other, Stream& random) {
    trade(table_of[k], table_of[other]);
    if (accepts(0, random)) trade(t[k], t[other]), trade(log_prior[k], log_prior[other]);
    else trade(table_of[k], table_of[other]);
  }

  // A step in the log odds.
  INLINE void walk_lambda(Stream& random) {
    const Measure& prior = context.problem.measure[m];
    const MeasureState old = weights;
    const double size = quick_exp(float(1 - 5 * random.uniform()));
    weights = geometric::with_log_odds_moved(old, size * random.normal());
    weigh();
    if (accepts(geometric::gain_in(prior.a + far_count, prior.b + far_depth, old, weights), random)) return;
    weights = old;
    weigh();
  }

  INLINE void step(Stream& random) {
    const double kind = random.uniform();
    const int k = int(atoms * square(random.uniform()));
    if (kind < 0.5) walk_precision(k, random);
    else if (kind < 0.7) replace_precision(random.below(atoms), random);
    else if (kind < 0.8) trade_atoms(k, random.below(atoms), random);
    else if (!is_dirichlet(context.problem)) walk_lambda(random);
  }

public:
  INLINE explicit Reshape(const StepContext& whole)
      : context(whole), m(whole.problem.common), atoms(summed_atoms(whole)), state(whole.replica.measure[m]),
        held(&whole.work.log_precision[m * WINDOW]), weights(state) {}

  STEP void run(bool may_temper, Stream random) {
    if (!gather()) return;
    fill_histogram();
    for (int k = 0; k <= SUMMED_ATOMS; ++k) table_of[k] = k;
    for (int k = 0; k < SUMMED_ATOMS; ++k) {
      t[k] = k < atoms && is_in_range(held[k]) ? held[k] : -infinity();
      log_prior[k] = log_density_of_log(context.prior, t[k]);
      tabulate(t[k], table(k));
    }
    weigh();
    fit = binned_fit();
    const double excess = exact_fit() - fit;
    const bool is_tempered = may_temper && points > FEWEST_SEEN;
    const int steps = is_tempered ? TEMPERED_STEPS : smaller(points + 1, PLAIN_STEPS);
    const double fading = is_tempered ? pow(FEWEST_SEEN / points, 2.0 / steps) : 1;
    double work = 0;
    for (int turn = 0; turn < steps; ++turn) {
      const double next = turn < steps / 2 ? beta * fading : beta / fading;
      work += (next - beta) * fit;
      beta = next;
      if (turn + 1 < steps) step(random); // so that the powers are the same backwards
    }
    if (!random.accepts(work + exact_fit() - fit - excess)) return;
    team::one([&] {
      state = weights;
      for (int k = 0; k < atoms; ++k) held[k] = t[k];
    });
  }
};

} // namespace pdgsbr

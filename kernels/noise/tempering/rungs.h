// What the rungs of tempering sample: p, the weights and each near atom's t = ln tau, with the allocations summed out.
// A rung's log target is
//
//     ln prior + beta * (the histogram's log likelihood) + (1 - beta) * (the atoms' bonuses).
//
// Hot rungs see few observations and cheap atoms, so they cross between modes. Everything here is single precision,
// with a rung in each lane of a Pack.
#pragma once
#include "../base_measure.h"
#include "../clusters.h"

namespace pdgsbr {

constexpr float IDLE = -100;      // the t of an atom that is idle, or below the range of the categorical draw
constexpr float LEAST = 1e-25f;   // no p, lambda or 1 - lambda of a rung is smaller
constexpr float REFUSED = -1e30f; // a log ratio

constexpr float SHORTEST = 1e-15f; // a rung's sticks and concentrations lie between this and its inverse

constexpr int TRIALS = 3; // tables for proposals: two measures, and an atom

// The prior of t, and the bonus that lifts it on hot rungs.
struct AtomPrior {
  float shape, rate, span, log_mass, log_idle;
  float low, high; // the t whose normals the histogram can tell apart
  float widest;    // below it, the prior has next to no mass but IDLE's

  INLINE AtomPrior(const BaseMeasure& base, const Histogram& histogram)
      : shape(float(base.shape)), rate(float(base.rate)), span(float(smaller(base.ceiling - base.rate, 1e30))),
        log_mass(float(base.log_mass)), low(-histogram.high), high(-histogram.low) {
    const bool is_gamma = base.ceiling == infinity();
    log_idle = float(log_density_of_log(base, -infinity()));
    widest = smaller(float(is_gamma ? LOWEST_LOG_PRECISION : -log(base.ceiling) - 4), low - 1);
  }

  INLINE Pack log_density(Pack t) const {
    const Pack tau = quick_exp(t), x = smaller(tau, all(50 / span)) * span;
    const Pack below_ceiling = x < 0.02f ? x * (1 - x * (0.5f - x / 6)) : 1 - quick_exp(-x);
    const Pack live = shape * t - rate * tau - log_mass + quick_log(larger(below_ceiling, all(1e-35f)));
    return t == IDLE ? all(log_idle) : live;
  }

  // With all of it, the density of atom k + 1 is at least 4 exp(-0.7 k) times a uniform one between low and high.
  INLINE Pack bonus(Pack t, Pack log_prior, int k) const {
    const float lifted = quick_log(4 / (high - low)) - 0.7f * float(k);
    const Mask is_among = (t > low) & (t < high);
    return is_among ? larger(lifted - log_prior, Pack{}) : Pack{};
  }
};

// Packs that lie STRIDE floats apart.
template <int STRIDE> struct Strided {
  float* first;

  INLINE Pack& operator[](int i) const { return *reinterpret_cast<Pack*>(first + i * STRIDE); }
  INLINE Strided from(int i) const { return {first + i * STRIDE}; }
};

using Packs = Strided<RUNGS>;

// A warp reads its lanes' bins side by side. A core keeps each Pack's together, so that they fit in its cache.
constexpr int SIDE_BY_SIDE = PACK == 1 ? RUNGS : PACK;
using Bins = Strided<SIDE_BY_SIDE>;

// Each twin has these many bins, and its tables begin at its first.
constexpr int OWN_BINS = BINS / team::TWINS;
INLINE int first_bin() { return team::twin() * OWN_BINS; }
static_assert(team::SIZE == 1 || team::SIZE == team::TWINS * RUNGS, "twins wait for each other as a whole team");

// ln x, to second order near 1 and within 0.0004 elsewhere. Any smooth function would keep the chain exact.
INLINE Pack rough_log(Pack x) {
  const int root_half = 0x3f3504f3;
  const Mask shifted = bit_cast<Mask>(x) - root_half;
  const Pack u = bit_cast<Pack>((shifted & 0x7fffff) + root_half) - 1;
  return to_float(shifted >> 23) * 0.693147181f + u * (1 + u * (-0.5f + u * (0.35725388f - u * 0.24604153f)));
}

// The bins of each near atom of a measure.
struct AtomBins {
  Bins of[NEAR];
};

// ... and their weights. The floor keeps every product clear of subnormal numbers, which are slow.
struct AtomWeights {
  Pack of[NEAR];

  INLINE void set(int k, Pack weight) { of[k] = weight > 1e-10f ? weight : Pack{}; }
};

// The rungs in the lanes from `lane` on, with the tables that follow from their states.
struct Rungs {
  const Problem& problem;
  const AtomPrior& prior;
  const Tempering& state;
  const Workspace& work;
  int lane;

  INLINE int atoms() const { return problem.tempered_atoms; }
  template <class Floats> INLINE Packs lanes_of(const Floats& array) const { return {array.data() + lane}; }
  INLINE Pack beta() const { return lanes_of(state.beta)[0]; }
  INLINE Packs p(int j) const { return lanes_of(state.p).from(j * problem.width); }
  INLINE Pack& lam(int m) const { return lanes_of(state.lam)[m]; }
  INLINE Pack& rest(int m) const { return lanes_of(state.rest)[m]; }
  INLINE Pack& concentration(int m) const { return lam(m); }
  INLINE Pack& stick(int m, int k) const { return lanes_of(state.rest)[m * atoms() + k]; }
  INLINE Pack& t(int m, int k) const { return lanes_of(state.log_precision)[m * atoms() + k]; }
  INLINE Bins atom_bins(int m, int k) const { return table(m * atoms() + k); }
  INLINE Bins measure_bins(int m) const { return table(problem.measure_count * atoms() + m); }
  INLINE Bins trial_bins(int which) const { return table(problem.measure_count * (atoms() + 1) + which); }
  INLINE Pack& fit(int j) const { return lanes_of(work.fit)[j]; }
  INLINE Pack& trial_fit(int j) const { return lanes_of(work.fit)[problem.series_count + j]; }

  INLINE Bins table(int i) const {
    const int tables = problem.measure_count * (atoms() + 1) + TRIALS, beside = lane % SIDE_BY_SIDE;
    return Bins{&work.bins[(lane - beside) * tables * BINS + beside]}.from(i * BINS + first_bin());
  }

  INLINE AtomBins atoms_of(int m) const {
    AtomBins bins;
    for (int k = 0; k < atoms(); ++k) bins.of[k] = atom_bins(m, k);
    return bins;
  }

  STEP void weigh_sticks(int m, AtomWeights& weights) const {
    Pack length = {}; // of the sticks so far
    for (int k = 0; k < atoms(); ++k) {
      weights.set(k, quick_exp(-length) * (1 - quick_exp(-smaller(stick(m, k), all(30)))));
      length = smaller(length + stick(m, k), all(30));
    }
  }

  INLINE AtomWeights weights_of(int m) const {
    AtomWeights weights;
    if (is_dirichlet(problem)) weigh_sticks(m, weights);
    else
      for (int k = 0; k < atoms(); ++k) weights.set(k, k ? weights.of[k - 1] * rest(m) : lam(m));
    return weights;
  }

  // The part of a rung's log target that an atom with this t has for itself, as atom k + 1 of its measure.
  INLINE Pack atom_target(Pack t, int k) const {
    const Pack log_prior = prior.log_density(t);
    return log_prior + (1 - beta()) * prior.bonus(t, log_prior, k);
  }

  // The chance of each bin under one normal.
  STEP void bin_normal(const Pack& t, Bins out) const {
    const Pack scale = t == IDLE ? Pack{} : 0.70710678f * quick_exp(t / 2);
    const float* edge = &state.histogram.edge[first_bin()];
    Pack beyond = t == IDLE ? Pack{} : first_bin() ? quick_erfc(scale * edge[-1]) : all(1);
    for (int b = 0; b < OWN_BINS; ++b) {
      const Pack erfc = smaller(quick_erfc(scale * edge[b]), beyond);
      out[b] = beyond - erfc;
      beyond = erfc;
    }
  }

  // The same under a measure.
  STEP void bin_measure(const AtomBins& bins, const AtomWeights& weights, Bins out) const {
    for (int first = 0; first < atoms(); first += 4) {
      Pack weight[4];
      Bins four[4];
      UNROLL for (int k = 0; k < 4; ++k) {
        four[k] = bins.of[first + k];
        weight[k] = weights.of[first + k];
      }
      for (int b = 0; b < OWN_BINS; ++b) {
        Pack total = first ? out[b] : all(1e-20f);
        UNROLL for (int k = 0; k < 4; ++k) total += weight[k] * four[k][b];
        out[b] = total;
      }
    }
  }

  // The log likelihood of a series' histogram, with up to two measures taken from the first trial bins.
  // It is relative to a perfect fit, so that it stays small enough for single precision.
  STEP void fit_series(int j, Pack& out, int first_trial = -1, int second_trial = -1) const {
    const auto bins_of = [&](int l) {
      const int m = problem.series[j].link[l].measure;
      return m == first_trial ? trial_bins(0) : m == second_trial ? trial_bins(1) : measure_bins(m);
    };
    Pack others[OWN_BINS]; // the chances from every link but the first
    const Bins own = bins_of(0), second = bins_of(1);
    const Pack own_share = p(j)[0], second_share = p(j)[1];
    for (int b = 0; b < OWN_BINS; ++b) others[b] = 1e-20f + second_share * second[b];
    for (int l = 2; l < problem.width; ++l) {
      const Bins bins = bins_of(l);
      const Pack share = p(j)[l];
      for (int b = 0; b < OWN_BINS; ++b) others[b] += share * bins[b];
    }
    const float *count = &state.histogram.count[j * BINS + first_bin()],
                *rarity = &state.histogram.rarity[j * BINS + first_bin()];
    Pack total = {};
    for (int b = 0; b < OWN_BINS; ++b) total += count[b] * rough_log((others[b] + own_share * own[b]) * rarity[b]);
    team::put(out, team::of_twins(total));
  }

  INLINE void fill_tables() const {
    for (int m = 0; m < problem.measure_count; ++m) {
      for (int k = 0; k < atoms(); ++k) bin_normal(t(m, k), atom_bins(m, k));
      bin_measure(atoms_of(m), weights_of(m), measure_bins(m));
    }
    for (int j = 0; j < problem.series_count; ++j) fit_series(j, fit(j));
  }

  // What beta multiplies in the log target.
  INLINE Pack potential() const {
    Pack total = {};
    for (int j = 0; j < problem.series_count; ++j) total += fit(j);
    for (int m = 0; m < problem.measure_count; ++m)
      for (int k = 0; k < atoms(); ++k) total -= prior.bonus(t(m, k), prior.log_density(t(m, k)), k);
    return total;
  }
};

} // namespace pdgsbr

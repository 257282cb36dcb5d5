// What tuning has learnt of the posterior of some parameters v: a normal, in which v = mean + root z.
//
// The first two are the coordinates of the noise, and the rest a block of coefficients. The root is lower triangular,
// so a step in the noise's z takes the coefficients along their regression on it.
#pragma once
#include "../core/layout.h"
#include "../core/random.h"

namespace pdgsbr {

constexpr int OF_NOISE = 2;

// Takes in the `count`-th value, with the weight `rate`. `deviation` is that value, and is overwritten.
INLINE void learn(const Moments& moments, int size, double* deviation, double rate, double count) {
  for (int a = 0; a < size; ++a) {
    deviation[a] -= moments.mean[a];
    moments.mean[a] += rate * deviation[a];
  }
  const double trust = count / (count + size); // in the correlations
  for (int a = 0; a < size; ++a)
    for (int b = 0; b <= a; ++b) {
      double& covariance = moments.covariance[a * size + b];
      covariance = (1 - rate) * (covariance + rate * deviation[a] * deviation[b]);
      double rest = a == b ? covariance + 1e-30 : trust * covariance;
      for (int k = 0; k < b; ++k) rest -= moments.root[a * size + k] * moments.root[b * size + k];
      moments.root[a * size + b] = a == b ? sqrt(rest) : rest / moments.root[b * size + b];
    }
}

// Replaces the first `count` of v by their z. One that is not free has a z of 0, and keeps it.
template <class IsFree>
INLINE void standardise(const Moments& moments, int size, int count, IsFree is_free, double* v) {
  for (int a = 0; a < count; ++a) {
    v[a] -= moments.mean[a];
    for (int b = 0; b < a; ++b) v[a] -= moments.root[a * size + b] * v[b];
    v[a] = is_free(a) ? v[a] / moments.root[a * size + a] : 0;
  }
}

// The change in v[a] that a change in z, from `first` up to `last`, makes.
INLINE double change_in(const Moments& moments, int size, int a, const double* change, int first, int last) {
  double total = 0;
  for (int b = first; b < last && b <= a; ++b) total += moments.root[a * size + b] * change[b];
  return total;
}

// Crank and Nicolson's proposal, z' = sqrt(1 - s^2) z + s N(0, 1): a random walk if s is small, and a fresh draw if
// it is 1. It replaces z by its change, and returns the log ratio of the proposal's densities.
template <class IsFree>
INLINE double propose_change(double* z, int first, int last, IsFree is_free, double log_step, Stream& random) {
  constexpr double WIDTH = 1.15; // of the normal that it keeps to, so that it does not stick in the tails
  const double step = smaller(exp(log_step + random.normal() / 2), 1.0), kept = sqrt(1 - step * step);
  double log_ratio = 0;
  for (int a = first; a < last; ++a) {
    if (!is_free(a)) continue;
    const double moved = kept * z[a] + WIDTH * step * random.normal();
    log_ratio += (square(moved) - square(z[a])) / (2 * square(WIDTH));
    z[a] = moved - z[a];
  }
  return log_ratio;
}

} // namespace pdgsbr

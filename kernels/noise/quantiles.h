// Quantiles of the size of a series' shocks, under the atoms of a record. Unlike those atoms, they do not depend on how
// a density is laid on the measures, so convergence is judged on them.
#pragma once
#include "../core/layout.h"
#include "../core/special.h"

namespace pdgsbr {

constexpr int QUANTILES = 3;

// Each quantile has a few points, between which it lies. A turn narrows them to one of their gaps.
INLINE void record_quantiles(const Problem& problem, int j, double* out) {
  constexpr int POINTS = 5, TURNS = 3;
  constexpr float BEYOND[QUANTILES] = {0.5f, 0.1f, 0.01f},
                  OF_NORMAL[QUANTILES] = {0.67448975f, 1.64485363f, 2.5758293f};
  const RecordLayout& at = problem.record;
  const auto each_atom = [&](auto work) {
    for (int l = 0; l < problem.width; ++l) {
      const int first = problem.series[j].link[l].measure * problem.recorded_atoms;
      for (int a = first; a < first + problem.recorded_atoms && out[at.atom_weight + a] > 0; ++a)
        work(out[at.p + j * problem.width + l] * out[at.atom_weight + a], out[at.atom_precision + a]);
    }
  };
  double mass = 0, least = infinity(), most = 0;
  each_atom([&](double weight, double precision) {
    mass += weight, least = smaller(least, precision), most = larger(most, precision);
  });

  // A point is the logarithm of a size, over the narrowest atom's standard deviation.
  const float range = smaller(float(log(most / least) / 2), 80.0f);
  const double per_mass = 1 / mass, per_precision = 0.5 / most;
  float low[QUANTILES], gap = range, found[QUANTILES];
  for (int q = 0; q < QUANTILES; ++q) low[q] = found[q] = 0;
  for (int turn = 0; turn < TURNS && range > 0; ++turn) {
    gap /= POINTS - 1;
    float size[STRIP] = {}, beyond[STRIP] = {};
    for (int v = 0; v < QUANTILES * POINTS; ++v) size[v] = low[v / POINTS] + gap * float(v % POINTS);
    SIMD for (int v = 0; v < STRIP; ++v) size[v] = quick_exp(size[v]);
    for (int v = 0; v < QUANTILES * POINTS; ++v) size[v] *= OF_NORMAL[v / POINTS];
    each_atom([&](double weight, double precision) {
      const float share = float(weight * per_mass), scale = sqrtf(float(precision * per_precision));
      SIMD for (int v = 0; v < STRIP; ++v) beyond[v] += share * quick_erfc(scale * size[v]);
    });
    for (int q = 0; q < QUANTILES; ++q) {
      const float* own = beyond + q * POINTS;
      int v = 0;
      for (int point = 1; point < POINTS - 1; ++point) v += own[point] > BEYOND[q];
      low[q] += gap * float(v);
      found[q] = low[q] + gap * smaller(larger((own[v] - BEYOND[q]) / (own[v] - own[v + 1]), 0.0f), 1.0f);
    }
  }
  for (int q = 0; q < QUANTILES; ++q)
    out[at.noise_quantile + j * QUANTILES + q] = OF_NORMAL[q] * quick_exp(found[q]) / sqrt(most);
}

} // namespace pdgsbr

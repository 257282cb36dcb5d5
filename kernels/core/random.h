// Counter-based random numbers: the n-th value of a stream is SplitMix64's hash of (key, n).
// Streams form a tree (chain, sweep, rung, step, item), so no draw depends on who computes it.
#pragma once
#include "special.h"
#include "ziggurat.h"

namespace pdgsbr {

INLINE uint64 mix(uint64 z) {
  z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9ULL;
  z = (z ^ (z >> 27)) * 0x94d049bb133111ebULL;
  return z ^ (z >> 31);
}

// A Gamma draw is `value` exp(`log_boost`). At small shapes the product would underflow.
struct Gamma {
  double value, log_boost;

  INLINE double whole() const { return log_boost == 0 ? value : value * exp(log_boost); }
  INLINE double log_over(double divisor) const { return log(value / divisor) + log_boost; }
};

// A Beta draw and its complement, as logarithms, since either may underflow.
struct Beta {
  double log_share, log_other;
};

struct Stream {
  uint64 key;

  INLINE Stream child(uint64 n) const { return {mix(key + (n + 1) * 0xd1b54a32d192ed03ULL)}; }
  INLINE uint64 bits(uint64 n) const { return mix(key + (n + 1) * GOLDEN); }

  // The uniforms on (0, 1) of the observations from `first` on, with 23 bits. Two share each hash.
  template <int COUNT> INLINE void uniforms_at(uint64 first, float (&out)[COUNT]) const {
    constexpr int PAIRS = (COUNT + 1) / 2;
    const uint64 start = key + (first / 2 + 1) * GOLDEN;
    uint64 hash[PAIRS];
    unsigned half[2 * PAIRS];
    SIMD_HALF for (uint64 v = 0; v < PAIRS; ++v) hash[v] = mix(start + v * GOLDEN);
    copy_bits(half, hash);
    SIMD for (int v = 0; v < COUNT; ++v) out[v] = (float(int(half[COUNT > 1 ? v : first % 2] >> 9)) + 0.5f) * 0x1p-23f;
  }

  // The next uniform on (0, 1), with 52 bits.
  INLINE double uniform() { return (double(int64(mix(key += GOLDEN) >> 12)) + 0.5) * 0x1p-52; }

  INLINE int below(int count) { return int(uniform() * count); }
  INLINE bool coin() { return uniform() < 0.5; }

  // Metropolis' test of the ratio `factor` exp(`log_ratio`). One that is not a number is refused.
  INLINE bool accepts(double log_ratio, double factor = 1) {
    const double u = uniform();
    return log_ratio > -100 && u < factor * exp(smaller(log_ratio, 100.0));
  }

  // A point in a random layer of the ziggurat, until one lies under the curve.
  INLINE double normal() {
    for (;;) {
      const uint64 hash = mix(key += GOLDEN);
      const int layer = int(hash % LAYERS);
      const double x = (double(int64(hash) >> 11) + 0.5) * 0x1p-52 * LAYER_EDGE[layer];
      if (fabs(x) < LAYER_EDGE[layer + 1]) return x;
      if (layer == 0) return copysign(child(0).normal_tail(), x);
      if (child(0).under_curve(layer, x)) return x;
    }
  }

  STEP double normal_tail() {
    for (;;) {
      const double excess = -log(uniform()) / LAYER_EDGE[1];
      if (square(excess) < -2 * log(uniform())) return LAYER_EDGE[1] + excess;
    }
  }

  STEP bool under_curve(int layer, double x) {
    const double low = exp((x * x - square(LAYER_EDGE[layer])) / 2);
    const double high = exp((x * x - square(LAYER_EDGE[layer + 1])) / 2);
    return low + uniform() * (high - low) < 1;
  }

  // Gamma(shape, 1), by Marsaglia and Tsang's method.
  STEP Gamma gamma(double shape) {
    const double log_boost = shape < 1 ? log(uniform()) / shape : 0;
    const double d = (shape < 1 ? shape + 1 : shape) - 1.0 / 3, c = 1 / sqrt(9 * d);
    for (;;) {
      const double x = normal(), root = 1 + c * x, v = root * root * root, u = uniform();
      if (v <= 0) continue;
      if (u < 1 - 0.0331 * square(x * x) || !(log(u) >= x * x / 2 + d * (1 - v + log(v)))) return {d * v, log_boost};
    }
  }

  INLINE Beta beta(double a, double b) {
    const Gamma share = gamma(a), other = gamma(b);
    const double log_odds = share.log_over(other.value) - other.log_boost;
    const double spill = log_one_plus(exp(-fabs(log_odds)));
    return {smaller(log_odds, 0.0) - spill, smaller(-log_odds, 0.0) - spill};
  }

  static constexpr uint64 GOLDEN = 0x9e3779b97f4a7c15ULL;
};

} // namespace pdgsbr

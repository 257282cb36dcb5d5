// Counter-based random numbers: the n-th value of a stream is SplitMix64's hash of (key, n).
// Streams form a tree (chain, sweep, rung, step, item), so no draw depends on who computes it.
#pragma once
#include "portable.h"

namespace pdgsbr {

INLINE uint64 mix(uint64 z) {
  z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9ULL;
  z = (z ^ (z >> 27)) * 0x94d049bb133111ebULL;
  return z ^ (z >> 31);
}

struct Stream {
  uint64 key;
  double spare = 0; // a normal that has not been used yet

  INLINE Stream child(uint64 n) const { return {mix(key + (n + 1) * 0xd1b54a32d192ed03ULL)}; }
  INLINE uint64 bits(uint64 n) const { return mix(key + (n + 1) * GOLDEN); }

  // The n-th uniform on (0, 1), with 23 bits. This is the one that observations use.
  INLINE float uniform_at(uint64 n) const { return (float(int(bits(n) >> 41)) + 0.5f) * 0x1p-23f; }

  // The next uniform on (0, 1), with 52 bits.
  INLINE double uniform() { return (double(int64(mix(key += GOLDEN) >> 12)) + 0.5) * 0x1p-52; }

  INLINE int below(int count) { return int(uniform() * count); }
  INLINE bool coin() { return uniform() < 0.5; }

  // Metropolis' test of the ratio `factor` exp(`log_ratio`). One that is not a number is refused.
  INLINE bool accepts(double log_ratio, double factor = 1) {
    const double u = uniform();
    return log_ratio > -100 && u < factor * exp(smaller(log_ratio, 100.0));
  }

  // Marsaglia's polar method, which makes two at a time.
  STEP double normal() {
    const double waiting = spare;
    spare = 0;
    if (waiting != 0) return waiting;
    for (;;) {
      const double x = 2 * uniform() - 1, y = 2 * uniform() - 1, radius = x * x + y * y;
      if (radius >= 1) continue;
      const double scale = sqrt(-2 * log(radius) / radius);
      spare = y * scale;
      return x * scale;
    }
  }

  // The logarithm of a Gamma(shape, 1) draw, by Marsaglia and Tsang's method. At small shapes the
  // draw itself would underflow.
  STEP double log_gamma(double shape) {
    const double boost = shape < 1 ? log(uniform()) / shape : 0;
    const double d = (shape < 1 ? shape + 1 : shape) - 1.0 / 3, c = 1 / sqrt(9 * d);
    for (;;) {
      const double x = normal(), root = 1 + c * x, v = root * root * root, u = uniform();
      if (v <= 0) continue;
      if (u < 1 - 0.0331 * square(x * x) || !(log(u) >= x * x / 2 + d * (1 - v + log(v)))) return log(d * v) + boost;
    }
  }

  static constexpr uint64 GOLDEN = 0x9e3779b97f4a7c15ULL;
};

} // namespace pdgsbr

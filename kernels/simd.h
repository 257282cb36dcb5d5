// The compiler tricks behind the kernels' speed. Nothing here is statistics.
#pragma once
#include "portable.h"

// Marks a loop whose iterations are independent.
#ifdef __CUDACC__
#define SIMD
#else
#define SIMD _Pragma("omp simd simdlen(16)")
#define UNROLL _Pragma("GCC unroll 4")
#endif

namespace pdgsbr {

// Per-observation arrays are padded to a multiple of this, so that no loop has a remainder.
constexpr int STRIP = 16;

// exp(x) for x < 88 to 3e-7 of its value, and exactly 0 below -87. It has no branch or call.
INLINE float quick_exp(float x) {
  const float rounder = 12582912.0f; // adding 1.5 * 2^23 leaves the nearest integer in the low bits
  const float shifted = x * 1.44269504f + rounder;
  const float twos = shifted - rounder;
  const float r = x - twos * 0.693359375f + twos * 2.12194440e-4f; // ln 2, in two parts
  const float tail = 1.0f / 6 + r * (1.0f / 24 + r * (1.0f / 120 + r * (1.0f / 720)));
  const float series = 1 + r * (1 + r * (0.5f + r * tail));
  const float value = bit_cast<float>(bit_cast<unsigned>(series) + (bit_cast<unsigned>(shifted) << 23));
  return x > -87.0f ? value : 0.0f;
}

// ln(x) for a positive normal x, to 3e-7 of its value. It has no branch or call.
INLINE float quick_log(float x) {
  const int root_half = 0x3f3504f3; // the mantissa is taken to [1/sqrt 2, sqrt 2)
  const int shifted = bit_cast<int>(x) - root_half;
  const float mantissa = bit_cast<float>((shifted & 0x7fffff) + root_half);
  const float s = (mantissa - 1) / (mantissa + 1), t = s * s;
  const float atanh = s * (1 + t * (1.0f / 3 + t * (1.0f / 5 + t * (1.0f / 7 + t * (1.0f / 9)))));
  return float(shifted >> 23) * 0.693147181f + 2 * atanh;
}

// `function(x)` for x > 0, from a small table of recent calls if it is there. A GPU has no room for one.
template <double (*function)(double)> INLINE double remembered(double x) {
#ifdef __CUDACC__
  return function(x);
#else
  static thread_local double table[1024][2];
  double* entry = table[bit_cast<uint64>(x) * 0x9e3779b97f4a7c15ULL >> 54];
  if (entry[0] != x) entry[0] = x, entry[1] = function(x);
  return entry[1];
#endif
}

#ifndef __CUDACC__
// Adds up one strip as a tree, which stays in vector registers.
INLINE double add_strip(const double (&part)[STRIP]) {
  typedef double Four __attribute__((vector_size(32)));
  Four four[4];
  __builtin_memcpy(four, part, sizeof four);
  const Four all = (four[0] + four[2]) + (four[1] + four[3]);
  return (all[0] + all[2]) + (all[1] + all[3]);
}
#endif

} // namespace pdgsbr

// The compiler tricks behind the kernels' speed. Nothing here is statistics.
#pragma once
#include "portable.h"

// SIMD marks a loop whose iterations are independent. ROLLED marks one that a warp shares out: each member has only a
// few turns, so unrolling it would only lengthen the code.
#ifdef __CUDACC__
#define SIMD
#define SIMD_HALF
#define UNROLL
#define ROLLED _Pragma("unroll 1")
#else
#define ROLLED
#define SIMD _Pragma("omp simd simdlen(16)")
#define SIMD_HALF _Pragma("omp simd") // for less than a strip
#define UNROLL _Pragma("GCC unroll 12")
#endif

namespace pdgsbr {

// Per-observation arrays are padded to a multiple of this, so that no loop has a remainder.
constexpr int STRIP = 16;

// A Pack is the floats of one vector register, and on a GPU one float. Arithmetic, comparisons and `?:` work
// on each alone, so code on Packs reads as scalar code.
template <class Floats> struct Words {
  using Signed = int;
  using Unsigned = unsigned;
};
INLINE float to_float(int x) { return float(x); }

#ifdef __CUDACC__
constexpr int PACK = 1;
using Pack = float;
#else
#if defined(__AVX512F__)
constexpr int PACK = 16;
#elif defined(__AVX2__)
constexpr int PACK = 8;
#else
constexpr int PACK = 4;
#endif
typedef float Pack __attribute__((vector_size(4 * PACK)));
template <> struct Words<Pack> {
  typedef int Signed __attribute__((vector_size(4 * PACK)));
  typedef unsigned Unsigned __attribute__((vector_size(4 * PACK)));
};
INLINE Pack to_float(Words<Pack>::Signed x) { return __builtin_convertvector(x, Pack); }
#endif

using Mask = Words<Pack>::Signed; // what comparing Packs gives

INLINE Pack all(float x) { return x - Pack{}; }

// `work(i)` for i from `first` up to `last`, none of which depends on another. Whole fours are counted from the end:
// as `first` rises, each then loads just what an earlier one stored, which a processor passes on without a stall.
template <class Work> INLINE void each_to_end(int first, int last, Work work) {
  int64 i = first;
  for (; ((last - i) & 3) != 0; ++i) work(i);
  for (; i < last; i += 4) {
    SIMD_HALF for (int v = 0; v < 4; ++v) work(i + v);
  }
}

// Asks for some cache lines that will soon be needed.
template <int LINES> INLINE void prefetch(const void* first) {
#ifndef __CUDACC__
  for (int line = 0; line < LINES; ++line) __builtin_prefetch(static_cast<const char*>(first) + 64 * line);
#endif
}

// `wanted ? x : 0`. Given that, a compiler branches around the work for x, and cannot vectorise.
INLINE float only_if(bool wanted, float x) { return bit_cast<float>(bit_cast<int>(x) & -int(wanted)); }

// exp(x) for x < 88 to 3e-7 of its value, and exactly 0 below -87. It has no branch or call.
template <class Floats> INLINE Floats quick_exp(Floats x) {
  using Bits = typename Words<Floats>::Unsigned;
  const float rounder = 12582912.0f; // adding 1.5 * 2^23 leaves the nearest integer in the low bits
  const Floats shifted = x * 1.44269504f + rounder;
  const Floats twos = shifted - rounder;
  const Floats r = x - twos * 0.693359375f + twos * 2.12194440e-4f; // ln 2, in two parts
  const Floats tail = 1.0f / 6 + r * (1.0f / 24 + r * (1.0f / 120 + r * (1.0f / 720)));
  const Floats series = 1 + r * (1 + r * (0.5f + r * tail));
  const Floats value = bit_cast<Floats>(bit_cast<Bits>(series) + (bit_cast<Bits>(shifted) << 23));
  return x > -87.0f ? value : Floats{};
}

// ln(x) for a positive normal x, to 3e-7 of its value. It has no branch or call.
template <class Floats> INLINE Floats quick_log(Floats x) {
  using Bits = typename Words<Floats>::Signed;
  const int root_half = 0x3f3504f3; // the mantissa is taken to [1/sqrt 2, sqrt 2)
  const Bits shifted = bit_cast<Bits>(x) - root_half;
  const Floats mantissa = bit_cast<Floats>((shifted & 0x7fffff) + root_half);
  const Floats s = (mantissa - 1) / (mantissa + 1), t = s * s;
  const Floats atanh = s * (1 + t * (1.0f / 3 + t * (1.0f / 5 + t * (1.0f / 7 + t * (1.0f / 9)))));
  return to_float(shifted >> 23) * 0.693147181f + 2 * atanh;
}

INLINE Pack square_root(Pack x) {
  float each[PACK];
  copy_bits(each, x);
  SIMD_HALF for (int v = 0; v < PACK; ++v) each[v] = sqrtf(each[v]);
  return bit_cast<Pack>(each);
}

#ifdef __CUDACC__
template <auto function, int BITS, class... Doubles> INLINE double remembered(Doubles... x) { return function(x...); }
#else
// Finding a thread's own memory takes a call. Marked const, it is made once for many lookups.
template <auto function, int WORDS> __attribute__((const, noinline)) uint64* table_for() {
  static thread_local uint64 table[WORDS];
  return table;
}

// `function(x...)`, from a table of 2^BITS recent calls if it is there. The first argument is never 0.
// A GPU has no room for the table.
template <auto function, int BITS, class... Doubles> INLINE double remembered(Doubles... x) {
  constexpr int WORDS = 1 + sizeof...(x); // the value, then the arguments
  uint64 hash = 0, differs = 0;
  ((hash = (hash ^ bit_cast<uint64>(x)) * 0x9e3779b97f4a7c15ULL), ...);
  uint64 *entry = table_for<function, WORDS << BITS>() + WORDS * (hash >> (64 - BITS)), *argument = entry;
  ((differs |= *++argument ^ bit_cast<uint64>(x)), ...);
  if (differs) {
    argument = entry;
    ((*++argument = bit_cast<uint64>(x)), ...);
    entry[0] = bit_cast<uint64>(function(x...));
  }
  return bit_cast<double>(entry[0]);
}
#endif

// As a Pack is for floats.
#ifdef __CUDACC__
constexpr int REGISTER = 1;
using Doubles = double;
#else
// The doubles in one vector register, or in two of the narrowest.
#ifdef __AVX512F__
constexpr int REGISTER = 8;
#else
constexpr int REGISTER = 4;
#endif

typedef double Doubles __attribute__((vector_size(8 * REGISTER)));
typedef double Four __attribute__((vector_size(32)));

template <int WIDTH> INLINE void add_fours(const double* x, Four& total) {
  if constexpr (WIDTH == 4) total = Four{x[0], x[1], x[2], x[3]};
  else {
    Four low, high;
    add_fours<WIDTH / 2>(x, low), add_fours<WIDTH / 2>(x + WIDTH / 2, high);
    total = low + high;
  }
}

// Adds up each row as a tree. Rows go through it four at a time, which keeps the registers full.
template <int COUNT, int WIDTH> INLINE void add_rows(const double (&part)[COUNT][WIDTH], double (&total)[COUNT]) {
  UNROLL for (int first = 0; first < COUNT; first += 4) {
    Four row[4];
    UNROLL for (int k = 0; k < 4; ++k) add_fours<WIDTH>(part[smaller(first + k, COUNT - 1)], row[k]);
    const auto& [a, b, c, d] = row;
    const Four ab = Four{a[0], b[0], a[2], b[2]} + Four{a[1], b[1], a[3], b[3]};
    const Four cd = Four{c[0], d[0], c[2], d[2]} + Four{c[1], d[1], c[3], d[3]};
    const Four all = Four{ab[0], ab[1], cd[0], cd[1]} + Four{ab[2], ab[3], cd[2], cd[3]};
    UNROLL for (int k = 0; k < 4; ++k) total[smaller(first + k, COUNT - 1)] = all[k];
  }
}
#endif

} // namespace pdgsbr

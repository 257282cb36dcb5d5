// What differs between a host compiler and NVRTC, which has no standard library.
#pragma once

#ifdef __CUDACC__
#define INLINE __device__ __forceinline__
#define STEP __device__ __noinline__ inline
#define TABLE __device__ const
#else
#include <math.h>
#define INLINE inline __attribute__((always_inline))
#define STEP inline __attribute__((noinline, flatten))
#define TABLE const
#endif

namespace pdgsbr {

using int64 = long long;
using uint64 = unsigned long long;

template <class To, class From> INLINE void copy_bits(To& to, const From& from) {
  static_assert(sizeof(To) == sizeof(From), "a copy of bits keeps the size");
#ifdef __CUDACC__
  memcpy(&to, &from, sizeof to);
#else
  __builtin_memcpy(&to, &from, sizeof to);
#endif
}

template <class To, class From> INLINE To bit_cast(const From& from) {
  To to;
  copy_bits(to, from);
  return to;
}

INLINE double infinity() { return bit_cast<double>(0x7ff0000000000000ULL); }
INLINE double not_a_number() { return bit_cast<double>(0x7ff8000000000000ULL); }

template <class T> INLINE T smaller(T a, T b) { return a < b ? a : b; }
template <class T> INLINE T larger(T a, T b) { return a > b ? a : b; }
template <class T> INLINE T square(T a) { return a * a; }

template <class T> INLINE void trade(T& a, T& b) {
  const T old = a;
  a = b;
  b = old;
}

} // namespace pdgsbr

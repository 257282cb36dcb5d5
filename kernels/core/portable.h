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

// The address `offset` bytes past `base`. Where a GPU's compiler knows that this is global memory, its loads and stores
// need not find that out as they run.
template <class T, bool IS_GLOBAL> INLINE T* address_past(const void* base, int64 offset) {
#ifdef __CUDACC__
  if (IS_GLOBAL) return static_cast<T*>(__cvta_global_to_generic(__cvta_generic_to_global(base) + offset));
#endif
  return reinterpret_cast<T*>(reinterpret_cast<uint64>(base) + offset);
}

#ifdef __CUDACC__
// A GPU's library would put a copy of each, of about a kilobyte, at every call.
STEP double log(double x) { return ::log(x); }
STEP double exp(double x) { return ::exp(x); }
template <class T> INLINE auto log(T x) { return ::log(x); } // of other types
template <class T> INLINE auto exp(T x) { return ::exp(x); }
#endif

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

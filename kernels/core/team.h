// The team that owns one row: a warp on a GPU, one thread with SIMD lanes on a CPU.
//
// Steps follow one rule. Code outside a team call runs on every member alike and only reads;
// whatever writes goes inside `one`, `each`, or one of the loops over observations, which have a
// barrier on both sides. Sums are taken in a fixed order and reach every member.
#pragma once
#include "random.h"
#include "simd.h"

namespace pdgsbr {
namespace team {

#ifdef __CUDACC__

constexpr int SIZE = 32; // members
constexpr int LANES = 1; // observations that a member handles at once
constexpr int TWINS = 2; // see `each_pack`

INLINE int member() { return int(threadIdx.x); }
INLINE void barrier() { __syncwarp(); }

template <class T, class Combine> INLINE T reduce(T value, Combine combine) {
  for (int distance = SIZE / 2; distance > 0; distance /= 2)
    value = combine(value, __shfl_xor_sync(0xffffffffu, value, distance));
  return value;
}

template <class T> INLINE T of_member(T value, int source) { return __shfl_sync(0xffffffffu, value, source); }

template <int COUNT, class Term> INLINE void sums(int first, int last, double (&total)[COUNT], Term term) {
  for (int k = 0; k < COUNT; ++k) total[k] = 0;
  ROLLED for (int i = first + member(); i < last; i += SIZE) for (int k = 0; k < COUNT; ++k) total[k] += term(k, i);
  for (int k = 0; k < COUNT; ++k) total[k] = reduce(total[k], [](double a, double b) { return a + b; });
}

#else

constexpr int SIZE = 1;
constexpr int LANES = STRIP;
constexpr int TWINS = 1;

INLINE int member() { return 0; }
INLINE void barrier() {}

template <class T, class Combine> INLINE T reduce(T value, Combine) { return value; }
template <class T> INLINE T of_member(T value, int) { return value; }

template <int COUNT, class Term> INLINE void sums(int first, int last, double (&total)[COUNT], Term term) {
  constexpr int WIDTH = COUNT > 4 ? REGISTER : STRIP; // so that the parts fit in the registers
  double part[COUNT][WIDTH] = {};
  for (int64 i = first; i < last; i += WIDTH) {
    UNROLL for (int k = 0; k < COUNT; ++k) {
      if constexpr (WIDTH == STRIP) {
        SIMD for (int lane = 0; lane < WIDTH; ++lane) part[k][lane] += term(k, i + lane);
      } else {
        SIMD_HALF for (int lane = 0; lane < WIDTH; ++lane) part[k][lane] += term(k, i + lane);
      }
    }
  }
  add_rows(part, total);
}

#endif

// The sum of term(i) over the observations. `sums` takes several, term(k, i), in one pass.
template <class Term> INLINE double sum(int first, int last, Term term) {
  double total[1];
  sums(first, last, total, [=](int, int64 i) { return term(i); });
  return total[0];
}

// The sum of a few dear terms, which the members work out side by side.
template <class Term> INLINE double total(int count, Term term) {
  double part = 0;
  ROLLED for (int i = member(); i < count; i += SIZE) part += term(i);
  return reduce(part, [](double a, double b) { return a + b; });
}

template <class Work> INLINE void one(Work work) {
  barrier();
  if (member() == 0) work();
  barrier();
}

// Like `one`, and every member gets the number that `work` returns.
template <class Work> INLINE auto from_one(Work work) {
  decltype(work()) result = {};
  one([&] { result = work(); });
  return of_member(result, 0);
}

// Items in any order: series, measures or clusters.
template <class Work> INLINE void each(int count, Work work) {
  barrier();
  ROLLED for (int i = member(); i < count; i += SIZE) work(i);
  barrier();
}

// `work(i)` handles the LANES observations from i on.
template <class Work> INLINE void each_strip(int first, int last, Work work) {
  barrier();
  ROLLED for (int64 i = first + member() * LANES; i < last; i += SIZE * LANES) work(i);
  barrier();
}

template <class Work> INLINE void each_observation(int first, int last, Work work) {
  each_strip(first, last, [&](int64 i) { SIMD for (int lane = 0; lane < LANES; ++lane) work(i + lane); });
}

// `work(i, u)` also gets the observation's own uniform.
template <class Work> INLINE void each_uniform(int first, int last, Stream random, Work work) {
  each_strip(first, last, [&](int64 i) {
    float u[LANES];
    random.uniforms_at(i, u);
    SIMD for (int lane = 0; lane < LANES; ++lane) work(i + lane, u[lane]);
  });
}

// `work(first)` handles the PACK lanes from `first` on, of `count` in all. A warp has twice as many members, so each
// lane has two *twins*. They hold the same state, and take half of a loop each.
template <class Work> INLINE void each_pack(int count, Work work) {
  each(count * TWINS / PACK, [&](int pack) { work(pack * PACK % count); });
}

INLINE int twin() { return member() * TWINS / SIZE; }

template <class T> INLINE T of_twins(T part) { return TWINS > 1 ? part + of_member(part, member() ^ SIZE / 2) : part; }

// Changes what twins both hold.
template <class T> INLINE void put(T& place, T value) {
  barrier();
  if (twin() == 0) place = value;
  barrier();
}

// Combines integers over the observations, in any order, starting from 0.
template <class Term, class Combine> INLINE int fold(int count, Term term, Combine combine) {
  int part[LANES] = {};
  ROLLED for (int64 i = member() * LANES; i < count; i += SIZE * LANES) {
    SIMD for (int lane = 0; lane < LANES; ++lane) part[lane] = combine(part[lane], term(i + lane));
  }
  int all = 0;
  for (int lane = 0; lane < LANES; ++lane) all = combine(all, part[lane]);
  return reduce(all, combine);
}

// Work that passes over the observations many times takes them a cache-sized tile at a time.
template <class Work> INLINE void each_tile(int count, Work work) {
  constexpr int TILE = 512;
  for (int first = 0; first < count; first += TILE) work(first, smaller(first + TILE, count));
}

} // namespace team
} // namespace pdgsbr

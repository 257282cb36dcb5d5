// The threads that advance one row together. On a GPU, and mostly on a CPU, the row's own team is all of them.
//
// Items are cut into *shares* by their number alone, and sums are taken share by share, in order. So no draw depends on
// how many threads there are, or on which of them takes a share.
#pragma once
#include "layout.h"

#if !defined(__CUDACC__) && !defined(_WIN32)
#include <unistd.h>
#endif

namespace pdgsbr {

constexpr int MOST_SHARES = 64, LEAST_SHARE = 16;

struct Share {
  int index, first, last;
};

struct Shares {
  int items;

  INLINE int size() const { return larger(LEAST_SHARE, ((items - 1) / (MOST_SHARES * ABREAST) + 1) * ABREAST); }
  INLINE int count() const { return (items + size() - 1) / size(); }
  INLINE Share operator[](int s) const { return {s, smaller(s * size(), items), smaller((s + 1) * size(), items)}; }
};

#ifndef __CUDACC__

constexpr int CREW_BYTES = 8192;

// It starts as zeros. The leader runs the row, and announces each phase. Whoever is free then claims its shares, so a
// helper that is held up elsewhere delays no one.
class Crew {
  struct alignas(64) Counter {
    int64 value;

    INLINE int64 read() const { return __atomic_load_n(&value, __ATOMIC_ACQUIRE); }
    INLINE void add_one() { __atomic_fetch_add(&value, 1, __ATOMIC_ACQ_REL); }
    INLINE bool advance_from(int64 old) {
      return read() == old &&
             __atomic_compare_exchange_n(&value, &old, old + 1, false, __ATOMIC_ACQ_REL, __ATOMIC_RELAXED);
    }
  };

  Counter phase, dismissed, finished, claimed[MOST_SHARES]; // the last two count over all the phases
  void (*job)(const void* context, Scratch& scratch, int share);
  const void* context;

  // A claim succeeds only while its phase lasts. Each thread starts at the same share every time, for its cache's sake.
  INLINE void take_shares(int64 now, int start, Scratch& scratch) {
    for (int turn = 0; turn < MOST_SHARES; ++turn) {
      const int share = (start + turn) % MOST_SHARES;
      if (!claimed[share].advance_from(now - 1)) continue;
      job(context, scratch, share);
      finished.add_one();
    }
  }

  // Most waits are too short to sleep through. A long one may mean that a partner needs this core.
  template <class Condition> static INLINE void wait_for(Condition is_met) {
    for (int turn = 1; !is_met(); ++turn) {
#ifndef _WIN32
      if (turn % 131072 == 0) usleep(20);
#endif
    }
  }

public:
  // `work(scratch, share)` for each share, with the scratch of the thread that does it.
  template <class Work> INLINE void lead(Shares shares, Scratch& own, Work work) {
    // The shares are spread over the claims, so that each thread's starting point has some.
    const auto of_claim = [&](Scratch& scratch, int claim) {
      const int s = claim * shares.count() / MOST_SHARES;
      if (s != (claim + 1) * shares.count() / MOST_SHARES) work(scratch, shares[s]);
    };
    context = &of_claim;
    job = [](const void* it, Scratch& scratch, int claim) { (*static_cast<decltype(&of_claim)>(it))(scratch, claim); };
    phase.add_one();
    take_shares(phase.read(), 0, own);
    wait_for([&] { return finished.read() == phase.read() * MOST_SHARES; });
  }

  INLINE void help(int position, int threads, Scratch& scratch) {
    for (int64 seen = 0; !dismissed.read(); take_shares(seen, position * MOST_SHARES / threads, scratch)) {
      wait_for([&] { return phase.read() != seen || dismissed.read(); });
      seen = phase.read();
    }
  }

  INLINE void dismiss() { dismissed.add_one(); }
};

static_assert(sizeof(Crew) <= CREW_BYTES, "Python makes room for it");

// For threads that count side by side.
INLINE void add_counts(Counters& total, const Counters& part) {
  for (unsigned i = 0; i < sizeof(Counters) / sizeof(int); ++i)
    __atomic_fetch_add(reinterpret_cast<int*>(&total) + i, reinterpret_cast<const int*>(&part)[i], __ATOMIC_RELAXED);
}

#endif

} // namespace pdgsbr

// How many rounds of moves a sweep makes. It is the only thing tuned, from the row's own history,
// and it is fixed before the first draw.
//
// Where splits and merges are often accepted, the noise has many near-equal descriptions, and p
// mixes only as fast as the moves visit them. Where they are rare, one round does as well.
#pragma once
#include "../core/layout.h"
#include "../core/team.h"

namespace pdgsbr {

constexpr int MOST_ROUNDS = 40;

// Hot rungs hold more atoms, which makes their moves dear, and only feed the cold one.
INLINE int rounds_of(const Chain& chain, int rung) {
  const int cold = smaller(MOST_ROUNDS, int(2000 * chain.split_rate - 4));
  return larger(1, rung ? cold / 4 : cold);
}

// An average over the tuning sweeps, weighted towards the late ones.
INLINE void tune_rounds(Chain& chain, int64 sweep) {
  team::one([&] {
    const Rate rate = chain.counters.split;
    if (rate.tried) chain.split_rate += (double(rate.accepted) / rate.tried - chain.split_rate) * 3 / (sweep + 100);
  });
}

} // namespace pdgsbr

// Geometric weights. Atom k of a measure has the weight lambda (1 - lambda)^(k - 1), and lambda ~ Beta(a, b).
//
// The allocations enter only through a measure's count and its depth, the sum over its observations
// of k - 1.
#pragma once
#include "../../core/layout.h"
#include "../../core/random.h"
#include "../../core/special.h"

namespace pdgsbr {
namespace geometric {

// What `count` observations on an atom add to its measure's depth.
INLINE double depth_of(double count, double atom) { return count * (atom - 1); }

// The change in a measure's depth when `count` observations go from one of its atoms to another.
INLINE double deepening(double count, double from, double to) { return count * (to - from); }

// ln P(a measure's allocations), with lambda integrated out, less a constant.
INLINE double measure_term(const Measure& measure, double count, double depth) {
  return log_beta(measure.a + count, measure.b + depth);
}

INLINE void draw_weights(const Measure& measure, MeasureState& state, Stream random) {
  const Beta lambda = random.beta(measure.a + state.count, measure.b + state.depth);
  state.log_lam = lambda.log_share;
  state.log_rest = lambda.log_other;
}

// The same allocations, under a lambda from its prior.
INLINE MeasureState with_fresh_weights(const Measure& measure, MeasureState state, Stream random) {
  MeasureState empty = {};
  draw_weights(measure, empty, random);
  state.log_lam = empty.log_lam;
  state.log_rest = empty.log_rest;
  return state;
}

INLINE double log_weight(const MeasureState& state, double atom) { return state.log_lam + (atom - 1) * state.log_rest; }

// How many of the first `most` atoms have a log weight above `least`.
INLINE int atoms_above(const MeasureState& state, double least, int most) {
  int count = 0;
  while (count < most && log_weight(state, count + 1) > least) ++count;
  return count;
}

// The parameter that a draw records.
INLINE double reported(const MeasureState& state) { return exp(state.log_lam); }

// The weights as tempering holds them.
struct Plain {
  float lam, rest;
};

INLINE Plain plain(const MeasureState& state) { return {float(exp(state.log_lam)), float(exp(state.log_rest))}; }

INLINE void set_weights(MeasureState& state, Plain weights) {
  const double odds = double(weights.rest) / weights.lam;
  state.log_lam = -log_one_plus(odds);
  state.log_rest = -log_one_plus(1 / odds);
}

INLINE MeasureState with_log_odds_moved(MeasureState state, double step) {
  const double log_odds = state.log_lam - state.log_rest + step, spill = log_one_plus(exp(-fabs(log_odds)));
  state.log_lam = smaller(log_odds, 0.0) - spill;
  state.log_rest = smaller(-log_odds, 0.0) - spill;
  return state;
}

// The change in the log density of lambda's log odds, under a Beta(a, b).
INLINE double gain_in(double a, double b, const MeasureState& before, const MeasureState& after) {
  return a * (after.log_lam - before.log_lam) + b * (after.log_rest - before.log_rest);
}

// Whether atoms spread so far that the moves alone would not mix their indices.
INLINE bool is_diffuse(const MeasureState& state) { return state.log_lam <= -1.2; }

// The index of an atom that holds `count` observations: P(k) is proportional to (1 - lambda)^(count (k - 1)).
INLINE double draw_index(const MeasureState& state, double count, Stream& random) {
  return 1 + floor(log(random.uniform()) / (count * state.log_rest));
}

// ln of the chance that `count` observations all pick one atom, whichever that is.
INLINE double log_together(const MeasureState& state, double count) {
  return count == 1 ? 0 : count * state.log_lam - log(one_less_exp(-count * state.log_rest));
}

// The slice bound of an observation on one atom: N = atom + G, where P(G = g) = lambda (1 - lambda)^g.
class Slice {
  static constexpr double HUGE_BOUND = 1e30f; // keeps single precision finite
  float first, stride;

public:
  INLINE Slice(const MeasureState& state, double atom)
      : first(float(smaller(atom, HUGE_BOUND))), stride(float(1 / smaller(state.log_rest, -1 / HUGE_BOUND))) {}

  INLINE float bound(float log_uniform) const { return first + floorf(log_uniform * stride); }
};

// With the slice bound N, each atom up to it has the probability lambda^2 (1 - lambda)^(N - 1).
// Its logarithm is level + decay (N - 1).
INLINE double slice_level(const MeasureState& state) { return 2 * state.log_lam; }
INLINE double slice_decay(const MeasureState& state) { return state.log_rest; }

} // namespace geometric
} // namespace pdgsbr

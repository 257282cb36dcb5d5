// Step 2, under Dirichlet weights. Atom k takes the share v_k ~ Beta(1, c) of the weight that the atoms before it
// leave.
//
// With n_k observations on atom k, m_k on it or on later ones, and n in all, the sticks integrate to
//
//     P(allocations | c) = Gamma(c) / Gamma(c + n)  prod over k  n_k! c / (c + m_k).
//
// An atom past the last occupied one has the factor 1, so nothing is truncated. A stick is held as its length
// -ln(1 - v_k), which is exponential with the rate c.
#pragma once
#include "../../core/special.h"
#include "../clusters.h"

namespace pdgsbr {
namespace dirichlet {

// Observations on one atom, of all the series that share it.
struct Block {
  double atom, count;
};

// A measure's first occupied atom after this one. If there is none, it is at infinity.
INLINE Block block_after(const StepContext& context, int m, double atom) {
  Block next = {infinity(), 0};
  if (m == context.problem.common) {
    const Array<Totals>& tally = context.replica.tally;
    for (int k = int(smaller(atom, double(WINDOW))); k < WINDOW; ++k)
      if (tally[k].count > 0) return {k + 1.0, tally[k].count};
    if (tally[WINDOW].count == 0) return next;
  }
  each_cluster_on(context, m, [&](int, const Cluster& cluster) {
    if (cluster.place.atom > atom && cluster.place.atom < next.atom) next = {cluster.place.atom, 0};
    if (cluster.place.atom == next.atom) next.count += cluster.totals.count;
  });
  return next;
}

// The state holds ln c, since under a vague prior c may underflow.
class Concentration {
  double log_value;

public:
  double value;

  INLINE explicit Concentration(const MeasureState& state) : log_value(state.log_lam), value(exp(log_value)) {}
  INLINE double log_plus(double count) const { return count > 0 ? log(value + count) : log_value; }
  INLINE double log_gamma_plus(double count) const { return log_gamma(1 + value + count) - log_plus(count); }
};

INLINE void set_log_concentration(MeasureState& state, double log_value) { state.log_lam = log_value; }

// ln P(the allocations of the `count` observations past the atom `first`, given that they are past it).
STEP double measure_term(const StepContext& context, int m, double count, double first = 0) {
  const Concentration c(context.replica.measure[m]);
  double total = c.log_gamma_plus(0) - c.log_gamma_plus(count);
  for (double atom = first, left = count; left > 0;) {
    const Block block = block_after(context, m, atom);
    total += log_gamma(1 + block.count) - (block.atom - atom) * (c.log_plus(left) - c.log_plus(0));
    atom = block.atom;
    left -= block.count;
  }
  return total;
}

// The change in that if some atoms gained observations, or lost them. No factor changes past the last of them.
STEP double change_in_term(const StepContext& context, int m, const Block* gain, int gains) {
  const Concentration c(context.replica.measure[m]);
  double before = context.replica.measure[m].count, after = before, last = 0;
  for (int i = 0; i < gains; ++i) {
    after += gain[i].count;
    last = larger(last, gain[i].atom);
  }
  double total = c.log_gamma_plus(before) - c.log_gamma_plus(after);
  for (double atom = 0; atom < last;) {
    Block block = block_after(context, m, atom);
    for (int i = 0; i < gains; ++i)
      if (gain[i].atom > atom && gain[i].atom < block.atom) block = {gain[i].atom, 0};
    double gained = 0;
    for (int i = 0; i < gains; ++i) gained += gain[i].atom == block.atom ? gain[i].count : 0;

    total += log_gamma(1 + block.count + gained) - log_gamma(1 + block.count);
    if (after != before) total -= (block.atom - atom) * (c.log_plus(after) - c.log_plus(before));
    atom = block.atom;
    before -= block.count;
    after -= block.count + gained;
  }
  return total;
}

// ln c given the number of occupied atoms, whatever their indices, by Escobar and West's auxiliary variables.
INLINE double draw_log_concentration(const StepContext& context, int m, Stream random) {
  const Measure& prior = context.problem.measure[m];
  const MeasureState& state = context.replica.measure[m];
  if (prior.b == 0) return log(prior.a);
  double shape = prior.a, rate = prior.b;
  if (state.count > 0) {
    const double c = Concentration(state).value;
    for (Block block = block_after(context, m, 0); block.count > 0; block = block_after(context, m, block.atom))
      shape += 1;
    shape -= random.uniform() * (state.count + c) < state.count;
    rate -= random.beta(c + 1, state.count).log_share;
  }
  return random.gamma(shape).log_over(rate);
}

// The indices, given the rest. With m observations still to place, an atom stays empty with the chance c / (c + m),
// and otherwise takes the block of one of them. An index is negative until its block has been placed.
INLINE void draw_indices(const StepContext& context, int m, Stream random) {
  const Concentration c(context.replica.measure[m]);
  each_cluster_on(context, m, [](int, Cluster& cluster) { cluster.place.atom *= -1; });
  for (double atom = 0, left = context.replica.measure[m].count; left > 0;) {
    atom += 1 + floor(log(random.uniform()) / (c.log_plus(0) - c.log_plus(left)));
    double pick = random.uniform() * left, old = 0;
    each_cluster_on(context, m, [&](int, const Cluster& cluster) {
      if (cluster.place.atom > 0 || pick < 0) return;
      old = cluster.place.atom;
      pick -= cluster.totals.count;
    });
    each_cluster_on(context, m, [&](int, Cluster& cluster) {
      if (cluster.place.atom != old) return;
      cluster.place.atom = atom;
      left -= cluster.totals.count;
    });
  }
  renew_tally(context.problem, context.replica, m);
}

// The weights of the first `count` atoms, from their sticks. Later ones are NaN, which closes those atoms to the steps
// that need weights.
INLINE void weigh_sticks(const StepContext& context, int m, int count) {
  const double* stick = &context.work.stick[m * WINDOW];
  double* log_weight = &context.work.log_weight[m * WINDOW];
  double before = 0;
  for (int k = 0; k < count; ++k) {
    log_weight[k] = log(one_less_exp(stick[k])) - before;
    before += stick[k];
  }
  for (int k = count; k < WINDOW; ++k) log_weight[k] = not_a_number();
}

// v_k ~ Beta(1 + n_k, c + m_(k + 1)), for the first `atoms`. Given 0, it goes on until the weight that is left would
// draw a fifth of an observation. Either way, where it stops does not depend on the allocations.
INLINE void break_sticks(const StepContext& context, int m, int atoms, Stream random) {
  const Measure& measure = context.problem.measure[m];
  double total = 0;
  for (int i = 0; i < measure.members; ++i) total += observations(context.problem.series[measure.member[i].series]);
  const double c = Concentration(context.replica.measure[m]).value, enough = log(total / 0.2);

  double* stick = &context.work.stick[m * WINDOW];
  double left = context.replica.measure[m].count, length = 0;
  Block block = block_after(context, m, 0);
  int k = 0;
  for (; atoms ? k < atoms : k < WINDOW && length < enough; ++k) {
    const double count = block.atom == k + 1 ? block.count : 0;
    if (count > 0) block = block_after(context, m, block.atom);
    left -= count;
    stick[k] = -random.beta(1 + count, c + left).log_other;
    length += stick[k];
  }
  weigh_sticks(context, m, k);
}

// ln P(the allocations past the first `atoms`), given the sticks of those. The later sticks are integrated out.
INLINE double log_chance_beyond(const StepContext& context, int m, int atoms) {
  double count = 0, length = 0;
  each_cluster_on(context, m,
                  [&](int, const Cluster& cluster) { count += cluster.place.atom > atoms ? cluster.totals.count : 0; });
  for (int k = 0; k < atoms; ++k) length += context.work.stick[m * WINDOW + k];
  return count == 0 ? 0 : measure_term(context, m, count, atoms) - count * length;
}

STEP void draw_weights(const StepContext& context, Scope scope, int atoms, Stream streams) {
  each_measure(context, scope, [&](int m) {
    set_log_concentration(context.replica.measure[m], draw_log_concentration(context, m, streams.child(0).child(m)));
  });
  team::one([&] { // since a measure's steps read the places of all its members' clusters
    for (int i = 0; i < measures_in(context, scope); ++i)
      draw_indices(context, measure_in(context, scope, i), streams.child(1).child(i));
  });
  each_measure(context, scope, [&](int m) { break_sticks(context, m, atoms, streams.child(2).child(m)); });
}

INLINE double log_weight(const StepContext& context, Place place) {
  return place.atom > WINDOW ? not_a_number() : context.work.log_weight[place.measure * WINDOW + int(place.atom) - 1];
}

// The last atom with a log weight above `least`.
INLINE int last_above(const StepContext& context, int m, double least) {
  int last = 0;
  for (int k = 0; k < WINDOW; ++k) last = context.work.log_weight[m * WINDOW + k] > least ? k + 1 : last;
  return last;
}

} // namespace dirichlet
} // namespace pdgsbr

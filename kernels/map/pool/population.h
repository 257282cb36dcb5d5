// Step 9: the coefficients of a pool, and its scales, given each observation's precision.
//
// The population's coefficients are drawn with the members' integrated out, and then each member's.
// The cost is linear in the members. They come in shares, each of which leaves its own sums.
#pragma once
#include "../../core/crew.h"
#include "../../core/team.h"
#include "leap.h"
#include "member.h"
#include "scales.h"

namespace pdgsbr {

class Population {
  const Problem& problem;
  const Replica& replica;
  const Workspace& work;
  const Pool& pool;
  const PoolState& state;

  INLINE double* theta_of(int i) const { return replica.series[pool.member[i]].theta.data(); }
  INLINE Stack stack_from(int i) const { return {&work.pooled[pool.stack + i * pool.rows], pool.stride, pool.terms}; }

  // The pool's sums begin with each term's squared spread, and then its stretch.
  INLINE double* variance() const { return &work.pooled[pool.sums]; }
  INLINE double* stretch() const { return variance() + pool.terms; }
  INLINE double* sums_of(int share) const {
    return stretch() + pool.terms + share * (pool.terms * (pool.terms + 1) + KINDS * (KINDS + 1));
  }

  INLINE Columns likelihood() const {
    const Stack stack = stack_from(0);
    const double* first = pool.is_partial ? stack.apart(0) : stack.data(0);
    return {first, pool.stride, pool.terms, first + pool.terms * pool.stride, stack.weight()};
  }

  INLINE void add_up(Share share, const Columns& columns) const {
    const Factor sums = {sums_of(share.index), columns.terms};
    team::one([&] { sums.clear(); });
    add_products(sums, columns, share.first * pool.rows, share.last * pool.rows);
  }

public:
  const Shares shares;

  INLINE Population(const Problem& whole, const Replica& of, const Workspace& space, int p)
      : problem(whole), replica(of), work(space), pool(whole.pool[p]), state(of.pool[p]), shares{pool.members} {}

  INLINE PoolMember member(int i) const {
    return {pool, problem.series[pool.member[i]], stack_from(i), variance(), theta_of(i)};
  }

  // The mean at a member's start, and scales wide enough for every member's. A scale falls more readily than it
  // rises, since the noise can widen to hide what too small a one leaves out.
  STEP void start(Stream random) const {
    team::one([&] {
      for (int kind = 0; kind < SCALES; ++kind) state.scale[kind] = 1;
      for (int k = 0; k < pool.terms; ++k) {
        state.mean[k] = theta_of(0)[k];
        double& own = state.scale[KINDS + pool.kind[k]];
        if (pool.shrinkage[k] > 0) own = larger(own, fabs(state.mean[k]) / pool.shrinkage[k]);
        double& scale = state.scale[pool.kind[k]];
        for (int i = 1; i < pool.members; ++i)
          scale = larger(scale, fabs(theta_of(i)[k] - state.mean[k]) / pool.spread[k]);
      }
      for (int kind = 0; kind < SCALES; ++kind) state.scale[kind] *= exp(random.normal());
    });
    for (int i = 0; i < pool.members && !pool.is_partial; ++i) settle(i);
  }

  // The steps of a pass, in order. After this one each member joins.
  INLINE void prepare() const {
    team::each(pool.terms, [&](int k) { variance()[k] = square(spread_of(pool, state, k)); });
  }

  // For a leap. The sums are the normal equations of a regression of 1 on the members' slopes, and the log likelihood.
  STEP void add_scores(Share share, const Scratch& scratch) const {
    double sums[SLOPES + 1] = {};
    for (int i = share.first; i < share.last; ++i) {
      sums[SLOPES] += member(i).score(state.mean.data(), scratch);
      double slope[KINDS + 1] = {0, 0, 0, 0, 1};
      for (int k = 0; k < pool.terms; ++k) slope[pool.kind[k]] += scratch.vector[k];
      for (int a = 0; a < KINDS; ++a)
        for (int b = 0; b <= KINDS; ++b) sums[a * (KINDS + 1) + b] += slope[a] * slope[b];
    }
    team::one([&] {
      for (int c = 0; c <= SLOPES; ++c) sums_of(share.index)[c] = sums[c];
    });
  }

  // From those.
  STEP Leap leap() const {
    double sums[SLOPES + 1] = {};
    for (int s = 0; s < shares.count(); ++s)
      for (int c = 0; c <= SLOPES; ++c) sums[c] += sums_of(s)[c];
    return {pool, state.scale.data(), sums};
  }

  INLINE void set_scales(const double* scale) const {
    team::each(KINDS, [&](int kind) { state.scale[kind] = scale[kind]; });
    prepare();
  }

  INLINE void add_likelihood(Share share) const { add_up(share, likelihood()); }

  // The population's coefficients, and their scales.
  STEP void draw_mean(Stream random) const {
    const Scratch& scratch = work.scratch;
    const Factor data = {scratch.trial.data(), pool.terms}, posterior = {scratch.factor.data(), pool.terms};
    double *mean = state.mean.data(), *row = scratch.row.data();
    team::each(data.size(), [&](int c) {
      data.cell[c] = 0;
      for (int s = 0; s < shares.count(); ++s) data.cell[c] += sums_of(s)[c];
    });
    team::one([&] {
      if (!data.decompose(row)) rotate_in(data, likelihood(), pool.members * pool.rows, row);
      posterior.copy(data);
      add_population_prior(pool, state, posterior, row);
      posterior.draw(mean, random);
      Evidence evidence(pool, pool.shrinkage);
      evidence.add(data, mean, mean);
      evidence.draw(&state.scale[KINDS], random.child(0));
      for (int k = 0; k < pool.terms; ++k) mean[k] *= evidence.stretch[pool.kind[k]];
    });
  }

  // This and the next are for partial pools.
  STEP void draw_departures(Share share, bool is_recorded) const {
    for (int i = share.first; i < share.last; ++i) {
      const double leaning = is_recorded ? member(i).leaning() : 0;
      if (is_recorded) team::one([&] { replica.series[pool.member[i]].leaning = leaning; });
      member(i).draw_departure(state.mean.data());
      member(i).weigh_departure(state.mean.data());
    }
    const Stack stack = stack_from(0);
    add_up(share, {stack.apart(0), pool.stride, KINDS, stack.apart(KINDS), stack.weight()});
    team::each(pool.terms, [&](int k) {
      double total = 0;
      for (int i = share.first; i < share.last; ++i) total += square(theta_of(i)[k]);
      sums_of(share.index)[KINDS * (KINDS + 1) + k] = total;
    });
  }

  STEP void draw_spread(Stream random) const {
    team::one([&] {
      Evidence evidence(pool, pool.spread);
      for (int s = 0; s < shares.count(); ++s)
        evidence.add(shares[s].last - shares[s].first, {sums_of(s), KINDS}, sums_of(s) + KINDS * (KINDS + 1));
      evidence.draw(state.scale.data(), random);
      for (int k = 0; k < pool.terms; ++k) stretch()[k] = evidence.stretch[pool.kind[k]];
    });
  }

  // Gives a member its coefficients.
  INLINE void settle(int i) const {
    double* theta = theta_of(i);
    team::each(pool.terms, [&](int k) { theta[k] = state.mean[k] + (pool.is_partial ? stretch()[k] * theta[k] : 0); });
    if (!pool.is_partial) team::one([&] { replica.series[pool.member[i]].leaning = 1; });
  }
};

} // namespace pdgsbr

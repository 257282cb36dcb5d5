// Step 9: the coefficients of a pool, and its scales, given each observation's precision.
//
// The population's coefficients are drawn with the members' integrated out, and then each member's.
// The cost is linear in the members.
#pragma once
#include "../../core/team.h"
#include "member.h"
#include "scales.h"

namespace pdgsbr {

class Population {
  const Problem& problem;
  const Replica& replica;
  const Scratch& scratch;
  const Pool& pool;
  const PoolState& state;

  INLINE PoolMember member(int i) const { return {problem, replica, scratch, pool.member[i]}; }

  // The scale of the population's own coefficients of one kind. `likelihood` is theirs.
  STEP void draw_shrinkage(int kind, Factor likelihood, Stream random) const {
    double &scale = state.scale[KINDS + kind], *part = scratch.vector.data(), count = 0, squares = 0;
    for (int k = 0; k < pool.terms; ++k) {
      const bool is_shrunk = pool.kind[k] == kind && pool.shrinkage[k] > 0;
      part[k] = is_shrunk ? state.mean[k] : 0;
      if (is_shrunk) count += 1, squares += square(part[k] / pool.shrinkage[k]);
    }
    if (count == 0) return;
    scale = draw_scale(scale, count, squares, random);
    const double stretch = draw_stretch(scale, stretch_of(likelihood, state.mean.data(), part), random);
    scale *= fabs(stretch);
    for (int k = 0; k < pool.terms; ++k) state.mean[k] += (stretch - 1) * part[k];
  }

  STEP void draw_mean(Stream random) const {
    const Factor likelihood = {scratch.trial.data(), pool.terms}, posterior = {scratch.factor.data(), pool.terms};
    likelihood.clear();
    for (int i = 0; i < pool.members; ++i)
      absorb(likelihood, pool.is_partial ? member(i).joint : member(i).data, scratch.row.data());
    posterior.copy(likelihood);
    add_population_prior(pool, state, posterior, scratch.row.data());
    posterior.draw(state.mean.data(), random);
    for (int kind = 0; kind < KINDS; ++kind) draw_shrinkage(kind, likelihood, random.child(kind));
  }

  // The scale of the members' departures from the population, in the terms of one kind.
  STEP void draw_spread(int kind, Stream random) const {
    double &scale = state.scale[kind], count = 0, squares = 0;
    Stretch all = {0, 0};
    for (int i = 0; i < pool.members; ++i) {
      const PoolMember one = member(i);
      double* part = one.row;
      for (int k = 0; k < pool.terms; ++k) {
        part[k] = pool.kind[k] == kind ? one.theta[k] - state.mean[k] : 0;
        count += pool.kind[k] == kind;
        squares += square(part[k] / pool.spread[k]);
      }
      if (count == 0) return;
      const Stretch own = stretch_of(one.data, one.theta, part);
      all = {all.precision + own.precision, all.pull + own.pull};
    }
    scale = draw_scale(scale, count, squares, random);
    const double stretch = draw_stretch(scale, all, random);
    scale *= fabs(stretch);
    for (int i = 0; i < pool.members; ++i) {
      const PoolMember one = member(i);
      for (int k = 0; k < pool.terms; ++k) one.theta[k] += (stretch - 1) * one.row[k];
    }
  }

public:
  INLINE Population(const Problem& whole, const Replica& of, const Scratch& working, int p)
      : problem(whole), replica(of), scratch(working), pool(whole.pool[p]), state(of.pool[p]) {}

  // The mean at a member's start, and scales wide enough for every member's. A scale falls more readily than it
  // rises, since the noise can widen to hide what too small a one leaves out.
  STEP void start(Stream random) const {
    team::one([&] {
      for (int kind = 0; kind < SCALES; ++kind) state.scale[kind] = 1;
      for (int k = 0; k < pool.terms; ++k) {
        state.mean[k] = member(0).theta[k];
        double& own = state.scale[KINDS + pool.kind[k]];
        if (pool.shrinkage[k] > 0) own = larger(own, fabs(state.mean[k]) / pool.shrinkage[k]);
        double& scale = state.scale[pool.kind[k]];
        for (int i = 1; i < pool.members; ++i)
          scale = larger(scale, fabs(member(i).theta[k] - state.mean[k]) / pool.spread[k]);
      }
      for (int kind = 0; kind < SCALES; ++kind) state.scale[kind] *= exp(random.normal());
    });
    if (!pool.is_partial) share_mean();
  }

  INLINE void share_mean() const {
    team::each(pool.members, [&](int i) {
      for (int k = 0; k < pool.terms; ++k) member(i).theta[k] = state.mean[k];
      replica.series[pool.member[i]].leaning = 1;
    });
  }

  // Each member's `data` is up to date.
  STEP void draw(bool is_recorded, Stream random) const {
    if (pool.is_partial) team::each(pool.members, [&](int i) { member(i).join(pool, state); });
    team::one([&] { draw_mean(random.child(0)); });
    if (!pool.is_partial) return share_mean();
    team::each(pool.members, [&](int i) {
      if (is_recorded) replica.series[pool.member[i]].leaning = member(i).leaning(pool, state);
      member(i).draw(state, random.child(1).child(i));
    });
    team::one([&] {
      for (int kind = 0; kind < KINDS; ++kind) draw_spread(kind, random.child(2).child(kind));
    });
  }
};

} // namespace pdgsbr

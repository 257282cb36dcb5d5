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
  const Workspace& work;
  const Scratch& scratch;
  const Pool& pool;
  const PoolState& state;

  INLINE PoolMember member(int i) const { return {problem, replica, work, pool.member[i]}; }

  // The members come a few at a time, which the team shares out and a cache holds.
  template <class Each, class Gather> INLINE void each_member(Each each, Gather gather) const {
    constexpr int TILE = 32;
    for (int first = 0; first < pool.members; first += TILE) {
      const int last = smaller(first + TILE, pool.members);
      team::each(last - first, [&](int i) { each(first + i); });
      team::one([&] {
        for (int i = first; i < last; ++i) gather(member(i));
      });
    }
  }

  // The population's coefficients, and their scales.
  STEP void draw_mean(Stream random) const {
    const Factor likelihood = {scratch.trial.data(), pool.terms}, posterior = {scratch.factor.data(), pool.terms};
    double* mean = state.mean.data();
    team::one([&] { likelihood.clear(); });
    each_member(
        [&](int i) {
          if (pool.is_partial) member(i).join(pool, state);
        },
        [&](const PoolMember& one) { absorb(likelihood, pool.is_partial ? one.joint : one.data, scratch.row.data()); });
    team::one([&] {
      posterior.copy(likelihood);
      add_population_prior(pool, state, posterior, scratch.row.data());
      posterior.draw(mean, random);
      Evidence evidence(pool, pool.shrinkage);
      evidence.add(likelihood, mean, mean);
      evidence.draw(&state.scale[KINDS], random.child(0));
      for (int k = 0; k < pool.terms; ++k) mean[k] *= evidence.stretch[pool.kind[k]];
    });
  }

  // The members' coefficients, and the scales of their spread.
  STEP void draw_members(bool is_recorded, Stream random) const {
    Evidence evidence(pool, pool.spread); // only the first member of the team fills it in
    each_member(
        [&](int i) {
          if (is_recorded) replica.series[pool.member[i]].leaning = member(i).leaning(pool, state);
          member(i).draw(state, random.child(1 + i));
        },
        [&](const PoolMember& one) {
          for (int k = 0; k < pool.terms; ++k) one.row[k] = one.theta[k] - state.mean[k];
          evidence.add(one.data, one.theta, one.row);
        });
    team::one([&] {
      evidence.draw(state.scale.data(), random.child(0));
      for (int i = 0; i < pool.members; ++i) {
        double* theta = member(i).theta;
        for (int k = 0; k < pool.terms; ++k)
          theta[k] += (evidence.stretch[pool.kind[k]] - 1) * (theta[k] - state.mean[k]);
      }
    });
  }

public:
  INLINE Population(const Problem& whole, const Replica& of, const Workspace& space, int p)
      : problem(whole), replica(of), work(space), scratch(space.scratch), pool(whole.pool[p]), state(of.pool[p]) {}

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
    draw_mean(random.child(0));
    if (pool.is_partial) draw_members(is_recorded, random.child(1));
    else share_mean();
  }
};

} // namespace pdgsbr

// Step 9: the coefficients of a pool, and its scales, given each observation's precision.
//
// The population's coefficients are drawn with the members' integrated out, and then each member's.
// The cost is linear in the members. They come in shares, each of which leaves its own sums.
#pragma once
#include "../../core/team.h"
#include "members.h"
#include "newton.h"
#include "scales.h"

namespace pdgsbr {

class Population {
  const Problem& problem;
  const Replica& replica;
  const Workspace& work;
  const Pool& pool;
  PoolState& state;

  INLINE const PoolPrior& prior() const { return prior_of(pool, state); }
  INLINE double* theta_of(int i) const { return replica.series[pool.member[i]].theta.data(); }

  // The pool's sums begin with each term's stretch, and then the variances that `Members` wants.
  INLINE double* stretch() const { return &work.pooled[pool.sums]; }
  INLINE double* variance() const { return stretch() + pool.terms; }
  INLINE double* sums_of(int share) const {
    return variance() + pool.terms + 1 + pool.rows + share * (pool.terms * (pool.terms + 1) + KINDS * (KINDS + 1));
  }

  INLINE Columns likelihood() const {
    const double* first = pool.is_partial ? stack.apart(0) : stack.data(0);
    return {first, pool.stride, pool.terms, first + pool.terms * pool.stride, stack.weight()};
  }

  INLINE int rows_before(int member) const { return stack.filled_up(member) * pool.rows; }

  INLINE void add_up(Share share, const Columns& columns) const {
    const Triangle sums = {sums_of(share.index), columns.terms};
    team::one([&] { sums.clear(); });
    add_products(sums, columns, rows_before(share.first), rows_before(share.last));
  }

  // `step(members, i)` for the members of a share, a register of them from i on.
  template <class Step> INLINE void each_register(Share share, Step step) const {
    team::each((stack.filled_up(share.last) - share.first) / REGISTER, [&](int turn) {
      const int i = share.first + turn * REGISTER;
      step(Members(stack, figures, variance(), i), i);
    });
  }

  INLINE bool are_triangles(int first) const {
    for (int i = first; i < smaller(first + REGISTER, pool.members); ++i)
      if (!is_reduced(pool, problem.series[pool.member[i]])) return false;
    return first < pool.members;
  }

  // Shrunk coefficients and their scales hold each other back, and a turn of both costs less than two members do.
  INLINE int turns() const {
    bool is_shrunk = false;
    for (int k = 0; k < pool.terms; ++k) is_shrunk |= prior().shrinkage[k] > 0;
    return is_shrunk ? smaller(1 + pool.members / 2, 6) : 1;
  }

public:
  const Stack stack;
  const Figures figures;
  const Shares shares;

  INLINE Population(const Problem& whole, const Replica& of, const Workspace& space, int p)
      : problem(whole), replica(of), work(space), pool(whole.pool[p]), state(of.pool[p]),
        stack{pool, &work.pooled[pool.stack]}, figures{&work.pooled[pool.figures], stack.filled_up(pool.members)},
        shares{pool.members} {}

  // The mean at a member's start, and scales wide enough for every member's. A scale falls more readily than it
  // rises, since the noise can widen to hide what too small a one leaves out.
  STEP void start(Stream random) const {
    team::one([&] {
      for (int kind = 0; kind < SCALES; ++kind) state.scale[kind] = 1;
      for (int k = 0; k < pool.terms; ++k) {
        state.mean[k] = theta_of(0)[k];
        double& own = state.scale[KINDS + pool.kind[k]];
        if (prior().shrinkage[k] > 0) own = larger(own, fabs(state.mean[k]) / prior().shrinkage[k]);
        double& scale = state.scale[pool.kind[k]];
        for (int i = 1; i < pool.members; ++i)
          scale = larger(scale, fabs(theta_of(i)[k] - state.mean[k]) / prior().spread[k]);
      }
      for (int kind = 0; kind < SCALES; ++kind) state.scale[kind] *= exp(random.normal());
    });
    for (int i = 0; i < pool.members && !pool.is_partial; ++i) settle(i);
  }

  // The steps of a pass, in order. After this one each member writes its rows.
  INLINE void prepare() const {
    team::each(pool.terms + 1 + pool.rows, [&](int k) {
      variance()[k] = k < pool.terms ? square(spread_of(pool, state, k)) : double(k > pool.terms);
    });
  }

  INLINE void separate(Share share) const {
    each_register(share, [&](const Members& members, int i) { members.separate(are_triangles(i)); });
  }

  // For a NewtonProposal. The sums are the normal equations of a regression of 1 on the members' slopes, and the log
  // likelihood.
  STEP void add_scores(Share share) const {
    each_register(share, [&](const Members& members, int) { members.score(state.mean.data()); });
    const double* weight = stack.weight() + rows_before(share.first);
    double sums[SLOPES + 1] = {};
    sums[SLOPES] = team::total((rows_before(share.last) - rows_before(share.first)) / 4, [&](int i) {
      return log(weight[4 * i] * weight[4 * i + 1] * (weight[4 * i + 2] * weight[4 * i + 3])) / 2;
    });
    for (int i = share.first; i < share.last; ++i) {
      sums[SLOPES] -= figures.misfit()[i] / 2;
      UNROLL for (int a = 0; a < KINDS; ++a) {
        UNROLL for (int b = 0; b <= KINDS; ++b) sums[a * (KINDS + 1) + b] +=
            figures.slope(a)[i] * (b < KINDS ? figures.slope(b)[i] : 1);
      }
    }
    team::one([&] {
      for (int c = 0; c <= SLOPES; ++c) sums_of(share.index)[c] = sums[c];
    });
  }

  // From those.
  STEP NewtonProposal newton_proposal() const {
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

  // From the sums of `add_likelihood`, into Scratch::trial.
  STEP Triangle regression() const {
    const Triangle data = {work.scratch.trial.data(), pool.terms};
    double* row = work.scratch.row.data();
    team::each(data.size(), [&](int c) {
      data.cell[c] = 0;
      for (int s = 0; s < shares.count(); ++s) data.cell[c] += sums_of(s)[c];
    });
    team::one([&] {
      if (!data.decompose(row)) rotate_in(data, likelihood(), rows_before(pool.members), row);
    });
    return data;
  }

  // Of all the members' rows, at some coefficients of the population.
  STEP double log_likelihood(const double* mean) const {
    const Columns rows = likelihood();
    return team::total(rows_before(pool.members) / 4, [&](int four) {
      double misfit = 0, weight = 1;
      for (int i = 4 * four; i < 4 * four + 4; ++i) {
        double miss = rows.target[i];
        for (int a = 0; a < rows.terms; ++a) miss -= mean[a] * rows[a][i];
        misfit += rows.weight[i] * miss * miss;
        weight *= rows.weight[i];
      }
      return (log(weight) - misfit) / 2;
    });
  }

  // The population's coefficients, and their scales.
  STEP void draw_mean(Stream random) const {
    const Triangle data = regression(), posterior = {work.scratch.factor.data(), pool.terms};
    double *mean = state.mean.data(), *row = work.scratch.row.data();
    team::one([&] {
      for (int turn = 0, count = turns(); turn < count; ++turn) {
        Stream own = random.child(turn);
        posterior.copy(data);
        add_population_prior(pool, state, posterior, row);
        posterior.draw(mean, own);
        Evidence evidence(pool, prior().shrinkage);
        evidence.add(data, mean, mean);
        evidence.draw(&state.scale[KINDS], own.child(0));
        for (int k = 0; k < pool.terms; ++k) mean[k] *= evidence.stretch[pool.kind[k]];
      }
    });
  }

  // This and the next are for partial pools.
  STEP void draw_departures(Share share, bool is_recorded, Stream streams) const {
    each_register(share, [&](const Members& members, int) {
      if (is_recorded) members.find_leaning();
      members.draw_departures(state.mean.data(), streams);
      members.weigh_departures(state.mean.data());
    });
    team::each(is_recorded ? share.last - share.first : 0, [&](int i) {
      replica.series[pool.member[share.first + i]].leaning = figures.leaning()[share.first + i];
    });
    add_up(share, {stack.apart(0), pool.stride, KINDS, stack.apart(KINDS), stack.weight()});
    team::each(pool.terms, [&](int k) {
      double total = 0;
      for (int i = share.first; i < share.last; ++i) total += square(figures.departure(k)[i]);
      sums_of(share.index)[KINDS * (KINDS + 1) + k] = total;
    });
  }

  STEP void draw_spread(Stream random) const {
    team::one([&] {
      Evidence evidence(pool, prior().spread);
      for (int s = 0; s < shares.count(); ++s)
        evidence.add(shares[s].last - shares[s].first, {sums_of(s), KINDS}, sums_of(s) + KINDS * (KINDS + 1));
      evidence.draw(state.scale.data(), random);
      for (int k = 0; k < pool.terms; ++k) stretch()[k] = evidence.stretch[pool.kind[k]];
    });
  }

  // Gives a member its coefficients.
  INLINE void settle(int i) const {
    double* theta = theta_of(i);
    team::each(pool.terms, [&](int k) {
      theta[k] = state.mean[k] + (pool.is_partial ? stretch()[k] * figures.departure(k)[i] : 0);
    });
    if (!pool.is_partial) team::one([&] { replica.series[pool.member[i]].leaning = 1; });
  }
};

} // namespace pdgsbr

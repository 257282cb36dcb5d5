// Step 14: the jumps, and their law, given each observation's precision.
//
// A transition jumps with a chance that is Beta(1, CALM_TRANSITIONS). A jump is N(m, (JUMP_SPREAD m)^2), and m is
// N(0, JUMP_SIZE^2) in the series' `jump_unit`, or 0 if that is small. The series of a block share the chance and m.
// Those two take Metropolis steps with the jumps summed out, and then each jump is drawn.
#pragma once
#include "../noise/allocation/categorical.h"
#include "../noise/precisions.h"
#include "../series.h"

namespace pdgsbr {

constexpr double CALM_TRANSITIONS = 8, JUMP_SIZE = 2.5;
constexpr double SWITCH_SD = 1.2;

// The log densities of one series' residuals without a jump and with one, each with its chance, less what they share.
class JumpDensities {
  const double *residual, *jump, *precision;
  double log_chance, log_calm;

public:
  double mean, variance;

  INLINE JumpDensities(const StepContext& context, int j, JumpLaw law)
      : residual(context.replica.series[j].residual.data()), jump(context.replica.series[j].jump.data()),
        precision(context.scratch.precision.data()), log_chance(log(law.chance)), log_calm(log(1 - law.chance)),
        mean(mean_of(law) * context.problem.jump_unit[j]), variance(square(JUMP_SPREAD * mean)) {}

  INLINE double whole(int64 i) const { return residual[i] + jump[i]; }
  INLINE double widening(int64 i) const { return 1 + precision[i] * variance; }
  INLINE double without(int64 i) const { return log_calm - precision[i] * square(whole(i)) / 2; }
  INLINE double with(int64 i) const {
    return log_chance - (quick_log(float(widening(i))) + precision[i] * square(whole(i) - mean) / widening(i)) / 2;
  }
  INLINE double either(int64 i) const {
    const double calm = without(i), jumped = with(i);
    return larger(calm, jumped) + quick_log(1 + quick_exp(float(-fabs(calm - jumped))));
  }
};

// Of the chance's log odds and of m.
INLINE double log_prior(JumpLaw law) {
  return log(law.chance) + CALM_TRANSITIONS * log(1 - law.chance) - square(law.size / JUMP_SIZE) / 2;
}

// Of a switch from jumps to none, or back. The chance's log odds are normal. A size beyond the least one is that plus
// an exponential, and one within it is uniform.
INLINE double log_odds_about(JumpLaw law) { return mean_of(law) == 0 ? -2.6 : -3.6; }

INLINE double log_density_of_switch(JumpLaw to) {
  const double z = (log(to.chance / (1 - to.chance)) - log_odds_about(to)) / SWITCH_SD;
  return -z * z / 2 + (mean_of(to) == 0 ? -log(LEAST_JUMP) : LEAST_JUMP - fabs(to.size));
}

// The first turn switches, or changes m by a small factor. The second changes the chance, and may keep the variance
// that the jumps add. Returns the log ratio of the priors and of the proposal's densities.
INLINE double propose_law(JumpLaw law, int turn, Stream& random, JumpLaw& proposed) {
  proposed = law;
  if (turn == 0 && random.uniform() < 0.75) {
    const double u = random.uniform();
    proposed.size = (random.coin() ? 1 : -1) * (mean_of(law) == 0 ? LEAST_JUMP - log(u) : LEAST_JUMP * u);
    proposed.chance = 1 / (1 + exp(-log_odds_about(proposed) - SWITCH_SD * random.normal()));
    return log_prior(proposed) - log_prior(law) + log_density_of_switch(law) - log_density_of_switch(proposed);
  }
  const double step = random.normal() * (turn == 0 ? 0.25 : exp(0.7 - 2 * random.uniform()));
  const double growth = turn == 0 ? step : random.coin() ? -step / 2 : 0;
  if (turn > 0) proposed.chance = law.chance / (law.chance + (1 - law.chance) * exp(-step));
  proposed.size *= exp(growth);
  return log_prior(proposed) - log_prior(law) + growth;
}

// Before a direct allocation, the atoms of the observations that are free to choose are summed out too. Outliers can
// then pass between a wide atom and the jumps.
enum class Atoms { HELD, SUMMED };

STEP void move_jump_laws(const StepContext& context, int turn, Atoms atoms, Stream streams) {
  const Problem& problem = context.problem;
  JumpLaw *law = context.replica.jump_law.data(), *proposed = context.work.proposed_law.data();
  team::each(Block::count(problem), [&](int b) {
    Stream random = streams.child(b);
    propose_law(law[b], turn, random, proposed[b]);
  });
  each_series_apart(context, [&](const StepContext& own, int j) {
    const int b = block_of(problem, j);
    if (mean_of(law[b]) == 0 && mean_of(proposed[b]) == 0) return team::one([&] { own.work.part[j] = 0; });
    spread_precisions(own, j);
    const JumpDensities before(own, j, law[b]), after(own, j, proposed[b]);
    const int body = problem.series[j].body;
    const float* bound = &own.work.bound[problem.series[j].start];
    double gain = team::sum(0, problem.series[j].padded, [=](int64 i) {
      const bool is_held = (atoms == Atoms::HELD) | (bound[i] == 0);
      return double((int(i) < body) & is_held) * (after.either(i) - before.either(i));
    });
    if (atoms == Atoms::SUMMED) gain += log_density_of_open(own, j, proposed[b]) - log_density_of_open(own, j, law[b]);
    team::one([&] { own.work.part[j] = gain; });
  });
  team::each(Block::count(problem), [&](int b) {
    const Block block = {context, b};
    Stream random = streams.child(b); // which proposes the same again
    double log_ratio = propose_law(law[b], turn, random, proposed[b]);
    for (int i = 0; i < block.members(); ++i) log_ratio += context.work.part[block.member(i)];
    if (random.accepts(log_ratio)) law[b] = proposed[b];
  });
}

STEP void draw_jumps_of(const StepContext& context, int j, Stream random) {
  const Series& series = context.problem.series[j];
  const SeriesState& state = context.replica.series[j];
  spread_precisions(context, j);
  const JumpDensities densities(context, j, context.replica.jump_law[block_of(context.problem, j)]);
  int* jumps = context.scratch.proposed.data();
  team::each_uniform(0, series.padded, random.child(0), [=](int64 i, float u) {
    jumps[i] = quick_log(u / (1 - u)) < densities.with(i) - densities.without(i);
  });
  team::each(series.body, [&](int i) {
    const double whole = densities.whole(i), left = 1 / densities.widening(i); // the share of the variance that is left
    state.jump[i] = 0;
    if (jumps[i])
      state.jump[i] =
          whole + left * (densities.mean - whole) + sqrt(left * densities.variance) * random.child(1 + i).normal();
    state.residual[i] = whole - state.jump[i];
  });
  apply_offsets(context, j);
}

// The squared residuals are out of date afterwards.
STEP void draw_jumps(const StepContext& context, Stream random) {
  for (int turn = 0; turn < 2; ++turn) move_jump_laws(context, turn, Atoms::HELD, random.child(turn));
  each_series_apart(context, [&](const StepContext& own, int j) { draw_jumps_of(own, j, random.child(2).child(j)); });
}

// With no jump yet.
INLINE void start_jumps(const StepContext& context, Stream random) {
  team::each(Block::count(context.problem),
             [&](int b) { context.replica.jump_law[b] = {0.03, JUMP_SIZE * random.child(b).normal()}; });
}

} // namespace pdgsbr

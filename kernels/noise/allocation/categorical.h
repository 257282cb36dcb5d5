// Step 5: each observation's measure and atom. For atoms k up to its bound N,
//
//     P(measure, k)  is proportional to  p w sqrt(tau) exp(-tau r^2 / 2).
//
// After a slice, w is P(k, N | measure). In direct allocation the bounds rule nothing out, and w is the atom's weight.
//
// Where jumps are summed out, each atom is a candidate twice: without a jump, and with one.
//
// The draw is confined to the open atoms: those up to their link's top whose tau is in range. Observations
// elsewhere stay. Which atoms are open does not depend on the allocations, so this is still Gibbs.
#pragma once
#include "../base_measure.h"
#include "../weights/atom_weights.h"

namespace pdgsbr {

enum class Allocation { SLICED, DIRECT };

INLINE bool is_in_range(double log_precision) {
  return log_precision > LOWEST_LOG_PRECISION && log_precision < HIGHEST_LOG_PRECISION;
}

// Gives the observations on atoms that are not open a bound of 0, which leaves them no choice. Those on an atom
// that a reshaping has made idle must leave it.
STEP void hold_closed(const StepContext& context, int j) {
  const Series& series = context.problem.series[j];
  const SeriesState& state = context.replica.series[j];
  const int* label = state.label.data();
  float* bound = &context.work.bound[series.start];
  for (int g = 0; g < state.clusters; ++g)
    if (state.cluster[g].place.atom > state.link[state.cluster[g].place.link].top ||
        (!is_in_range(state.cluster[g].log_precision) && state.cluster[g].log_precision > -infinity()))
      team::each_observation(0, series.padded, [=](int64 i) { bound[i] = only_if(label[i] != g, bound[i]); });
}

// Lists the open atoms in order, and gives the series an empty cluster on each that it lacks, if it `keeps` those.
INLINE void list_candidates(const StepContext& context, int j, Allocation allocation, bool keeps = true) {
  const Series& series = context.problem.series[j];
  SeriesState& state = context.replica.series[j];
  const bool direct = allocation == Allocation::DIRECT;
  int listed = 0, clusters = state.clusters;
  int top = 0;
  for (int l = 0; l < context.problem.width; ++l) top = larger(top, state.link[l].top);
  for (int k = 0; k < top; ++k)
    for (int l = 0; l < context.problem.width; ++l) {
      if (k >= state.link[l].top) continue;
      const Place place = {k + 1.0, l, series.link[l].measure};
      const double log_precision = context.work.log_precision[place.measure * WINDOW + k];
      if (!is_in_range(log_precision)) continue;
      int g = state.link[l].count > 0 ? cluster_at(state, place) : -1;
      if (g < 0 && clusters == series.capacity) {
        context.counters.cap_hits += 1;
        continue;
      }
      if (g < 0) {
        g = clusters++;
        state.cluster[g] = {place, {0, 0}, log_precision, exp(log_precision)};
      }
      const MeasureState& measure = context.replica.measure[place.measure];
      const double weight = direct ? atom_weights::log_weight(context, place) : geometric::slice_level(measure);
      const double decay = direct ? 0 : geometric::slice_decay(measure);
      context.scratch.candidate[listed++] = {float(state.link[l].log_p + weight + log_precision / 2), float(decay),
                                             float(state.cluster[g].precision / 2), k + 1.0f, g};
    }
  context.scratch.candidates = listed;
  if (keeps) state.clusters = clusters;
}

INLINE void add_jumps_to_candidates(const StepContext& context, int j, JumpLaw law) {
  const double mean = mean_of(law) * context.problem.jump_unit[j], log_odds = log(law.chance / (1 - law.chance));
  Candidate* candidate = context.scratch.candidate.data();
  CandidateJump* jump = context.scratch.candidate_jump.data();
  for (int c = 0; c < context.scratch.candidates; ++c) jump[c] = {0, candidate[c].half_precision};
  if (mean == 0) return;
  for (int c = context.scratch.candidates - 1; c >= 0; --c) {
    const Candidate plain = candidate[c];
    const double widening = 1 + 2.0 * plain.half_precision * square(JUMP_SPREAD * mean);
    candidate[2 * c] = candidate[2 * c + 1] = plain;
    candidate[2 * c + 1].level += float(log_odds - log(widening) / 2);
    candidate[2 * c + 1].half_precision = float(plain.half_precision / widening);
    jump[2 * c] = {0, plain.half_precision};
    jump[2 * c + 1] = {float(mean), plain.half_precision};
  }
  context.scratch.candidates *= 2;
}

constexpr float IMPOSSIBLE = -3e38f;

// Some observations, as the draw sees them.
struct SquaredResiduals {
  float squared[team::LANES];

  INLINE SquaredResiduals(const Series&, const SeriesState& state, int64 first) {
    const double* whole = &state.squared[first];
    SIMD for (int v = 0; v < team::LANES; ++v) squared[v] = float(whole[v]);
  }
  INLINE static Candidate listed(const Scratch& scratch, int c) { return scratch.candidate[c]; }
  INLINE float misfit(const Candidate& candidate, int v) const { return candidate.half_precision * squared[v]; }
};

struct ResidualsBeforeJumps {
  struct Whole : Candidate, CandidateJump {};
  float residual[team::LANES], rounding[team::LANES] = {};

  INLINE ResidualsBeforeJumps(const Series& series, const SeriesState& state, int64 first) {
    const double *rest = &state.residual[first], *jump = &state.jump[first];
    SIMD for (int v = 0; v < team::LANES; ++v) residual[v] = float(rest[v] + jump[v]);
    if (series.is_rounded)
      for (int v = 0; v < team::LANES; ++v) rounding[v] = float(series.rounding[first + v]);
  }
  INLINE static Whole listed(const Scratch& scratch, int c) {
    return {scratch.candidate[c], scratch.candidate_jump[c]};
  }
  INLINE float misfit(const Whole& candidate, int v) const {
    return candidate.half_precision * square(residual[v] - candidate.mean) +
           candidate.half_atom_precision * rounding[v];
  }
};

INLINE float log_weight(Candidate candidate, float bound, float misfit) {
  const float value = candidate.level + candidate.decay * (bound - 1) - misfit;
  return candidate.atom <= bound ? value : IMPOSSIBLE;
}

// How many of the first candidates a strip needs. Those past every bound in it have no weight.
INLINE int within_reach(const Scratch& scratch, const float* bound) {
  if (scratch.candidates <= 4) return scratch.candidates; // quicker to weigh than to rule out
  int reach = 0, count = 0;
  for (int v = 0; v < team::LANES; ++v) reach = larger(reach, int(smaller(bound[v], float(WINDOW))));
  while (count < scratch.candidates && scratch.candidate[count].atom <= reach) ++count;
  return count;
}

// One strip of observations: find the largest weight, add the weights up, and walk to a uniform share.
template <class Residuals>
INLINE void choose(const Scratch& scratch, const float* bound, const Residuals residuals, Stream random, int64 first,
                   int (&choice)[team::LANES]) {
  constexpr int LANES = team::LANES, KEPT = 16; // weights that wait for the walk; the rest are worked out twice
  const Candidate* candidate = scratch.candidate.data();
  const int count = within_reach(scratch, bound);
  float top[LANES], mass[LANES], share[LANES], weight[KEPT + 1][LANES];
  const auto weigh = [&](int c) {
    const auto one = residuals.listed(scratch, c);
    float* out = weight[smaller(c, KEPT)];
    SIMD for (int v = 0; v < LANES; ++v) {
      const float highest = top[v];
      out[v] = quick_exp(log_weight(one, bound[v], residuals.misfit(one, v)) - highest);
    }
    return out;
  };

  random.uniforms_at(first, share);
  SIMD for (int v = 0; v < LANES; ++v) {
    top[v] = IMPOSSIBLE / 2;
    mass[v] = 0;
    choice[v] = -1;
  }
  for (int c = 0; c < count; ++c) {
    const auto one = residuals.listed(scratch, c);
    SIMD for (int v = 0; v < LANES; ++v) {
      const float highest = top[v];
      top[v] = larger(highest, log_weight(one, bound[v], residuals.misfit(one, v)));
    }
  }
  for (int c = 0; c < count; ++c) {
    const float* own = weigh(c);
    SIMD for (int v = 0; v < LANES; ++v) mass[v] += own[v];
  }
  SIMD for (int v = 0; v < LANES; ++v) mass[v] *= share[v];
  for (int c = 0; c < count; ++c) {
    const float* own = c < KEPT ? weight[c] : weigh(c);
    const int cluster = candidate[c].cluster;
    SIMD for (int v = 0; v < LANES; ++v) {
      const bool reached = (mass[v] > 0) & (own[v] >= mass[v]);
      choice[v] = reached ? cluster : choice[v];
      mass[v] -= own[v];
    }
  }
}

template <class Residuals> STEP void draw_labels(const StepContext& context, int j, Stream random) {
  const Series& series = context.problem.series[j];
  const SeriesState& state = context.replica.series[j];
  const float* bound = &context.work.bound[series.start];
  int* label = state.label.data();
  team::each_strip(0, series.padded, [&](int64 first) {
    int choice[team::LANES];
    choose(context.scratch, bound + first, Residuals(series, state, first), random, first, choice);
    SIMD for (int v = 0; v < team::LANES; ++v) label[first + v] = choice[v] < 0 ? label[first + v] : choice[v];
  });
}

// The log density of the observations that are free to choose, in a direct allocation under some law of the jumps.
STEP double log_density_of_open(const StepContext& context, int j, JumpLaw law) {
  const Series& series = context.problem.series[j];
  const float* bound = &context.work.bound[series.start];
  const float log_calm = mean_of(law) == 0 ? 0 : float(log(1 - law.chance));
  double* density = context.scratch.precision.data();
  team::one([&] {
    list_candidates(context, j, Allocation::DIRECT, false);
    add_jumps_to_candidates(context, j, law);
  });
  team::each_strip(0, series.padded, [&](int64 first) {
    const ResidualsBeforeJumps residuals(series, context.replica.series[j], first);
    float top[team::LANES], mass[team::LANES] = {};
    SIMD for (int v = 0; v < team::LANES; ++v) top[v] = IMPOSSIBLE;
    for (int c = 0; c < context.scratch.candidates; ++c) {
      const auto one = residuals.listed(context.scratch, c);
      SIMD for (int v = 0; v < team::LANES; ++v) {
        const float highest = top[v];
        top[v] = larger(highest, one.level - residuals.misfit(one, v));
      }
    }
    for (int c = 0; c < context.scratch.candidates; ++c) {
      const auto one = residuals.listed(context.scratch, c);
      SIMD for (int v = 0; v < team::LANES; ++v) {
        const float highest = top[v];
        mass[v] += quick_exp(one.level - residuals.misfit(one, v) - highest);
      }
    }
    SIMD for (int v = 0; v < team::LANES; ++v) density[first + v] =
        bound[first + v] > 0 ? log_calm + top[v] + quick_log(mass[v]) : 0;
  });
  return team::sum(0, series.padded, [=](int64 i) { return density[i]; });
}

STEP void draw_categorical(const StepContext& context, int j, Allocation allocation, bool sums_jumps, Stream random) {
  team::one([&] { list_candidates(context, j, allocation); });
  if (!has_jumps(context.problem) || !sums_jumps) return draw_labels<SquaredResiduals>(context, j, random);
  team::one([&] { add_jumps_to_candidates(context, j, context.replica.jump_law[block_of(context.problem, j)]); });
  draw_labels<ResidualsBeforeJumps>(context, j, random);
}

} // namespace pdgsbr

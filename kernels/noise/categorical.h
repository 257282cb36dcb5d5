// Step 5: each observation's measure and atom. For atoms k up to its slice bound N,
//
//     P(measure, k)  is proportional to  p P(k, N | measure) sqrt(tau) exp(-tau r^2 / 2).
//
// The draw is confined to the open atoms: those in the window whose tau is in range. Observations
// elsewhere stay. Which atoms are open does not depend on the allocations, so this is still Gibbs.
#pragma once
#include "base_measure.h"
#include "geometric.h"
#include "groups.h"

namespace pdgsbr {

INLINE bool is_open(double atom, double log_precision) {
  return atom <= WINDOW && log_precision > LOWEST_LOG_PRECISION && log_precision < HIGHEST_LOG_PRECISION;
}

// Lists the open atoms in order of index, and gives the series an empty group on each that it lacks.
INLINE void list_candidates(const Noise& noise, int j) {
  const Series& series = noise.problem.series[j];
  SeriesState& state = noise.replica.series[j];
  int listed = 0, groups = state.groups;
  for (int k = 0; k < state.top; ++k)
    for (int l = 0; l < noise.problem.width; ++l) {
      const Place place = {k + 1.0, l, series.link[l].measure};
      const double log_precision = noise.scratch.log_precision[place.measure * WINDOW + k];
      if (!is_open(place.atom, log_precision)) continue;
      int g = state.link[l].count > 0 ? group_at(state, place) : -1;
      if (g < 0 && groups == series.capacity) {
        noise.counters.cap_hits += 1;
        continue;
      }
      if (g < 0) {
        g = groups++;
        state.group[g] = {place, {0, 0}, log_precision, exp(log_precision)};
      }
      const MeasureState& measure = noise.replica.measure[place.measure];
      const double level = state.link[l].log_p + law::slice_level(measure) + log_precision / 2;
      noise.scratch.candidate[listed++] = {float(level), float(law::slice_decay(measure)),
                                           float(state.group[g].precision / 2), k + 1.0f, g};
    }
  noise.scratch.candidates = listed;
  state.groups = groups;
}

constexpr float IMPOSSIBLE = -3e38f;

INLINE float log_weight(Candidate candidate, float bound, float squared) {
  const float value = candidate.level + candidate.decay * (bound - 1) - candidate.half_precision * squared;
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
INLINE void choose(const Scratch& scratch, const float* bound, const double* residuals_squared, Stream random,
                   int64 first, int (&choice)[team::LANES]) {
  constexpr int LANES = team::LANES, KEPT = 16; // weights that wait for the walk; the rest are worked out twice
  const Candidate* candidate = scratch.candidate.data();
  const int count = within_reach(scratch, bound);
  float squared[LANES], top[LANES], mass[LANES], share[LANES], weight[KEPT + 1][LANES];
  const auto weigh = [&](int c) {
    const Candidate one = candidate[c];
    float* out = weight[smaller(c, KEPT)];
    SIMD for (int v = 0; v < LANES; ++v) out[v] = quick_exp(log_weight(one, bound[v], squared[v]) - top[v]);
    return out;
  };

  random.uniforms_at(first, share);
  SIMD for (int v = 0; v < LANES; ++v) {
    squared[v] = float(residuals_squared[v]);
    top[v] = IMPOSSIBLE / 2;
    mass[v] = 0;
    choice[v] = -1;
  }
  for (int c = 0; c < count; ++c) {
    const Candidate one = candidate[c];
    SIMD for (int v = 0; v < LANES; ++v) top[v] = larger(top[v], log_weight(one, bound[v], squared[v]));
  }
  for (int c = 0; c < count; ++c) {
    const float* own = weigh(c);
    SIMD for (int v = 0; v < LANES; ++v) mass[v] += own[v];
  }
  SIMD for (int v = 0; v < LANES; ++v) mass[v] *= share[v];
  for (int c = 0; c < count; ++c) {
    const float* own = c < KEPT ? weight[c] : weigh(c);
    const int group = candidate[c].group;
    SIMD for (int v = 0; v < LANES; ++v) {
      const bool reached = (mass[v] > 0) & (own[v] >= mass[v]);
      choice[v] = reached ? group : choice[v];
      mass[v] -= own[v];
    }
  }
}

STEP void draw_categorical(const Noise& noise, int j, Stream random) {
  const Series& series = noise.problem.series[j];
  SeriesState& state = noise.replica.series[j];
  Group* group = state.group.data();
  const float* bound = &noise.scratch.bound[series.start];
  const double* squared = state.squared.data();
  int* label = state.label.data();

  int closed = 0;
  for (int g = 0; g < state.groups; ++g) closed += !is_open(group[g].place.atom, group[g].log_precision);
  team::one([&] { list_candidates(noise, j); });
  team::each_strip(0, series.padded, [&](int64 first) {
    int choice[team::LANES];
    choose(noise.scratch, bound + first, squared + first, random, first, choice);
    for (int v = 0; closed && v < team::LANES; ++v) {
      const int g = label[first + v];
      if (g >= 0 && !is_open(group[g].place.atom, group[g].log_precision)) choice[v] = g;
    }
    SIMD for (int v = 0; v < team::LANES; ++v) label[first + v] = choice[v] < 0 ? label[first + v] : choice[v];
  });
}

} // namespace pdgsbr

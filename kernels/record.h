// One draw of the coldest replica, as a flat record; see engine/record.py.
#pragma once
#include "sampler.h"
#include "special.h"

namespace pdgsbr {

// A measure's occupied atoms, heaviest first. Returns how many there are.
INLINE int record_atoms(const Sampler& s, int m, double* weight, double* precision) {
  const MeasureState& state = s.replica.measure[m];
  const int room = s.problem.recorded_atoms;
  int found = 0;
  for (int a = 0; a < room; ++a) weight[a] = precision[a] = not_a_number();
  each_atom_of(s, m, [&](const Group& group) {
    const double mass = exp(state.log_lam + (group.place.atom - 1) * state.log_rest);
    int a = smaller(found++, room);
    for (; a > 0 && weight[a - 1] < mass; --a)
      if (a < room) weight[a] = weight[a - 1], precision[a] = precision[a - 1];
    if (a < room) weight[a] = mass, precision[a] = group.precision;
  });
  return found;
}

// For each partner, the share of the series' observations on atoms that the partner occupies.
INLINE void record_shared(const Sampler& s, int j, double* shared) {
  const SeriesState& state = s.replica.series[j];
  for (int l = 0; l < s.problem.series_count; ++l) shared[l] = 0;
  for (int g = 0; g < state.groups; ++g) {
    const Group& mine = state.group[g];
    each_group_on(s, mine.place.measure, [&](int partner, const Group& theirs) {
      if (theirs.place == mine.place) shared[partner] += mine.totals.count;
    });
  }
  for (int l = 0; l < s.problem.series_count; ++l) shared[l] /= s.problem.series[j].body + s.problem.series[j].initial;
}

STEP void record_draw(const Sampler& s, const Counters& hot, double* out) {
  team::one([&] {
    const Problem& problem = s.problem;
    const RecordLayout& at = problem.record;
    double *theta = out + at.theta, *x0 = out + at.x0, log_likelihood = 0;
    for (int j = 0; j < problem.series_count; ++j) {
      const Series& series = problem.series[j];
      const SeriesState& state = s.replica.series[j];
      for (int a = 0; a < series.parameters; ++a) *theta++ = state.theta[a];
      for (int l = 0; l < series.lag; ++l) *x0++ = state.x0[l];
      for (int l = 0; l < problem.width; ++l) out[at.p + j * problem.width + l] = exp(state.link[l].log_p);
      record_shared(s, j, out + at.shared + j * problem.series_count);
      for (int g = 0; g < state.groups; ++g) {
        const Group& group = state.group[g];
        log_likelihood += group.totals.count * (group.log_precision / 2 - LOG_ROOT_TWO_PI) -
                          group.precision * group.totals.squares / 2;
      }
    }

    int occupied = 0, overflow = 0;
    for (int m = 0; m < problem.measure_count; ++m) {
      const int first = m * problem.recorded_atoms;
      const int found = record_atoms(s, m, out + at.atom_weight + first, out + at.atom_precision + first);
      occupied += found;
      overflow += larger(found - problem.recorded_atoms, 0);
      out[at.lam + m] = exp(s.replica.measure[m].log_lam);
    }
    out[at.log_likelihood] = log_likelihood;
    out[at.occupied] = occupied;
    out[at.overflow] = overflow;

    const Counters& c = s.counters;
    const Rate rates[] = {c.exchange, c.split, c.initial, c.denominator, c.replica};
    double* counters = out + at.counters;
    for (const Rate& rate : rates) *counters++ = rate.tried ? double(rate.accepted) / rate.tried : not_a_number();
    *counters = c.cap_hits + hot.cap_hits;
  });
}

} // namespace pdgsbr

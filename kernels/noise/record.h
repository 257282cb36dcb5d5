// The noise's part of a draw's record.
#pragma once
#include "geometric.h"
#include "groups.h"

namespace pdgsbr {

// A measure's occupied atoms, heaviest first. Returns how many there are.
INLINE int record_atoms(const Noise& noise, int m, double* weight, double* precision) {
  const MeasureState& state = noise.replica.measure[m];
  const int room = noise.problem.recorded_atoms;
  int found = 0;
  for (int a = 0; a < room; ++a) weight[a] = precision[a] = not_a_number();
  each_atom_of(noise, m, [&](const Group& group) {
    const double mass = exp(law::log_weight(state, group.place.atom));
    int a = smaller(found++, room);
    for (; a > 0 && weight[a - 1] < mass; --a)
      if (a < room) weight[a] = weight[a - 1], precision[a] = precision[a - 1];
    if (a < room) weight[a] = mass, precision[a] = group.precision;
  });
  return found;
}

// For each partner, the share of the series' observations on atoms that the partner occupies.
INLINE void record_shared(const Noise& noise, int j, double* shared) {
  const SeriesState& state = noise.replica.series[j];
  for (int l = 0; l < noise.problem.series_count; ++l) shared[l] = 0;
  for (int g = 0; g < state.groups; ++g) {
    const Group& mine = state.group[g];
    each_group_on(noise, mine.place.measure, [&](int partner, const Group& theirs) {
      if (theirs.place == mine.place) shared[partner] += mine.totals.count;
    });
  }
  for (int l = 0; l < noise.problem.series_count; ++l) shared[l] /= observations(noise.problem.series[j]);
}

// The share of the series' observations on atoms that any other series occupies.
INLINE double shared_with_crowd(const Noise& noise, int j) {
  const SeriesState& state = noise.replica.series[j];
  double shared = 0;
  for (int g = 0; g < state.groups; ++g) {
    const Group& mine = state.group[g];
    if (totals_at(noise, mine.place).count > mine.totals.count) shared += mine.totals.count;
  }
  return shared / observations(noise.problem.series[j]);
}

INLINE void record_noise(const Noise& noise, double* out) {
  const Problem& problem = noise.problem;
  const RecordLayout& at = problem.record;
  double log_likelihood = 0;
  for (int j = 0; j < problem.series_count; ++j) {
    const SeriesState& state = noise.replica.series[j];
    for (int l = 0; l < problem.width; ++l) {
      out[at.p + j * problem.width + l] = exp(state.link[l].log_p);
      out[at.link_count + j * problem.width + l] = state.link[l].count;
    }
    if (problem.crowd >= 0) out[at.shared + j] = shared_with_crowd(noise, j);
    else if (problem.partners > 0) record_shared(noise, j, out + at.shared + j * problem.partners);
    for (int g = 0; g < state.groups; ++g) {
      const Group& group = state.group[g];
      log_likelihood +=
          group.totals.count * (group.log_precision / 2 - LOG_ROOT_TWO_PI) - group.precision * group.totals.squares / 2;
    }
  }

  int occupied = 0, overflow = 0;
  for (int m = 0; m < problem.measure_count; ++m) {
    const int first = m * problem.recorded_atoms;
    const int found = record_atoms(noise, m, out + at.atom_weight + first, out + at.atom_precision + first);
    occupied += found;
    overflow += larger(found - problem.recorded_atoms, 0);
    out[at.lam + m] = law::reported(noise.replica.measure[m]);
  }
  out[at.log_likelihood_total] = log_likelihood;
  out[at.occupied_atoms] = occupied;
  out[at.atom_overflow] = overflow;
}

} // namespace pdgsbr

// What every step works on, and the questions that steps ask about groups.
#pragma once
#include "layout.h"
#include "random.h"
#include "team.h"

namespace pdgsbr {

// One replica on its rung.
struct Sampler {
  const Problem& problem;
  const BaseMeasure& prior;
  Replica& replica;
  Scratch& scratch;
  Counters& counters;
};

INLINE Totals operator+(Totals a, Totals b) { return {a.count + b.count, a.squares + b.squares}; }
INLINE Totals operator-(Totals a) { return {-a.count, -a.squares}; }
INLINE bool operator==(Totals a, Totals b) { return (a.count == b.count) & (a.squares == b.squares); }
// Atoms are whole numbers from 1, so equal ones have equal bits.
INLINE bool operator==(Place a, Place b) {
  return ((bit_cast<uint64>(a.atom) ^ bit_cast<uint64>(b.atom)) | unsigned(a.measure ^ b.measure)) == 0;
}

INLINE bool note(Rate& rate, bool accepted) {
  rate.tried += 1;
  rate.accepted += accepted;
  return accepted;
}

// The series' group on an atom, or -1.
INLINE int group_at(const SeriesState& state, Place place) {
  int found = -1;
  for (int g = 0; g < state.groups; ++g) found = state.group[g].place == place ? g : found;
  return found;
}

// Calls `visit(series, group)` for every group on a measure.
template <class Visit> INLINE void each_group_on(const Sampler& s, int measure, Visit visit) {
  const Measure& shared = s.problem.measure[measure];
  for (int i = 0; i < shared.members; ++i) {
    const int j = shared.member[i].series;
    const SeriesState& state = s.replica.series[j];
    for (int g = 0; g < state.groups; ++g)
      if (state.group[g].place.measure == measure) visit(j, state.group[g]);
  }
}

// What an atom holds, over all the series that share it.
INLINE Totals totals_at(const Sampler& s, Place place) {
  Totals all = {0, 0};
  const Measure& measure = s.problem.measure[place.measure];
  for (int i = 0; i < measure.members; ++i) {
    const SeriesState& state = s.replica.series[measure.member[i].series];
    for (int g = 0; g < state.groups; ++g) { // without a branch, which no processor could predict
      const double here = state.group[g].place == place;
      all = all + Totals{here * state.group[g].totals.count, here * state.group[g].totals.squares};
    }
  }
  return all;
}

// Calls `visit(group)` once for each occupied atom of a measure, with the first group on it.
template <class Visit> INLINE void each_atom_of(const Sampler& s, int measure, Visit visit) {
  const Array<Member>& member = s.problem.measure[measure].member;
  each_group_on(s, measure, [&](int j, Group& group) {
    for (int i = 0; member[i].series != j; ++i)
      if (group_at(s.replica.series[member[i].series], group.place) >= 0) return;
    visit(group);
  });
}

// The log probability, given p and lambda, that an observation of series j picks a group's atom.
INLINE double log_weight_of(const Sampler& s, int j, int g) {
  const Place place = s.replica.series[j].group[g].place;
  const MeasureState& measure = s.replica.measure[place.measure];
  return s.replica.series[j].link[place.link].log_p + measure.log_lam + (place.atom - 1) * measure.log_rest;
}

// The observations from `first` to `last` that carry one label.
INLINE Totals totals_of(const int* label, int group, const double* squared, int first, int last) {
  double total[2];
  team::sums(first, last, total, [=](int k, int64 i) { return double(label[i] == group) * (k ? squared[i] : 1); });
  return {total[0], total[1]};
}

} // namespace pdgsbr

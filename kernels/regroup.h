// Step 6, continued: one influential observation tries another of its series' groups, with theta
// integrated out.
//
// On a narrow atom such an observation pins the map to itself, and on a wide one the map seldom
// passes close enough for it to return. Given theta, it would all but never change.
#pragma once
#include "factor.h"
#include "sampler.h"

namespace pdgsbr {

// Whether it moved, which leaves `factor` out of date. `design` is what that was computed from.
STEP bool regroup_observation(const Sampler& s, int j, Factor factor, const double* design, Stream random) {
  const Series& series = s.problem.series[j];
  const SeriesState& state = s.replica.series[j];
  int* label = state.label.data();
  const int i = series.influential[random.below(series.influentials)], old = label[i];
  const int other = (old + 1 + random.below(state.groups - 1)) % state.groups;
  const double before = state.group[old].precision, after = state.group[other].precision;

  double* row = s.scratch.row.data();
  team::one([&] {
    for (int a = 0; a < series.terms; ++a) row[a] = design[int64(a) * series.padded + i];
    row[series.terms] = series.target[i];
    const double variance = factor.predict(row), growth = 1 + (after - before) * variance;
    row[0] = (log(after / before / growth) - (after - before) * square(row[series.terms]) / growth) / 2;
  });
  if (!random.accepts(row[0] + log_weight_of(s, j, other) - log_weight_of(s, j, old))) return false;
  // The last observation of a group stays, since it could not be proposed back.
  if (team::sum(0, series.padded, [=](int64 k) { return double(label[k] == old); }) < 2) return false;
  team::one([&] {
    label[i] = other;
    s.scratch.weight[i] = after;
  });
  return true;
}

} // namespace pdgsbr

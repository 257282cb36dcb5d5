// The end of a series' sweep: its residuals under the new theta and x0, and its groups' totals.
#pragma once
#include "denominator.h"

namespace pdgsbr {

STEP void square_residuals(const Sampler& s, int j) {
  const Series& series = s.problem.series[j];
  const SeriesState& state = s.replica.series[j];
  const double *theta = state.theta.data(), *design = series.design.data(), *target = series.target.data();
  const int64 padded = series.padded;
  double* squared = state.squared.data();

  if (is_rational(series)) {
    linearise(s, series, theta);
    const double* residual = &s.scratch.tangent[series.parameters * padded];
    team::each_observation(0, series.padded, [=](int64 i) { squared[i] = square(residual[i]); });
  } else {
    team::each_strip(0, series.padded, [&](int64 i) {
      double residual[team::LANES];
      SIMD for (int v = 0; v < team::LANES; ++v) residual[v] = target[i + v];
      for (int a = 0; a < series.terms; ++a) {
        const double coefficient = theta[a];
        SIMD for (int v = 0; v < team::LANES; ++v) residual[v] -= coefficient * design[a * padded + i + v];
      }
      SIMD for (int v = 0; v < team::LANES; ++v) squared[i + v] = square(residual[v]);
    });
  }
  team::one([&] {
    for (int i = 0; i < series.initial; ++i) {
      initial_row(series, i, state.x0.data(), theta, s.scratch.row.data());
      squared[series.body + i] = square(initial_residual(series, i, s.scratch.row.data(), theta));
    }
  });
}

// Closes up the list of groups over those that no observation carries.
STEP void drop_empty_groups(const Sampler& s, int j) {
  const Series& series = s.problem.series[j];
  SeriesState& state = s.replica.series[j];
  Group* group = state.group.data();
  int* label = state.label.data();

  int groups = state.groups;
  for (int first = 0; first < groups; first += 31) { // a bit for each group that is in use
    const int used = team::fold(
        series.padded, [=](int64 i) { return int(unsigned(label[i] - first) < 31) << ((label[i] - first) & 31); },
        [](int a, int b) { return a | b; });
    team::each(smaller(groups - first, 31), [=](int g) { group[first + g].totals.count = used >> g & 1; });
  }
  for (int hole = 0; hole < groups; ++hole) {
    while (group[groups - 1].totals.count == 0) --groups;
    if (hole >= groups || group[hole].totals.count > 0) continue;
    const int last = --groups;
    team::each_observation(0, series.padded, [=](int64 i) { label[i] = label[i] == last ? hole : label[i]; });
    team::one([&] { group[hole] = group[last]; });
  }
  team::one([&] { state.groups = groups; });
}

STEP void total_groups(const Sampler& s, int j) {
  const SeriesState& state = s.replica.series[j];
  team::each(state.groups, [&](int g) { state.group[g].totals = {0, 0}; });
  team::each_tile(s.problem.series[j].padded, [&](int first, int last) {
    for (int g = 0; g < state.groups; ++g) {
      const Totals part = totals_of(state.label.data(), g, state.squared.data(), first, last);
      team::one([&] { state.group[g].totals = state.group[g].totals + part; });
    }
  });
}

} // namespace pdgsbr

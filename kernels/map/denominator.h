// Step 8, for rational maps: numerator and denominator together, by Metropolis-Hastings.
//
// The proposal is the posterior of the map linearised at the current point, or a shorter step
// towards it. A denominator that is not positive at every observation has no prior mass.
#pragma once
#include "regression.h"

namespace pdgsbr {

// Fills Scratch::tangent with the body's derivatives by each parameter and, last, its residuals.
// Returns false at a pole.
STEP bool linearise(const Map& map, const double* theta) {
  const Series& series = map.series;
  const int64 padded = series.padded;
  const int terms = series.terms, parameters = series.parameters, body = series.body;
  const double *design = series.design.data(), *target = series.target.data();
  double* tangent = map.scratch.tangent.data();
  double *fitted = tangent + parameters * padded, *denominator = tangent; // until their columns are due

  team::each_observation(0, series.padded, [=](int64 i) { fitted[i] = 0, denominator[i] = 1; });
  for (int a = 0; a < parameters; ++a) {
    double* total = a < terms ? fitted : denominator;
    const double coefficient = theta[a];
    team::each_observation(0, series.padded, [=](int64 i) { total[i] += coefficient * design[a * padded + i]; });
  }
  if (team::sum(0, series.padded, [=](int64 i) { return double(!(denominator[i] > 0)); }) > 0) return false;

  team::each_observation(0, series.padded, [=](int64 i) { fitted[i] /= denominator[i]; });
  for (int a = parameters - 1; a >= 0; --a)
    team::each_observation(0, series.padded, [=](int64 i) {
      tangent[a * padded + i] = (a < terms ? 1 : -fitted[i]) * design[a * padded + i] / denominator[i];
    });
  team::each_observation(0, series.padded, [=](int64 i) { fitted[i] = double(i < body) * (target[i] - fitted[i]); });
  return true;
}

// Leaves the regression for a step from `theta` in Scratch::factor, and returns the log likelihood.
STEP double regress_step(const Map& map, const double* theta) {
  const Series& series = map.series;
  const int parameters = series.parameters;
  if (!linearise(map, theta)) return -infinity();
  const double *residual = &map.scratch.tangent[int64(parameters) * series.padded], *weight = map.precision;
  const double misfit = team::sum(0, series.padded, [=](int64 i) { return weight[i] * square(residual[i]); });
  const Triangle factor = regress(map, map.scratch.tangent.data(), parameters, residual);

  double* row = map.scratch.row.data();
  return team::from_one([&] {
    double total = misfit;
    for (int i = 0; i < series.initial; ++i) {
      if (!(initial_row(series, i, map.x0, theta, row) > 0)) total = infinity();
      row[parameters] = initial_residual(series, i, row, theta);
      for (int a = series.terms; a < parameters; ++a) row[a] *= row[parameters] - series.target[series.body + i];
      total += weight[series.body + i] * square(row[parameters]);
      factor.add(row, weight[series.body + i]);
    }
    // Where the data say nothing of the denominator, this keeps steps to the size of its support.
    for (int a = series.terms; a < parameters; ++a) {
      for (int b = 0; b <= parameters; ++b) row[b] = a == b;
      factor.add(row, 4);
    }
    return -total / 2;
  });
}

STEP void draw_denominator(const Map& map, Stream random) {
  const int parameters = map.series.parameters;
  const Triangle factor = {map.scratch.factor.data(), parameters};
  double *theta = map.theta, *step = map.scratch.vector.data();
  double* proposed = map.scratch.trial.data();
  const double spread = random.coin() ? 1 : exp(-3 * random.uniform()), pull = 1 - sqrt(1 - spread * spread);

  const double before = regress_step(map, theta);
  team::one([&] {
    Stream normals = random.child(0);
    factor.draw(step, normals, pull, spread);
    for (int a = 0; a < parameters; ++a) proposed[a] = theta[a] + step[a];
  });
  const double forward = factor.log_density(step, pull, spread);
  const double after = regress_step(map, proposed);
  team::one([&] {
    const double backward = factor.log_density(step, -pull, spread); // the density of -step
    if (note(map.counters.denominator, random.accepts(after - before + backward - forward)))
      for (int a = 0; a < parameters; ++a) theta[a] = proposed[a];
  });
}

} // namespace pdgsbr

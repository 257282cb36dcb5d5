// The prior of the coefficients in which a map is linear: flat, independent normals, or that of a pool.
//
// It enters a regression as further rows. No other header knows the form of those.
#pragma once
#include "map.h"
#include "triangle.h"

namespace pdgsbr {

// `row` is working space, here and below.
INLINE void add_fixed_rows(const Array<double>& rows, int count, Triangle factor, double* row) {
  const int width = factor.terms + 1;
  for (int i = 0; i < count; ++i) {
    for (int a = 0; a < width; ++a) row[a] = rows[i * width + a];
    factor.add(row, 1);
  }
}

INLINE void add_own_prior(const Series& series, Triangle factor, double* row) {
  add_fixed_rows(series.prior_row, series.prior_rows, factor, row);
}

// Coefficient k is N(mean, sd^2).
INLINE void add_normal(Triangle factor, int k, double mean, double sd, double* row) {
  for (int a = 0; a < factor.terms; ++a) row[a] = a == k;
  row[factor.terms] = mean;
  factor.add(row, 1 / square(sd));
}

INLINE const PoolPrior& prior_of(const Pool& pool, const PoolState& state) { return pool.prior[state.wanders]; }

INLINE void add_population_prior(const Pool& pool, const PoolState& state, Triangle factor, double* row) {
  const PoolPrior& prior = prior_of(pool, state);
  add_fixed_rows(prior.prior_row, prior.prior_rows, factor, row);
  for (int k = 0; k < pool.terms; ++k)
    if (prior.shrinkage[k] > 0) add_normal(factor, k, 0, prior.shrinkage[k] * state.scale[KINDS + pool.kind[k]], row);
}

// The log density of those same priors at `theta` + `shift`, less a constant.
INLINE double log_density_of_rows(const Array<double>& rows, int count, int terms, const double* theta,
                                  const double* shift) {
  double total = 0;
  for (int i = 0; i < count; ++i) {
    const double* row = &rows[i * (terms + 1)];
    double miss = row[terms];
    for (int a = 0; a < terms; ++a) miss -= row[a] * (theta[a] + shift[a]);
    total -= miss * miss / 2;
  }
  return total;
}

INLINE double log_prior(const Series& series, const double* theta, const double* shift) {
  return log_density_of_rows(series.prior_row, series.prior_rows, series.terms, theta, shift);
}

INLINE double log_prior(const Pool& pool, const PoolState& state, const double* shift) {
  const PoolPrior& prior = prior_of(pool, state);
  double total = log_density_of_rows(prior.prior_row, prior.prior_rows, pool.terms, state.mean.data(), shift);
  for (int k = 0; k < pool.terms; ++k)
    if (prior.shrinkage[k] > 0)
      total -= square((state.mean[k] + shift[k]) / (prior.shrinkage[k] * state.scale[KINDS + pool.kind[k]])) / 2;
  return total;
}

// The standard deviation of a member's coefficient about the population's.
INLINE double spread_of(const Pool& pool, const PoolState& state, int k) {
  return prior_of(pool, state).spread[k] * state.scale[pool.kind[k]];
}

// A member's prior of coefficient k, as a part of the normal equations.
INLINE void add_lean(const Map& map, Triangle sums, int k) {
  const double precision = 1 / square(spread_of(*map.pool, *map.population, k));
  sums.at(k, k) += precision;
  sums.at(k, sums.terms) += precision * map.population->mean[k];
}

// Of one series, given the rest of its pool. One that is tied to others has no freedom, and gets no rows.
INLINE void add_coefficient_prior(const Map& map, Triangle factor) {
  double* row = map.scratch.row.data();
  if (!is_pooled(map.series)) add_own_prior(map.series, factor, row);
  else if (map.pool->is_partial)
    for (int k = 0; k < factor.terms; ++k)
      add_normal(factor, k, map.population->mean[k], spread_of(*map.pool, *map.population, k), row);
  else if (!is_tied(map.pool)) add_population_prior(*map.pool, *map.population, factor, row);
}

} // namespace pdgsbr

// What the steps on the map work on, and the map at the observations whose lagged values include x0.
// Everywhere else the design matrix holds it. The map is (X theta) / Q, and Q = 1 + Z phi unless it is a polynomial.
#pragma once
#include "../core/interface.h"
#include "triangle.h"

namespace pdgsbr {

// The map of one series, in one replica.
struct Map {
  const Series& series;
  const double* design; // and the target: the series' own, or those at this replica's states
  const double* target;
  double* theta;     // (parameter)
  double* x0;        // (lag)
  double* precision; // (padded): each observation's, from the noise
  Workspace& work;
  Scratch& scratch;
  Counters& counters;
  const Pool* pool; // or null, and then so is `population`
  const PoolState* population;
  bool holds_theta; // the steps on x0 take it as given: in the paper's scheme, and where it is tied
};

// Whether several series have the very same coefficients.
INLINE bool is_tied(const Pool* pool) { return pool && !pool->is_partial && pool->members > 1; }

// Monomial t's power of the value `lag` + 1 steps back.
INLINE int power_of(const TermTable& table, int t, int lag) {
  for (int f = table.first_factor[t]; f < table.first_factor[t + 1]; ++f)
    if (table.factor[f].lag == lag) return table.factor[f].power;
  return 0;
}

// Monomial t at initial observation i, over its `lags` most recent lagged values. Those are scaled already.
INLINE double monomial(const Series& series, int t, int i, const double* x0, int lags) {
  const TermTable& table = series.table;
  double value = 1;
  for (int f = table.first_factor[t]; f < table.first_factor[t + 1] && table.factor[f].lag < lags; ++f) {
    const int l = table.factor[f].lag;
    const TermVariable& limits = table.variable[table.factor[f].variable];
    const double lagged = smaller(larger(l < i ? series.first[i - 1 - l] : x0[l - i], limits.low), limits.high);
    for (int e = table.factor[f].power; e > 0; --e) value *= lagged;
  }
  return value;
}

// Fills `row` with X / Q and Z / Q at initial observation i, and returns Q.
STEP double initial_row(const Series& series, int i, const double* x0, const double* theta, double* row) {
  const int parameters = series.parameters;
  for (int a = 0; a < parameters; ++a) row[a] = 0;
  for (int t = 0; t < series.table.monomials; ++t) {
    const double value = monomial(series, t, i, x0, series.lag);
    for (int a = 0; a < parameters; ++a) row[a] += value * series.to_scaled[t * parameters + a];
  }
  if (!is_rational(series)) return 1;
  double denominator = 1;
  for (int a = series.terms; a < parameters; ++a) denominator += row[a] * theta[a];
  for (int a = 0; a < parameters; ++a) row[a] /= denominator;
  return denominator;
}

// The residual of initial observation i, given its row.
INLINE double initial_residual(const Series& series, int i, const double* row, const double* theta) {
  double residual = series.target[series.body + i];
  for (int a = 0; a < series.terms; ++a) residual -= row[a] * theta[a];
  return residual;
}

} // namespace pdgsbr

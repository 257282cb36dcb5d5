// The map of one series along a path of its states, from the table of its terms' factors: each transition's residual,
// and that residual's derivatives by the states. A state that ends no transition has its prior in that place.
#pragma once
#include "../core/layout.h"
#include "../core/team.h"

namespace pdgsbr {

enum Function { IDENTITY, EXP, LOG, SQRT, SIN, COS };

// Scratch::path has rows over the positions: these, then two for each lag from 0, and two for each variable.
// There are `lag` zeros on both sides of every row, so a loop may look that far back and ahead.
enum PathRow {
  MOVES,
  PRECISION,
  RESIDUAL,
  WEIGHT,
  PULL,
  STRIDE,
  CENTRE,
  PROPOSED,
  NORMALS,
  LEAP,
  VOLUME,
  TERMS,
  RATIO,
  DRIVEN,
  PRODUCT
};
constexpr int PATH_ROWS = 15;

class Path {
  const Scratch& scratch;
  const double* offset;  // by position; or null
  const Pool* wandering; // the series' pool, if it wanders

  INLINE double* value_of(int variable) const { return row(PATH_ROWS + 2 * (lag + 1 + variable)); }
  INLINE double* slope_of(int variable) const { return row(PATH_ROWS + 2 * (lag + 1 + variable) + 1); }

  // One variable at each state, and its derivative by x.
  INLINE void read_variable(int k, const double* x) const {
    const TermVariable& variable = table.variable[k];
    const double level = data.level, unit = data.unit, centre = variable.centre, size = 1 / variable.scale;
    const double low = variable.low, high = variable.high;
    double *value = value_of(k), *slope = slope_of(k);
    team::each_observation(0, padded, [=](int64 t) { value[t] = level + unit * x[t], slope[t] = 1; });
    if (variable.function != IDENTITY)
      team::each(data.length, [&](int t) {
        const double state = value[t];
        if (variable.function == EXP) slope[t] = value[t] = exp(state);
        else if (variable.function == LOG) value[t] = log(state), slope[t] = 1 / state;
        else if (variable.function == SQRT) value[t] = sqrt(state), slope[t] = 0.5 / value[t];
        else if (variable.function == SIN) value[t] = sin(state), slope[t] = cos(state);
        else value[t] = cos(state), slope[t] = -sin(state);
      });
    team::each_observation(0, padded, [=](int64 t) {
      const double whole = value[t], above = whole < low ? low : whole, held = above > high ? high : above;
      const double steepness = slope[t] * unit * size;
      slope[t] = held == whole ? steepness : 0;
      value[t] = (held - centre) * size;
    });
  }

  // Adds `times` monomial m to `out`. With a factor to `derive`, it is the derivative by that factor's state.
  // Each pass along the path multiplies up to three rows, and the last one adds.
  INLINE void add_monomial(int m, int derive, double times, double* out) const {
    const double *a = &data.multiplier[m * int64(padded)], *b = nullptr, *c = nullptr;
    for (int f = table.first_factor[m]; f < table.first_factor[m + 1]; ++f) {
      const TermFactor factor = table.factor[f];
      for (int e = 0; e < factor.power; ++e) {
        if (c) {
          double* product = row(PRODUCT);
          team::each_observation(0, padded, [=](int64 t) { product[t] = a[t] * b[t] * c[t]; });
          a = product, b = c = nullptr;
        }
        (b ? c : b) = (f == derive && e == 0 ? slope_of(factor.variable) : value_of(factor.variable)) - 1 - factor.lag;
      }
    }
    if (c) team::each_observation(0, padded, [=](int64 t) { out[t] += times * a[t] * b[t] * c[t]; });
    else if (b) team::each_observation(0, padded, [=](int64 t) { out[t] += times * a[t] * b[t]; });
    else team::each_observation(0, padded, [=](int64 t) { out[t] += times * a[t]; });
  }

  INLINE bool has_states(int m) const { return table.first_factor[m] < table.first_factor[m + 1]; }

  INLINE void clear(double* values) const {
    team::each_observation(0, padded, [=](int64 t) { values[t] = 0; });
  }

  INLINE void derive() const {
    for (int l = 1; l <= lag; ++l) clear(jacobian(l));
    for (int m = 0; m < table.monomials; ++m)
      for (int f = table.first_factor[m]; f < table.first_factor[m + 1] && scratch.coefficient[m] != 0; ++f)
        add_monomial(m, f, -scratch.coefficient[m] * table.factor[f].power, jacobian(1 + table.factor[f].lag));
    for (int l = 1; l <= lag; ++l) {
      double* slope = jacobian(l);
      const double *moves = row(MOVES) - l, *driven = data.is_driven.data();
      team::each_observation(0, padded, [=](int64 t) { slope[t] = driven[t] * moves[t] > 0 ? slope[t] : 0; });
    }
  }

public:
  const Series& series;
  const TermTable& table;
  const LatentSeries& data;
  const int lag, padded;

  INLINE Path(const Problem& problem, int j, const Scratch& of_worker, const double* offsets, const Pool* wanders)
      : scratch(of_worker), offset(offsets), wandering(wanders), series(problem.series[j]), table(series.table),
        data(problem.latent.series[j]), lag(data.lag), padded(data.padded) {
    team::each(PATH_ROWS + 2 * (lag + 1 + table.variables) + 1, [&](int r) {
      for (int l = 1; l <= lag; ++l) row(r)[-l] = 0;
    });
  }

  INLINE double* row(int r) const { return &scratch.path[lag + r * int64(padded + lag)]; }
  INLINE double* band(int l) const { return row(PATH_ROWS + 2 * l); }

  // The derivative of each residual by the state l steps before its own; 0 unless that state MOVES.
  INLINE double* jacobian(int l) const { return l == 0 ? row(MOVES) : row(PATH_ROWS + 2 * l + 1); }

  INLINE int transitions_before(int position) const {
    int low = 0, high = series.body;
    while (low < high) {
      const int middle = (low + high) / 2;
      if (data.position[middle] < position) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  INLINE bool is_curved() const { return data.is_curved && !wandering; }

  // The map is that of `theta`, plus `shift` if there is one. DRIVEN gets the part of it that no state changes.
  STEP void set_map(const double* theta, const double* shift) const {
    team::each(table.monomials, [&](int m) {
      const bool is_term = m < series.terms;
      const bool is_lacking = wandering && is_term && wandering->prior[1].is_fixed[m] && wandering->kind[m] != LINEAR;
      double total = !is_term; // the offset's
      for (int a = 0; a < series.terms && is_term && !is_lacking; ++a)
        if (const double weight = series.to_scaled[m * series.terms + a]; weight != 0)
          total += weight * (shift ? theta[a] + shift[a] : theta[a]);
      scratch.coefficient[m] = total;
    });
    double* driven = row(DRIVEN);
    if (const double* own = offset) team::each_observation(0, padded, [=](int64 t) { driven[t] = own[t]; });
    else clear(driven);
    for (int m = 0; m < table.monomials; ++m)
      if (!has_states(m)) add_monomial(m, -1, scratch.coefficient[m], driven);
  }

  // Fills PRECISION, with `of_transition(i)` where there is one.
  template <class Precision> INLINE void set_precisions(Precision of_transition) const {
    double* precision = row(PRECISION);
    const double *is_free = data.is_free.data(), start = data.start_precision;
    team::each_observation(0, padded, [=](int64 t) { precision[t] = start * is_free[t]; });
    team::each(series.body, [&](int i) { precision[data.position[i]] = of_transition(i); });
  }

  // Fills RESIDUAL, and the Jacobian if it is wanted.
  STEP void evaluate(const double* x, bool with_jacobian) const {
    for (int k = 0; k < table.variables; ++k) read_variable(k, x);
    double* residual = row(RESIDUAL);
    const double *driven = row(DRIVEN), *is_driven = data.is_driven.data(), *start = data.start_mean.data();
    team::each_observation(0, padded, [=](int64 t) { residual[t] = x[t] - driven[t]; });
    for (int m = 0; m < table.monomials; ++m)
      if (has_states(m) && scratch.coefficient[m] != 0) add_monomial(m, -1, -scratch.coefficient[m], residual);
    team::each_observation(0, padded, [=](int64 t) {
      const double of_transition = residual[t], of_start = x[t] - start[t];
      residual[t] = is_driven[t] > 0 ? of_transition : of_start;
    });
    if (with_jacobian) derive();
  }

  // The regression of the states on their terms, for the steps on the map.
  STEP void write_regression(const Trajectory& own) const {
    const int64 columns = series.padded;
    double *design = own.design.data(), *target = own.target.data(), *gathered = scratch.precision.data();
    for (int k = 0; k < table.variables; ++k) read_variable(k, own.x.data());
    team::each(series.padded, [&](int i) { target[i] = i < series.body ? own.x[data.position[i]] : 0; });
    for (int a = 0; a < series.terms; ++a)
      team::each_observation(0, series.padded, [=](int64 i) { design[a * columns + i] = 0; });
    for (int m = 0; m < table.monomials; ++m) {
      clear(row(TERMS));
      add_monomial(m, -1, 1, row(TERMS));
      team::each(series.padded, [&](int i) { gathered[i] = i < series.body ? row(TERMS)[data.position[i]] : 0; });
      if (m == series.terms) team::each_observation(0, series.padded, [=](int64 i) { target[i] -= gathered[i]; });
      for (int a = 0; a < series.terms && m < series.terms; ++a)
        if (const double weight = series.to_scaled[m * series.terms + a]; weight != 0)
          team::each_observation(0, series.padded, [=](int64 i) { design[a * columns + i] += weight * gathered[i]; });
    }
  }
};

} // namespace pdgsbr

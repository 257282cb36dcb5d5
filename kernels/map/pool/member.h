// One series of a pool: what its data say of its own coefficients, and through them of the population's.
//
// Its data are rows of unit weight, A theta = z + noise: its observations if they are few, or else the triangle of
// their regression. With its departure integrated out, the rows have the covariance A S A' + I, where S holds the
// squared spreads. Gram-Schmidt makes them independent. It never forms that matrix, which would lose the I where the
// data are far more precise than the spread.
#pragma once
#include "../initial.h"
#include "../regression.h"

namespace pdgsbr {

// A pool's rows, member after member, from some row on. Each column is contiguous.
struct Stack {
  double* cell;
  int64 stride;
  int terms;

  INLINE double* column(int c) const { return cell + c * stride; }
  INLINE double* weight() const { return column(0); }
  INLINE double* data(int a) const { return column(1 + a); } // the target comes after the terms
  // The independent rows: the terms, the target, and the target less a draw from the prior and the noise.
  INLINE double* apart(int a) const { return column(terms + 2 + a); }
};

INLINE Doubles& doubles_at(double* column, int block) { return reinterpret_cast<Doubles*>(column)[block]; }

alignas(64) TABLE double PLACES[] = {0, 1, 2, 3, 4, 5, 6, 7}; // in a register

class PoolMember {
  const Pool& pool;
  const Series& series;
  const Stack stack;
  const double* variance; // (term): of its departure
  double* theta;
  const int terms, blocks;

  INLINE bool is_reduced() const { return series.initial > 0 || series.body > pool.rows; }
  INLINE int rows() const { return is_reduced() ? terms : series.body; } // the rest are zero

  INLINE void write_rows(const Map& map) const {
    if (is_reduced()) {
      const Factor factor = regress(map, map.design, terms, map.target);
      team::one([&] { add_initial_rows(map, map.x0, factor); });
      team::each(pool.rows, [&](int i) {
        const double root = i < terms ? sqrt(factor.at(i, i)) : 0;
        for (int a = 0; a <= terms; ++a)
          stack.data(a)[i] = a < i || i >= terms ? 0 : root * (a == i ? 1 : factor.at(i, a));
      });
      return;
    }
    const Columns columns = {map.design, series.padded, terms, map.target, map.precision};
    team::each(blocks, [&](int block) {
      const int first = block * REGISTER < series.padded ? block * REGISTER : 0;
      const double has_data = first == block * REGISTER;
      double root[REGISTER];
      SIMD_HALF for (int v = 0; v < REGISTER; ++v) root[v] = sqrt(map.precision[first + v]) * has_data;
      for (int a = 0; a <= terms; ++a) {
        const double* from = columns[a] + first;
        double* to = stack.data(a) + block * REGISTER;
        SIMD_HALF for (int v = 0; v < REGISTER; ++v) to[v] = root[v] * from[v];
      }
    });
  }

  // Leaves the prior's draw in theta.
  INLINE void perturb(Stream random) const {
    double* perturbed = stack.apart(terms + 1);
    team::each(terms, [&](int a) { theta[a] = sqrt(variance[a]) * random.child(a).normal(); });
    team::each(pool.rows, [&](int i) { perturbed[i] = i < rows() ? random.child(terms + i).normal() : 0; });
    team::each(blocks, [&](int block) {
      Doubles rest = doubles_at(stack.data(terms), block) - doubles_at(perturbed, block);
      for (int a = 0; a < terms; ++a) rest -= theta[a] * doubles_at(stack.data(a), block);
      doubles_at(perturbed, block) = rest;
    });
  }

  // Takes row i out of the later ones. A row's noise is a mixture of the first rows', which `inverse` holds.
  INLINE void set_apart(int i, int used, double* inverse) const {
    double *covariance = inverse + pool.rows * pool.rows, *const columns = stack.apart(0);
    const int first = i / REGISTER, next = (i + 1) / REGISTER;
    team::each(used - first, [&](int b) {
      Doubles even = {}, odd = {}, of_noise = {}; // three sums, so that none waits for another
      const auto product = [&](int a, Doubles& total) {
        double* column = columns + a * stack.stride;
        total += variance[a] * column[i] * doubles_at(column, first + b);
      };
      for (int a = 1; a < terms; a += 2) product(a - 1, even), product(a, odd);
      if (terms % 2) product(terms - 1, even);
      for (double* column = inverse; column <= inverse + i * pool.rows; column += pool.rows)
        of_noise += column[i] * doubles_at(column, first + b);
      doubles_at(covariance, first + b) = even + odd + of_noise;
    });
    const double weight = 1 / covariance[i];
    team::one([&] { stack.weight()[i] = weight; });
    team::each(used - next, [&](int b) {
      const Doubles& place = *reinterpret_cast<const Doubles*>(PLACES);
      const Doubles slope =
          place > double(i - (next + b) * REGISTER) ? weight * doubles_at(covariance, next + b) : Doubles{};
      const auto subtract = [&](double* column, int64 stride, int count) {
        for (; count > 0; --count, column += stride) doubles_at(column, next + b) -= column[i] * slope;
      };
      subtract(columns, stack.stride, terms + 2);
      subtract(inverse, pool.rows, i + 1);
    });
  }

public:
  INLINE PoolMember(const Pool& of, const Series& own, Stack rows, const double* variances, double* coefficients)
      : pool(of), series(own), stack(rows), variance(variances), theta(coefficients), terms(of.terms),
        blocks(of.rows / REGISTER) {}

  // Under complete pooling its `data` rows are then a likelihood of the population's coefficients.
  STEP void join(const Map& map) const {
    write_rows(map);
    team::each(blocks, [&](int block) { doubles_at(stack.weight(), block) = Doubles{} + 1; });
  }

  // Under partial pooling its `apart` rows are. Its departure can be drawn only if they were made with `random`.
  STEP void separate(const Scratch& scratch, const Stream* random) const {
    team::each(blocks, [&](int block) {
      for (int a = 0; a <= terms; ++a) doubles_at(stack.apart(a), block) = doubles_at(stack.data(a), block);
      doubles_at(stack.apart(terms + 1), block) = Doubles{};
    });
    if (random) perturb(*random);
    double* inverse = scratch.inverse.data();
    const int count = rows();
    team::each(count * blocks, [&](int block) { doubles_at(inverse, block) = Doubles{}; });
    team::each(count, [&](int i) { inverse[i * pool.rows + i] = 1; });
    for (int i = 0; i < count; ++i) set_apart(i, (count + REGISTER - 1) / REGISTER, inverse);
  }

  // The log likelihood of the spreads, given the population's `mean`. Leaves in Scratch::vector its slope in the
  // logarithm of each term's spread.
  STEP double score(const double* mean, const Scratch& scratch) const {
    double *pull = scratch.inverse.data(), *weight = stack.weight();
    const double misfit = team::total(blocks, [&](int block) {
      Doubles rest = doubles_at(stack.apart(terms), block);
      for (int a = 0; a < terms; ++a) rest -= mean[a] * doubles_at(stack.apart(a), block);
      doubles_at(pull, block) = rest * doubles_at(weight, block);
      return add_up(rest * doubles_at(pull, block));
    });
    team::each(terms, [&](int a) {
      Doubles along = {}, known = {};
      for (int block = 0; block < blocks; ++block) {
        const Doubles& x = doubles_at(stack.apart(a), block);
        along += x * doubles_at(pull, block);
        known += x * x * doubles_at(weight, block);
      }
      scratch.vector[a] = variance[a] * (square(add_up(along)) - add_up(known));
    });
    const double log_weights = team::total(pool.rows / 4, [&](int i) {
      return log(weight[4 * i] * weight[4 * i + 1] * (weight[4 * i + 2] * weight[4 * i + 3]));
    });
    return (log_weights - misfit) / 2;
  }

  // The variance of its map about the population's, at its own states: after its data, as a share of that before.
  // Weighted by the precisions, the first is the degrees of freedom that the data decide.
  STEP double leaning() const {
    const auto spread_in = [&](double* columns, bool is_weighted) {
      return team::total(blocks, [&](int block) {
        Doubles total = {};
        for (int a = 0; a < terms; ++a) {
          const Doubles& x = doubles_at(columns + a * stack.stride, block);
          total += variance[a] * x * x;
        }
        if (is_weighted) total *= doubles_at(stack.weight(), block);
        return add_up(total);
      });
    };
    const double before = spread_in(stack.data(0), false), after = spread_in(stack.apart(0), true);
    return before < 1e-6 ? 1 : after / before;
  }

  // Its departure, given the population's `mean`: the prior's draw, and the regression of what that leaves. It stays
  // in theta.
  STEP void draw_departure(const double* mean) const {
    double* pull = stack.apart(terms + 1);
    team::each(blocks, [&](int block) {
      Doubles rest = doubles_at(pull, block);
      for (int a = 0; a < terms; ++a) rest -= mean[a] * doubles_at(stack.apart(a), block);
      doubles_at(pull, block) = rest * doubles_at(stack.weight(), block);
    });
    team::each(terms, [&](int a) {
      Doubles total = {};
      for (int block = 0; block < blocks; ++block) total += doubles_at(stack.apart(a), block) * doubles_at(pull, block);
      theta[a] += variance[a] * add_up(total);
    });
  }

  // Replaces the `apart` rows by a regression for the stretches: each kind's part of the departure, and the residual.
  STEP void weigh_departure(const double* mean) const {
    team::each(blocks, [&](int block) {
      Doubles rest = doubles_at(stack.data(terms), block);
      for (int kind = 0; kind < KINDS; ++kind) doubles_at(stack.apart(kind), block) = Doubles{};
      for (int a = 0; a < terms; ++a) {
        doubles_at(stack.apart(pool.kind[a]), block) += theta[a] * doubles_at(stack.data(a), block);
        rest -= (mean[a] + theta[a]) * doubles_at(stack.data(a), block);
      }
      doubles_at(stack.apart(KINDS), block) = rest;
      doubles_at(stack.weight(), block) = Doubles{} + 1;
    });
  }
};

} // namespace pdgsbr

// Members of a partial pool, one in each lane of a register: what they say of the population, and their departures.
//
// With its departure integrated out, a member's rows have the covariance A S A' + I, where S holds the squared spreads.
// Gram-Schmidt sets them apart, which makes them independent. It never forms that matrix, which would lose the I where
// the data are far more precise than the spread. So the `apart` columns are the terms, the target, and then the part
// that each row's noise has in the others.
#pragma once
#include "stack.h"

namespace pdgsbr {

// Some figures of every member. Each figure is contiguous.
struct Figures {
  double* cell;
  int64 stride;

  INLINE double* misfit() const { return cell; }
  INLINE double* leaning() const { return cell + stride; }
  INLINE double* slope(int kind) const { return cell + (2 + kind) * stride; }
  INLINE double* departure(int a) const { return slope(KINDS + a); }
};

class Members {
  const Pool& pool;
  const int first, terms, rows;
  const int64 stride;
  const Stack stack;      // from these members on
  const Figures figures;  // the same
  const double* variance; // of what each `apart` column multiplies: a departure, nothing, or a unit noise

  INLINE static Doubles& at(double* column, int row = 0) { return *reinterpret_cast<Doubles*>(column + row * ABREAST); }
  INLINE double* noise(int row) const { return stack.apart(terms + 1 + row); }

  // The covariances of row i with COUNT rows from k on. Row i is zero outside the columns from `left` up to `right`.
  template <int COUNT> INLINE void covary(int i, int k, int left, int right, Doubles (&total)[COUNT]) const {
    double* column = stack.apart(left);
    for (int a = left; a < right; ++a, column += stride) {
      const Doubles own = variance[a] * at(column, i);
      UNROLL for (int c = 0; c < COUNT; ++c) total[c] += own * at(column, k + c);
    }
  }

  // Takes row i out of those rows.
  template <int COUNT> INLINE void take_out(int i, int k, int left, int right) const {
    Doubles slope[COUNT] = {};
    covary(i, k, left, right, slope);
    UNROLL for (int c = 0; c < COUNT; ++c) slope[c] *= at(stack.weight(), i);
    double* column = stack.apart(left);
    for (int a = left; a < right; ++a, column += stride) {
      const Doubles own = at(column, i);
      UNROLL for (int c = 0; c < COUNT; ++c) at(column, k + c) -= slope[c] * own;
    }
  }

  // A row's target, less what the population's `mean` explains.
  INLINE void subtract_mean(double* columns, int row, const double* mean, Doubles& rest) const {
    rest = at(columns + terms * stride, row);
    for (int a = 0; a < terms; ++a, columns += stride) rest -= mean[a] * at(columns, row);
  }

public:
  INLINE Members(Stack rows_of_all, Figures of_all, const double* variances, int i)
      : pool(rows_of_all.pool), first(i), terms(pool.terms), rows(pool.rows), stride(pool.stride),
        stack{pool, rows_of_all.cell + rows_of_all.start_of(i)}, figures{of_all.cell + i, of_all.stride},
        variance(variances) {}

  // Their `apart` rows are then a likelihood of the population's coefficients. Triangles take less work.
  STEP void separate(bool are_triangles) const {
    for (int i = 0; i < rows; ++i) {
      double *from = stack.data(0), *to = stack.apart(0);
      for (int a = 0; a <= terms; ++a, from += stride, to += stride) at(to, i) = at(from, i);
      for (int k = 0; k <= i; ++k, to += stride) at(to, i) = Doubles{} + double(k == i);
    }
    for (int i = 0; i < rows; ++i) {
      const int left = are_triangles ? terms - 1 - i : 0, right = terms + 2 + i;
      Doubles own[1] = {};
      covary(i, i, left, right, own);
      at(stack.weight(), i) = 1 / own[0];
      int k = i + 1;
      for (; k + 4 <= rows; k += 4) take_out<4>(i, k, left, right);
      for (; k + 2 <= rows; k += 2) take_out<2>(i, k, left, right);
      if (k < rows) take_out<1>(i, k, left, right);
    }
  }

  // Given the population's `mean`: their misfit, and the slope of their log likelihood in the logarithm of each scale.
  STEP void score(const double* mean) const {
    Doubles misfit = {}, rest;
    for (int i = 0; i < rows; ++i) {
      subtract_mean(stack.apart(0), i, mean, rest);
      at(stack.pull(), i) = rest * at(stack.weight(), i);
      misfit += rest * at(stack.pull(), i);
    }
    at(figures.misfit()) = misfit;
    for (int kind = 0; kind < KINDS; ++kind) at(figures.slope(kind)) = Doubles{};
    for (int a = 0; a < terms; ++a) {
      Doubles along = {}, known = {};
      double *column = stack.apart(a), *pull = stack.pull(), *weight = stack.weight();
      for (int i = 0; i < rows; ++i) {
        along += at(column, i) * at(pull, i);
        known += at(column, i) * at(column, i) * at(weight, i);
      }
      at(figures.slope(pool.kind[a])) += variance[a] * (along * along - known);
    }
  }

  // The variance of a map about the population's, at its own states: after its data, as a share of that before.
  // Weighted by the precisions, the first is the degrees of freedom that the data decide.
  STEP void find_leaning() const {
    Doubles before = {}, after = {};
    for (int a = 0; a < terms; ++a) {
      double *data = stack.data(a), *apart = stack.apart(a), *weight = stack.weight();
      for (int i = 0; i < rows; ++i) {
        before += variance[a] * at(data, i) * at(data, i);
        after += variance[a] * at(apart, i) * at(apart, i) * at(weight, i);
      }
    }
    at(figures.leaning()) = before < 1e-6 ? Doubles{} + 1 : after / before;
  }

  // Given the population's `mean`: a draw from the prior and the noise, and the regression of what that leaves.
  STEP void draw_departures(const double* mean, Stream streams) const {
    double* pull = stack.pull();
    for (int lane = 0; lane < REGISTER; ++lane) {
      Stream random = streams.child(first + lane);
      const bool is_member = first + lane < pool.members;
      for (int a = 0; a < terms; ++a) figures.departure(a)[lane] = is_member ? random.normal() : 0;
      for (int i = 0; i < rows; ++i) pull[i * ABREAST + lane] = is_member ? random.normal() : 0;
    }
    for (int a = 0; a < terms; ++a) at(figures.departure(a)) *= sqrt(variance[a]);
    for (int i = rows - 1; i >= 0; --i) {
      Doubles rest;
      subtract_mean(stack.apart(0), i, mean, rest);
      for (int a = 0; a < terms; ++a) rest -= at(figures.departure(a)) * at(stack.apart(a), i);
      for (int k = 0; k <= i; ++k) rest -= at(pull, k) * at(noise(k), i);
      at(pull, i) = rest * at(stack.weight(), i);
    }
    for (int a = 0; a < terms; ++a) {
      Doubles total = {};
      for (int i = 0; i < rows; ++i) total += at(stack.apart(a), i) * at(pull, i);
      at(figures.departure(a)) += variance[a] * total;
    }
  }

  // Replaces the `apart` rows by a regression for the stretches: each kind's part of the departure, and the residual.
  STEP void weigh_departures(const double* mean) const {
    for (int i = 0; i < rows; ++i) {
      Doubles rest, part[KINDS] = {};
      subtract_mean(stack.data(0), i, mean, rest);
      for (int a = 0; a < terms; ++a) part[pool.kind[a]] += at(figures.departure(a)) * at(stack.data(a), i);
      for (int kind = 0; kind < KINDS; ++kind) rest -= at(stack.apart(kind), i) = part[kind];
      at(stack.apart(KINDS), i) = rest;
      at(stack.weight(), i) = Doubles{} + 1;
    }
  }
};

} // namespace pdgsbr

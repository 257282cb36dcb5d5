// A weighted regression in triangular form. Its precision is U' D U and its mean solves U m = z,
// with U unit upper triangular. D is stored on U's diagonal, and z as one more column.
#pragma once
#include "../core/random.h"

namespace pdgsbr {

struct Triangle {
  double* cell;
  int terms;

  INLINE double& at(int a, int b) const { return cell[a * (terms + 1) + b]; }
  INLINE int size() const { return terms * (terms + 1); }

  INLINE void clear() const {
    for (int i = 0; i < size(); ++i) cell[i] = 0;
  }

  INLINE void copy(Triangle other) const {
    for (int i = 0; i < size(); ++i) cell[i] = other.cell[i];
  }

  // Factors the normal equations, held in the upper triangle. Fails if cancellation would leave a
  // pivot with fewer than eight digits. `diagonal` is working space.
  INLINE bool decompose(double* diagonal) const {
    for (int a = 0; a < terms; ++a) diagonal[a] = at(a, a);
    for (int a = 0; a < terms; ++a) {
      if (!(at(a, a) > 1e-8 * diagonal[a])) return false;
      const double inverse = 1 / at(a, a);
      for (int b = a + 1; b < terms; ++b) {
        const double ratio = at(a, b) * inverse;
        double *from = &at(a, 0), *into = &at(b, 0);
        each_to_end(b, terms + 1, [=](int64 c) { into[c] -= ratio * from[c]; });
        at(a, b) = ratio;
      }
      at(a, terms) *= inverse;
    }
    return true;
  }

  // Takes in one row, its target last, by Givens rotations without square roots. Returns the row's
  // predictive precision given the earlier rows, and leaves its predictive error in the target's place.
  STEP double add(double* row, double weight) const {
    // The row's variance only grows by sums, so that no rotation waits for the last one's division.
    double variance = 1 / weight;
    for (int a = 0; a < terms && weight > 0; ++a) {
      const double x = row[a];
      if (x == 0) continue;
      double* line = &at(a, 0);
      if (!(line[a] > 1e-200)) { // nothing was known of this coefficient, so the row is spent on it
        line[a] = weight * x * x;
        for (int b = a + 1; b <= terms; ++b) line[b] = row[b] / x;
        return 0;
      }
      const double ratio = x / line[a], grown = variance + x * ratio, lighter = 1 / grown;
      const double keep = variance * lighter, gain = ratio * lighter;
      line[a] += weight * x * x;
      variance = grown;
      weight = lighter;
      each_to_end(a + 1, terms + 1, [=](int64 b) {
        const double entry = row[b], held = line[b];
        row[b] = entry - x * held;
        line[b] = keep * held + gain * entry;
      });
    }
    return weight;
  }

  // The posterior variance of a row's fitted value. Leaves its residual in the target's place.
  INLINE double predict(double* row) const {
    double variance = 0;
    for (int a = 0; a < terms; ++a) {
      const double x = row[a];
      variance += x * x / at(a, a);
      for (int b = a + 1; b <= terms; ++b) row[b] -= x * at(a, b);
    }
    return variance;
  }

  // Row a of U times a vector.
  INLINE double times(int a, const double* vector) const {
    double total = vector[a];
    for (int b = a + 1; b < terms; ++b) total += at(a, b) * vector[b];
    return total;
  }

  // Replaces `vector` by U^-1 `vector`.
  INLINE void solve(double* vector) const {
    for (int a = terms - 2; a >= 0; --a) {
      double rest = vector[a];
      for (int b = terms - 1; b > a; --b) rest -= at(a, b) * vector[b];
      vector[a] = rest;
    }
  }

  INLINE void mean(double* out) const {
    for (int a = 0; a < terms; ++a) out[a] = at(a, terms);
    solve(out);
  }

  // A normal draw with `pull` times the mean and `spread` times the standard deviations.
  INLINE void draw(double* out, Stream& random, double pull = 1, double spread = 1) const {
    for (int a = 0; a < terms; ++a) out[a] = pull * at(a, terms) + spread * random.normal() / sqrt(at(a, a));
    solve(out);
  }

  // The log density of such a draw, less what depends only on `spread`.
  INLINE double log_density(const double* value, double pull, double spread) const {
    double total = 0;
    for (int a = 0; a < terms; ++a)
      total += log(at(a, a)) - at(a, a) * square((times(a, value) - pull * at(a, terms)) / spread);
    return total / 2;
  }
};

// Adds the rows of `from`, which has the same coefficients. `row` is working space.
INLINE void absorb(Triangle into, Triangle from, double* row) {
  for (int a = 0; a < into.terms; ++a) {
    for (int b = 0; b <= into.terms; ++b) row[b] = b > a ? from.at(a, b) : a == b;
    into.add(row, from.at(a, a));
  }
}

} // namespace pdgsbr

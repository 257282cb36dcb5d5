// One series of a pool: what its data say of its own coefficients, and through them of the population's.
//
// All is done by rotations. The normal equations would cancel where the data are far more precise than the spread.
#pragma once
#include "../coefficient_prior.h"

namespace pdgsbr {

// Adds the rows of `from` that concern only its last coefficients, which are those of `into`.
INLINE void absorb(Factor into, Factor from, double* row) {
  const int skipped = from.terms - into.terms;
  for (int a = 0; a < into.terms; ++a) {
    for (int b = 0; b <= into.terms; ++b) row[b] = b > a ? from.at(skipped + a, skipped + b) : a == b;
    into.add(row, from.at(skipped + a, skipped + a));
  }
}

struct PoolMember {
  double* theta;
  Factor data;  // the regression on its observations alone
  Factor joint; // of its coefficients and then the population's
  double* row;  // working space, as wide as `joint`

  INLINE PoolMember(const Problem& problem, const Replica& replica, const Workspace& work, int j)
      : theta(replica.series[j].theta.data()), data(kept_factor(problem.series[j], work)),
        joint{data.cell + data.size(), 2 * data.terms}, row(joint.cell + joint.size()) {}

  // The last rows of `joint` are then the likelihood of the population's coefficients, with its own integrated out.
  STEP void join(const Pool& pool, const PoolState& state) const {
    const int terms = data.terms;
    for (int a = 0; a < terms; ++a) { // only the upper triangle, since many members outgrow a cache
      for (int b = a; b < terms; ++b) joint.at(a, b) = data.at(a, b);
      for (int b = terms; b < 2 * terms; ++b) joint.at(a, b) = 0;
      for (int b = terms + a; b <= 2 * terms; ++b) joint.at(terms + a, b) = 0;
      joint.at(a, 2 * terms) = data.at(a, terms);
    }
    for (int k = terms - 1; k >= 0; --k) { // in this order each row leaves the most zeros
      for (int a = 0; a <= 2 * terms; ++a) row[a] = 0;
      row[k] = 1;
      row[terms + k] = -1;
      joint.add(row, 1 / square(spread_of(pool, state, k)));
    }
  }

  // Its coefficients, given the population's.
  STEP void draw(const PoolState& state, Stream random) const {
    const int terms = data.terms;
    for (int k = 0; k < terms; ++k) row[terms + k] = state.mean[k];
    for (int a = terms - 1; a >= 0; --a) {
      row[a] = 0;
      theta[a] = joint.at(a, 2 * terms) - joint.times(a, row) + random.normal() / sqrt(joint.at(a, a));
      row[a] = theta[a];
    }
  }

  // The variance of its map about the population's, at its own states: after its data, as a share of that before.
  // Weighted by the precisions, the first is the degrees of freedom that the data decide.
  STEP double leaning(const Pool& pool, const PoolState& state) const {
    const int terms = data.terms;
    double before = 0, after = terms;
    for (int k = 0; k < terms; ++k) {
      double information = data.at(k, k);
      for (int a = 0; a < k; ++a) information += data.at(a, a) * square(data.at(a, k));
      before += information * square(spread_of(pool, state, k));

      for (int a = terms - 1; a >= k; --a) { // how its mean follows the population's coefficient k
        double follows = -joint.at(a, terms + k);
        for (int b = a + 1; b < terms; ++b) follows -= joint.at(a, b) * row[b];
        row[a] = follows;
      }
      after -= row[k];
    }
    return before < 1e-6 ? 1 : after / before;
  }
};

} // namespace pdgsbr

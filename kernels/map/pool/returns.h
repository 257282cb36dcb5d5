// Step 9, for a pool that may wander: which of its two priors holds, with all its coefficients integrated out.
//
// Under the second, the linear coefficients sum to 1, and no other term feeds back. The two share their scales.
#pragma once
#include "population.h"

namespace pdgsbr {

// Of the prior that holds now, with its weight, from the sums of `add_likelihood`. At any coefficients, it is the
// likelihood times the prior, over the posterior.
STEP double log_evidence(const Population& population, const Pool& pool, const PoolState& state,
                         const Scratch& scratch) {
  const Triangle posterior = population.regression(), prior = {scratch.factor.data(), pool.terms};
  double *mode = scratch.vector.data(), *row = scratch.row.data();
  const double of_densities = team::from_one([&] {
    prior.clear();
    add_population_prior(pool, state, prior, row);
    absorb(posterior, prior, row);
    posterior.mean(mode);
    return prior.log_density(mode, 1, 1) - posterior.log_density(mode, 1, 1);
  });
  return prior_of(pool, state).log_weight + population.log_likelihood(mode) + of_densities;
}

// Metropolis' step. `weigh()` gives `log_evidence`. Returns whether the prior changed: then the population's
// coefficients are out of date.
template <class Weigh> INLINE bool try_other_prior(PoolState& state, Weigh weigh, Stream random) {
  const auto switch_prior = [&] { team::one([&] { state.wanders = 1 - state.wanders; }); };
  switch_prior();
  const double other = weigh();
  switch_prior();
  if (!random.accepts(other - weigh())) return false;
  switch_prior();
  weigh();
  return true;
}

} // namespace pdgsbr

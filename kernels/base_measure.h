// The prior of a precision: a density proportional to
//
//     tau^(shape - 1) (exp(-rate tau) - exp(-ceiling tau)).
//
// An infinite ceiling gives Gamma(shape, rate). The family is conjugate: c residuals with sum of
// squares s add c/2 to the shape, and s/2 to both the rate and the ceiling. An atom has this
// density with probability `live`. Otherwise it is idle: its precision is 0.
#pragma once
#include "layout.h"
#include "random.h"
#include "special.h"

namespace pdgsbr {

// Atoms whose ln tau is outside this range take no part in the categorical draw.
constexpr double LOWEST_LOG_PRECISION = -60, HIGHEST_LOG_PRECISION = 80;

// The share of the Gamma's mass that the ceiling leaves: 1 - (rate / ceiling)^shape.
INLINE double below_ceiling(const BaseMeasure& prior, Totals on) {
  if (prior.ceiling == infinity()) return 1;
  const double log_span = log_one_plus((prior.ceiling - prior.rate) / (prior.rate + on.squares / 2));
  return one_less_exp((prior.shape + on.count / 2) * log_span);
}

// ln of the likelihood of an atom's residuals with tau integrated out, less their 2 pi.
STEP double atom_term(const BaseMeasure& prior, Totals on) {
  if (on.count == 0) return 0;
  on.squares = larger(on.squares, 0.0); // a difference of sums may round below zero
  const double shape = prior.shape + on.count / 2, share = below_ceiling(prior, on);
  return log_gamma(shape) - shape * log(prior.rate + on.squares / 2) + (share < 1 ? log(share) : 0) - prior.log_mass;
}

// ln tau given an atom's residuals. The density is a mixture of Gamma(shape + 1, beta), with
// beta^-shape uniform between its values at the rate and at the ceiling.
STEP double draw_log_precision(const BaseMeasure& prior, Totals on, Stream random) {
  if (on.count == 0 && prior.live < 1 && random.uniform() > prior.live) return -infinity();
  const double shape = prior.shape + on.count / 2;
  const double excess = -log(1 - random.uniform() * below_ceiling(prior, on)) / shape;
  // Most empty atoms of a vague Gamma end here: no Gamma draw could lift them into range.
  if (on.count == 0 && excess > 100 && excess + log(prior.rate) > 10 - LOWEST_LOG_PRECISION) return -infinity();
  return random.log_gamma(shape + 1) - log(prior.rate + on.squares / 2) - excess;
}

} // namespace pdgsbr

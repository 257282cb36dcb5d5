// The prior of a precision: a density proportional to
//
//     tau^(shape - 1) (exp(-rate tau) - exp(-ceiling tau)).
//
// An infinite ceiling gives Gamma(shape, rate). The family is conjugate: c residuals with sum of
// squares s add c/2 to the shape, and s/2 to both the rate and the ceiling. An atom has this
// density with probability `live`. Otherwise it is idle: its precision is 0.
#pragma once
#include "../core/layout.h"
#include "../core/random.h"
#include "../core/special.h"

namespace pdgsbr {

// Atoms whose ln tau is outside this range take no part in the categorical draw.
constexpr double LOWEST_LOG_PRECISION = -60, HIGHEST_LOG_PRECISION = 80;

// The share of the Gamma's mass that the ceiling leaves: 1 - (rate / ceiling)^shape. `span` is ceiling - rate.
INLINE double below_ceiling(double shape, double rate, double span) {
  return span == infinity() ? 1 : one_less_exp(shape * log_one_plus(span / rate));
}

// ln of the density's integral, for a positive shape.
INLINE double log_mass_of(double shape, double rate, double span) {
  const double share = below_ceiling(shape, rate, span);
  return log_gamma(shape) - shape * log(rate) + (share < 1 ? log(share) : 0);
}

// ln of the likelihood of an atom's residuals with tau integrated out, less their 2 pi.
STEP double atom_term(const BaseMeasure& prior, Totals on) {
  if (on.count == 0) return 0;
  const double shape = prior.shape + on.count / 2, span = prior.ceiling - prior.rate;
  const double rate = prior.rate + larger(on.squares, 0.0) / 2; // a difference of sums may round below zero
  const bool cheap = span == infinity();
  return (cheap ? log_mass_of(shape, rate, span) : remembered<log_mass_of, 7>(shape, rate, span)) - prior.log_mass;
}

// The same prior as the log density of ln tau. Minus infinity stands for all that is idle or below the range, and has
// their mass.
INLINE double log_density_of_log(const BaseMeasure& prior, double t) {
  const double span = prior.ceiling - prior.rate;
  if (t > -infinity()) return prior.shape * t - prior.rate * exp(t) + log(one_less_exp(span * exp(t))) - prior.log_mass;
  const double power = span == infinity() ? prior.shape : prior.shape + 1; // of tau, far to the left
  const double below = power * LOWEST_LOG_PRECISION - prior.log_mass + log((span == infinity() ? 1 : span) / power);
  return prior.live < 1 ? log(1 - prior.live + exp(below)) : below;
}

// The log density of a live atom's standard deviation, at this variance, less a constant.
INLINE double log_density_of_sd(const BaseMeasure& prior, double variance) {
  const double below = one_less_exp((prior.ceiling - prior.rate) / variance);
  return log(below) - (prior.shape + 0.5) * log(variance) - prior.rate / variance;
}

// ln tau given an atom's residuals. The density is a mixture of Gamma(shape + 1, beta), with
// beta^-shape uniform between its values at the rate and at the ceiling.
STEP double draw_log_precision(const BaseMeasure& prior, Totals on, Stream random) {
  if (on.count == 0 && prior.live < 1 && random.uniform() > prior.live) return -infinity();
  const double shape = prior.shape + on.count / 2, rate = prior.rate + on.squares / 2;
  const double share = below_ceiling(shape, rate, prior.ceiling - prior.rate);
  if (share == 1 && shape >= 1) return random.gamma(shape).log_over(rate);

  // Most empty atoms of a vague Gamma end here: beta > exp(70), and no draw could lift them into range.
  const double u = random.uniform() * share;
  if (on.count == 0 && shape > 0 && u > 100 * shape && rate > 1e-13) return -infinity();
  return random.gamma(shape + 1).log_over(rate) + log(1 - u) / shape;
}

} // namespace pdgsbr

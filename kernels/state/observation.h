// How a value comes from its state s: N(s, sigma^2 + error variance), Poisson(exp s), or negative binomial with the
// mean exp s and the size 1 / sigma^2. Where the values are exact, none is seen in this sense: its state is known.
#pragma once
#include "../core/layout.h"
#include "../core/team.h"

namespace pdgsbr {

enum Family { EXACT, NORMAL, POISSON, NEGATIVE_BINOMIAL };

// Of one series, at one sigma.
class Observation {
  const LatentSeries& data;
  int family;
  double variance; // sigma^2: in the units of x, or for counts in those of the state

public:
  INLINE Observation(const LatentProblem& problem, int j, double sigma)
      : data(problem.series[j]), family(problem.observation),
        variance(square(family == NORMAL ? sigma : sigma * problem.sigma_unit)) {}

  // The part of each ln p(value | x) that depends on x.
  STEP void log_likelihood(const double* x, double* out) const {
    const double *value = data.value.data(), *error = data.error_variance.data(), *seen = data.is_seen.data();
    const double v = variance;
    if (family <= NORMAL)
      return team::each_observation(0, data.padded, [=](int64 t) {
        const double term = -square(value[t] - x[t]) / (2 * (v + error[t]));
        out[t] = seen[t] > 0 ? term : 0;
      });
    team::each(data.padded, [&](int t) {
      const double state = data.level + data.unit * x[t], mean = exp(state);
      const double loss = family == POISSON ? mean : (value[t] + 1 / v) * log_one_plus(mean * v);
      out[t] = seen[t] > 0 ? value[t] * state - loss : 0;
    });
  }

  // The sum of the rest, as far as it depends on sigma.
  STEP double log_constant() const {
    const double *value = data.value.data(), *seen = data.is_seen.data();
    if (family == NEGATIVE_BINOMIAL) {
      const double size = 1 / variance, log_size = log(size);
      return team::total(data.length, [&](int t) {
        return value[t] > 0 ? log_gamma(value[t]) - log_beta(value[t], size) - value[t] * log_size : 0;
      });
    }
    if (family != NORMAL) return 0;
    if (!data.has_errors) return -log(variance) / 2 * team::sum(0, data.padded, [=](int64 t) { return seen[t]; });
    return team::total(data.length,
                       [&](int t) { return seen[t] > 0 ? -log(variance + data.error_variance[t]) / 2 : 0; });
  }

  // The derivative of each log likelihood by x, and minus its second derivative.
  STEP void expand(const double* x, double* slope, double* curvature) const {
    const double *value = data.value.data(), *error = data.error_variance.data(), *seen = data.is_seen.data();
    const double v = family == POISSON ? 0 : variance;
    if (family <= NORMAL)
      return team::each_observation(0, data.padded, [=](int64 t) {
        const double precision = 1 / (v + error[t]);
        curvature[t] = seen[t] > 0 ? precision : 0;
        slope[t] = curvature[t] * (value[t] - x[t]);
      });
    team::each(data.padded, [&](int t) {
      const double mean = exp(data.level + data.unit * x[t]), damping = 1 / (1 + mean * v);
      slope[t] = seen[t] > 0 ? data.unit * (value[t] - mean) * damping : 0;
      curvature[t] = seen[t] > 0 ? square(data.unit * damping) * mean * (1 + value[t] * v) : 0;
    });
  }
};

} // namespace pdgsbr

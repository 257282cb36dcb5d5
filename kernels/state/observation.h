// How a value comes from its state, which with its survey's offset and the logarithm of its exposure is s:
// N(s, sigma^2 + error variance), Poisson(exp s), or negative binomial with the mean exp s and the size 1 / sigma^2.
// Where the values are exact, none is seen in this sense: its state is known.
#pragma once
#include "../core/layout.h"
#include "../core/team.h"

namespace pdgsbr {

enum Family { EXACT, NORMAL, POISSON, NEGATIVE_BINOMIAL };

// Of one series, at one sigma.
class Observation {
  const LatentSeries& data;
  const Survey* surveys;
  int family;
  double variance; // sigma^2: in the units of x, or for counts in those of the state

  // One survey's part of the data.
  struct Values {
    const double *value, *error, *log_exposure, *seen;
    double offset, variance, level, unit;
  };

  INLINE Values of_survey(int k) const {
    const int64 at = k * int64(data.padded);
    const double ratio = surveys[k].log_ratio == 0 ? 1 : exp(2 * surveys[k].log_ratio);
    return {&data.value[at],
            &data.error_variance[at],
            &data.log_exposure[at],
            &data.is_seen[at],
            surveys[k].offset,
            family == POISSON ? 0 : variance * ratio,
            data.level,
            data.unit};
  }

  INLINE static double log_mean(const Values& y, const double* x, int64 t) {
    return y.level + y.unit * (x[t] + y.offset) + y.log_exposure[t];
  }

  INLINE double log_constant_of(const Values y) const {
    if (family == NEGATIVE_BINOMIAL) {
      const double size = 1 / y.variance, log_size = log(size);
      return team::total(data.length, [&](int t) {
        return y.value[t] > 0 ? log_gamma(y.value[t]) - log_beta(y.value[t], size) - y.value[t] * log_size : 0;
      });
    }
    if (family != NORMAL) return 0;
    if (!data.has_errors) return -log(y.variance) / 2 * team::sum(0, data.padded, [=](int64 t) { return y.seen[t]; });
    return team::total(data.length, [&](int t) { return y.seen[t] > 0 ? -log(y.variance + y.error[t]) / 2 : 0; });
  }

public:
  INLINE Observation(const LatentProblem& problem, const Replica& replica, int j, double sigma)
      : data(problem.series[j]), surveys(&replica.survey[data.first_survey]), family(problem.observation),
        variance(square(family == NORMAL ? sigma : sigma * problem.sigma_unit)) {}

  // The part of ln p(values | x) at each position that depends on x.
  STEP void log_likelihood(const double* x, double* out) const {
    team::each_observation(0, data.padded, [=](int64 t) { out[t] = 0; });
    for (int k = 0; k < data.surveys; ++k) {
      const Values y = of_survey(k);
      if (family <= NORMAL)
        team::each_observation(0, data.padded, [=](int64 t) {
          const double term = -square(y.value[t] - y.offset - x[t]) / (2 * (y.variance + y.error[t]));
          out[t] += y.seen[t] > 0 ? term : 0;
        });
      else
        team::each(data.length, [&](int t) {
          if (y.seen[t] == 0) return;
          const double state = log_mean(y, x, t), mean = exp(state);
          const double loss =
              family == POISSON ? mean : (y.value[t] + 1 / y.variance) * log_one_plus(mean * y.variance);
          out[t] += y.value[t] * state - loss;
        });
    }
  }

  // The sum of the rest, as far as it depends on sigma.
  STEP double log_constant() const {
    double total = 0;
    for (int k = 0; k < data.surveys; ++k) total += log_constant_of(of_survey(k));
    return total;
  }

  // The derivative of each log likelihood by x, and minus its second derivative. They only shape proposals.
  STEP void expand(const double* x, double* slope, double* curvature) const {
    team::each_observation(0, data.padded, [=](int64 t) { slope[t] = curvature[t] = 0; });
    for (int k = 0; k < data.surveys; ++k) {
      const Values y = of_survey(k);
      if (family <= NORMAL)
        team::each_observation(0, data.padded, [=](int64 t) {
          const double whole = 1 / (y.variance + y.error[t]), precision = y.seen[t] > 0 ? whole : 0;
          curvature[t] += precision;
          slope[t] += precision * (y.value[t] - y.offset - x[t]);
        });
      else
        team::each_observation(0, data.padded, [=](int64 t) {
          const double mean = quick_exp(float(smaller(log_mean(y, x, t), 80.0)));
          const double damping = y.seen[t] * y.unit / (1 + mean * y.variance);
          slope[t] += (y.value[t] - mean) * damping;
          curvature[t] += square(damping) * mean * (1 + y.value[t] * y.variance);
        });
    }
  }
};

} // namespace pdgsbr

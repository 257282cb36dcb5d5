// Step 11: sigma given the states, by a Metropolis step on its logarithm.
// Its prior is proportional to sigma exp(-sigma^2 / (2 scale^2)).
#pragma once
#include "observation.h"

namespace pdgsbr {

INLINE bool has_sigma(const Problem& problem) { return problem.latent.sigma_scale > 0; }

INLINE double log_prior_of_sigma(const LatentProblem& problem, double sigma) {
  return log(sigma) - square(sigma / problem.sigma_scale) / 2;
}

// Of series j, given its states.
STEP double log_density_of_values(const Problem& problem, const Replica& replica, Workspace& work, int j,
                                  double sigma) {
  const LatentSeries& data = problem.latent.series[j];
  const Observation observation(problem.latent, replica, j, sigma);
  double* terms = &work.proposed[data.start];
  observation.log_likelihood(replica.trajectory[j].x.data(), terms);
  return observation.log_constant() + team::sum(0, data.padded, [=](int64 t) { return terms[t]; });
}

INLINE double log_density_of_sigma(const Problem& problem, const Replica& replica, Workspace& work, double sigma) {
  double total = log_prior_of_sigma(problem.latent, sigma);
  for (int j = 0; j < problem.series_count; ++j) total += log_density_of_values(problem, replica, work, j, sigma);
  return total;
}

STEP void draw_sigma(const Problem& problem, Replica& replica, Workspace& work, Stream random) {
  double values = 0;
  for (int j = 0; j < problem.series_count; ++j) values += problem.latent.series[j].length;
  const double step = 1.7 * random.normal() / sqrt(values), proposed = replica.sigma * exp(step);
  const double before = log_density_of_sigma(problem, replica, work, replica.sigma);
  const double after = log_density_of_sigma(problem, replica, work, proposed);
  if (random.accepts(after - before + step)) team::one([&] { replica.sigma = proposed; });
}

} // namespace pdgsbr

// Step 6: x0, with theta integrated out. The first values are then normal, with the mean and
// covariance that the rest of the series predicts for them; x0 is uniform within its bounds.
#pragma once
#include "../core/team.h"
#include "roots.h"
#include "triangle.h"

namespace pdgsbr {

// Adds the initial observations to `factor`, and returns their predictive log density. Where theta
// is not redrawn whole afterwards, the density is the one given theta.
STEP double add_initial_rows(const Map& map, const double* x0, Triangle factor) {
  const Series& series = map.series;
  const double* theta = map.theta;
  double *row = map.scratch.row.data(), total = 0;
  for (int i = 0; i < series.initial; ++i) {
    if (!(initial_row(series, i, x0, theta, row) > 0)) return -infinity(); // a pole
    const double weight = map.precision[series.body + i];
    const double given_theta = -weight * square(initial_residual(series, i, row, theta));
    row[series.terms] = series.target[series.body + i];
    const double precision = factor.add(row, weight);
    total += map.holds_theta ? given_theta : log(precision) - precision * square(row[series.terms]);
  }
  return total / 2;
}

INLINE double initial_log_density(const Map& map, const double* x0, Triangle body) {
  const Series& series = map.series;
  for (int l = 0; l < series.lag; ++l)
    if (!(x0[l] >= series.low && x0[l] <= series.high)) return -infinity();
  const Triangle trial = {map.scratch.trial.data(), body.terms};
  return team::from_one([&] {
    trial.copy(body);
    return add_initial_rows(map, x0, trial);
  });
}

// Puts the map that the body predicts into Scratch::coefficient, as scaled monomials.
INLINE void predict_map(const Map& map, Triangle body) {
  const Series& series = map.series;
  double* theta = map.scratch.vector.data();
  for (int a = 0; a < series.parameters; ++a) theta[a] = map.theta[a];
  if (!map.holds_theta) body.mean(theta);
  for (int t = 0; t < series.table.monomials; ++t) {
    double total = t == series.terms; // the denominator's 1
    for (int a = 0; a < series.parameters; ++a) total += series.to_scaled[t * series.parameters + a] * theta[a];
    map.scratch.coefficient[t] = total;
  }
}

// The observation whose oldest lagged value is x0[l], or else the last initial one.
INLINE int observation_after(const Series& series, int l) {
  return series.body + smaller(series.lag - 1 - l, series.initial - 1);
}

// Metropolis steps on x0. Between them, the proposal in Scratch::x0 equals x0.
class InitialValues {
  const Map& map;
  Triangle body;
  double *proposed, log_density;

  INLINE bool consider(double log_proposal_ratio, Stream& random) {
    const double density = initial_log_density(map, proposed, body);
    const bool accepted = random.accepts(density - log_density + log_proposal_ratio);
    team::one([&] {
      note(map.counters.initial, accepted);
      for (int l = 0; l < map.series.lag; ++l) map.x0[l] = proposed[l] = accepted ? proposed[l] : map.x0[l];
    });
    if (accepted) log_density = density;
    return accepted;
  }

public:
  INLINE InitialValues(const Map& whole, Triangle regression)
      : map(whole), body(regression), proposed(map.scratch.x0.data()),
        log_density(initial_log_density(map, map.x0, body)) {
    team::each(map.series.lag, [&](int l) { proposed[l] = map.x0[l]; });
  }

  // A jump between the modes of x0[newest]. That moves the modes of the older coordinates, so it
  // redraws those too. A mode may need another noise scale, so the proposal stands or falls with it.
  INLINE bool jump(int newest, const PrecisionProposal& proposal, Stream& random) {
    const int lag = map.series.lag;
    team::one([&] { predict_map(map, body); });
    RootProposal roots = roots_for(map, newest, map.x0);
    double log_ratio = proposal.log_ratio + roots.log_density(map.x0[newest]);
    for (int l = newest + 1; l < lag; ++l) log_ratio += roots_for(map, l, map.x0).log_density(map.x0[l]);

    const double old_precision = map.precision[proposal.observation];
    team::one([&] { map.precision[proposal.observation] = proposal.precision; });
    for (int l = newest; l < lag; ++l) {
      if (l > newest || proposal.differs) roots = roots_for(map, l, proposed);
      const double drawn = roots.draw(random);
      team::one([&] { proposed[l] = drawn; });
      log_ratio -= roots.log_density(drawn);
    }
    const bool accepted = consider(log_ratio, random);
    if (!accepted) team::one([&] { map.precision[proposal.observation] = old_precision; });
    return accepted;
  }

  // A random-walk step in one coordinate, of any size.
  INLINE void walk(Stream& random) {
    const Series& series = map.series;
    const int l = random.below(series.lag);
    const double size = (series.near_high - series.near_low) * exp(-1 - 6 * square(random.uniform()));
    const double step = size * random.normal();
    team::one([&] { proposed[l] += step; });
    consider(0, random);
  }
};

// Returns whether the proposal was accepted. Adds the initial observations to `factor`.
STEP bool draw_initial(const Map& map, Triangle factor, int newest, const PrecisionProposal& proposal, Stream random) {
  InitialValues values(map, factor);
  const bool jumped = values.jump(newest, proposal, random);
  for (int step = 0; step < smaller(map.series.lag, 4); ++step) values.walk(random);
  team::one([&] { add_initial_rows(map, map.x0, factor); });
  return jumped;
}

} // namespace pdgsbr

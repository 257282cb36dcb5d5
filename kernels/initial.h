// Step 6: x0, with theta integrated out. The first values are then normal, with the mean and
// covariance that the rest of the series predicts for them; x0 is uniform within its bounds.
#pragma once
#include "factor.h"
#include "roots.h"

namespace pdgsbr {

// Adds the initial observations to `factor`, and returns their predictive log density. The paper's
// scheme never redraws theta whole, so there the density is the one given theta.
STEP double add_initial_rows(const Sampler& s, int j, const double* x0, Factor factor) {
  const Series& series = s.problem.series[j];
  const double* theta = s.replica.series[j].theta.data();
  double *row = s.scratch.row.data(), total = 0;
  for (int i = 0; i < series.initial; ++i) {
    if (!(initial_row(series, i, x0, theta, row) > 0)) return -infinity(); // a pole
    const double weight = s.scratch.weight[series.body + i];
    const double given_theta = -weight * square(initial_residual(series, i, row, theta));
    row[series.terms] = series.target[series.body + i];
    const double precision = factor.add(row, weight);
    total += s.problem.paper ? given_theta : log(precision) - precision * square(row[series.terms]);
  }
  return total / 2;
}

INLINE double initial_log_density(const Sampler& s, int j, const double* x0, Factor body) {
  const Series& series = s.problem.series[j];
  for (int l = 0; l < series.lag; ++l)
    if (!(x0[l] >= series.low && x0[l] <= series.high)) return -infinity();
  const Factor trial = {s.scratch.trial.data(), body.terms};
  for (int i = 0; i < body.size(); ++i) trial.cell[i] = body.cell[i];
  return add_initial_rows(s, j, x0, trial);
}

// Puts the map that the body predicts into Scratch::coefficient, as scaled monomials.
INLINE void predict_map(const Sampler& s, int j, Factor body) {
  const Series& series = s.problem.series[j];
  double* theta = s.scratch.vector.data();
  for (int a = 0; a < series.parameters; ++a) theta[a] = s.replica.series[j].theta[a];
  if (!s.problem.paper) body.mean(theta);
  for (int t = 0; t < series.monomials; ++t) {
    double total = t == series.terms; // the denominator's 1
    for (int a = 0; a < series.parameters; ++a) total += series.to_scaled[t * series.parameters + a] * theta[a];
    s.scratch.coefficient[t] = total;
  }
}

// A new group for the observation that `newest` is the oldest lagged value of: that of a random body
// observation. A mode of x0 may need another noise scale, which neither step could reach alone.
struct Regrouping {
  int observation, group;
  double log_ratio; // of the allocation's prior, and of the proposal

  STEP Regrouping(const Sampler& s, int j, int newest, Stream& random) {
    const Series& series = s.problem.series[j];
    const SeriesState& state = s.replica.series[j];
    const int *label = state.label.data(), body = series.body;
    observation = body + smaller(series.lag - 1 - newest, series.initial - 1);
    const int old = label[observation], other = label[random.below(body)];
    group = random.coin() && !s.problem.paper ? other : old;
    const auto log_odds = [&](int g) {
      const double count = team::sum(0, series.padded, [=](int64 i) { return double((label[i] == g) & (i < body)); });
      return log_weight_of(s, j, g) - log(count);
    };
    log_ratio = group == old ? 0 : log_odds(group) - log_odds(old);
  }
};

// A jump between modes, then random-walk steps of every size. A jump in one coordinate moves the
// modes of the older ones, so it redraws those too. Leaves the initial observations in `factor`.
STEP void draw_initial(const Sampler& s, int j, Factor factor, Stream random) {
  const Series& series = s.problem.series[j];
  const SeriesState& state = s.replica.series[j];
  const int newest = random.below(series.lag);
  const Regrouping regrouping(s, j, newest, random);

  team::one([&] {
    double *x0 = state.x0.data(), *proposed = s.scratch.x0.data();
    double current = initial_log_density(s, j, x0, factor);
    const auto consider = [&](double log_proposal_ratio) {
      const double density = initial_log_density(s, j, proposed, factor);
      const bool accepted = note(s.counters.initial, random.accepts(density - current + log_proposal_ratio));
      for (int l = 0; l < series.lag; ++l) x0[l] = proposed[l] = accepted ? proposed[l] : x0[l];
      if (accepted) current = density;
      return accepted;
    };
    const auto regroup = [&](int g) {
      state.label[regrouping.observation] = g;
      s.scratch.weight[regrouping.observation] = state.group[g].precision;
    };

    predict_map(s, j, factor);
    const int old = state.label[regrouping.observation];
    double log_ratio = regrouping.log_ratio;
    for (int l = 0; l < series.lag; ++l) proposed[l] = x0[l];
    RootProposal proposal = roots_for(s, series, newest, x0);
    log_ratio += proposal.log_density(x0[newest]);
    for (int l = newest + 1; l < series.lag; ++l) log_ratio += roots_for(s, series, l, x0).log_density(x0[l]);
    regroup(regrouping.group);
    for (int l = newest; l < series.lag; ++l) {
      if (l > newest || regrouping.group != old) proposal = roots_for(s, series, l, proposed);
      proposed[l] = proposal.draw(random);
      log_ratio -= proposal.log_density(proposed[l]);
    }
    if (!consider(log_ratio)) regroup(old);

    for (int step = 0; step < smaller(series.lag, 4); ++step) {
      const int l = random.below(series.lag);
      const double size = (series.high - series.low) * exp(-1 - 6 * square(random.uniform()));
      proposed[l] += size * random.normal();
      consider(0);
    }
    add_initial_rows(s, j, x0, factor);
  });
}

} // namespace pdgsbr

// Step 2: p ~ Dirichlet(alpha + count) for each series, and lambda ~ Beta(a + count, b + depth)
// for each measure. Both are kept as logarithms, since either may underflow.
#pragma once
#include "sampler.h"
#include "special.h"

namespace pdgsbr {

STEP void draw_p(const Sampler& s, Stream streams) {
  team::each(s.problem.series_count, [&](int j) {
    Stream random = streams.child(j);
    LinkState* link = s.replica.series[j].link.data();
    double total = 0; // a link with observations has a shape above 1, so this cannot underflow
    for (int l = 0; l < s.problem.width; ++l) {
      const Gamma drawn = random.gamma(s.problem.series[j].link[l].alpha + link[l].count);
      link[l].log_p = drawn.log_over(1);
      total += drawn.whole();
    }
    const double log_total = log(total);
    for (int l = 0; l < s.problem.width; ++l) link[l].log_p -= log_total;
  });
}

STEP void draw_lambda(const Sampler& s, Stream streams) {
  team::each(s.problem.measure_count, [&](int m) {
    Stream random = streams.child(m);
    MeasureState& state = s.replica.measure[m];
    const Gamma stop = random.gamma(s.problem.measure[m].a + state.count);
    const Gamma go_on = random.gamma(s.problem.measure[m].b + state.depth);
    const double log_odds = stop.log_over(go_on.value) - go_on.log_boost;
    const double spill = log_one_plus(exp(-fabs(log_odds)));
    state.log_lam = smaller(log_odds, 0.0) - spill;
    state.log_rest = smaller(-log_odds, 0.0) - spill;
  });
}

} // namespace pdgsbr

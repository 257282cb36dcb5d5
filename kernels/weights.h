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
    double top = -infinity(), total = 0;
    for (int l = 0; l < s.problem.width; ++l) {
      link[l].log_p = random.log_gamma(s.problem.series[j].link[l].alpha + link[l].count);
      top = larger(top, link[l].log_p);
    }
    for (int l = 0; l < s.problem.width; ++l) total += exp(link[l].log_p - top);
    const double log_total = top + log(total);
    for (int l = 0; l < s.problem.width; ++l) link[l].log_p -= log_total;
  });
}

STEP void draw_lambda(const Sampler& s, Stream streams) {
  team::each(s.problem.measure_count, [&](int m) {
    Stream random = streams.child(m);
    MeasureState& state = s.replica.measure[m];
    const double stop = random.log_gamma(s.problem.measure[m].a + state.count);
    const double log_odds = stop - random.log_gamma(s.problem.measure[m].b + state.depth);
    const double spill = log_one_plus(exp(-fabs(log_odds)));
    state.log_lam = smaller(log_odds, 0.0) - spill;
    state.log_rest = smaller(-log_odds, 0.0) - spill;
  });
}

} // namespace pdgsbr

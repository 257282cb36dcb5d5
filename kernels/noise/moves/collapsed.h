// The density of the allocations given theta and x0, with p, the weights, tau and N integrated out:
//
//     sum over links     ln Gamma(alpha + count)
//   + sum over measures  atom_weights::measure_term
//   + sum over atoms     atom_term(count, squares)
//
// A move describes itself as a Change, which evaluates only the terms that it touches.
#pragma once
#include "../base_measure.h"
#include "../weights/atom_weights.h"

namespace pdgsbr {

INLINE double link_term(const Link& link, double count) { return log_gamma(link.alpha + count); }

// What a measure's allocations come to.
struct Load {
  double count, depth;
};

INLINE Load load_on(const StepContext& context, int m) {
  Load load = {0, 0};
  each_cluster_on(context, m, [&](int, const Cluster& cluster) {
    load.count += cluster.totals.count;
    load.depth += geometric::depth_of(cluster.totals.count, cluster.place.atom);
  });
  return load;
}

// These bring counts and terms up to date with the clusters.
INLINE void count_measure(const StepContext& context, int m) {
  renew_tally(context.problem, context.replica, m);
  const Load load = load_on(context, m);
  MeasureState& state = context.replica.measure[m];
  if (state.term != 0 && load.count == state.count && load.depth == state.depth) return; // as it mostly is
  state.count = load.count;
  state.depth = load.depth;
  state.term = geometric::measure_term(context.problem.measure[m], load.count, load.depth);
}

INLINE void count_links(const StepContext& context, int j) {
  const SeriesState& state = context.replica.series[j];
  for (int l = 0; l < context.problem.width; ++l) state.link[l].count = 0;
  for (int g = 0; g < state.clusters; ++g)
    state.link[state.cluster[g].place.link].count += state.cluster[g].totals.count;
  for (int l = 0; l < context.problem.width; ++l)
    state.link[l].term = link_term(context.problem.series[j].link[l], state.link[l].count);
}

STEP void count_allocations(const StepContext& context, Scope scope) {
  each_measure(context, scope, [&](int m) { count_measure(context, m); });
  team::each(scope.last - scope.first, [&](int i) { count_links(context, scope.first + i); });
}

// What observations add to the log density on an atom of the held measure. Past the window it is NaN, which refuses a
// move either way.
INLINE double held_term(const StepContext& context, Place place, Totals on) {
  if (place.atom > WINDOW) return not_a_number();
  const double log_precision = context.work.log_precision[place.measure * WINDOW + int(place.atom) - 1];
  return on.count * (atom_weights::log_weight(context, place) + log_precision / 2) -
         exp(log_precision) * on.squares / 2;
}

// Observations of one or two series, on their way from one atom to another.
class Change {
  struct OnLink {
    int series, link;
    double count;
  };
  struct OnMeasure {
    int measure;
    double count, depth;
  };
  struct OnAtom {
    Place place;
    Totals gain;
  };

  const StepContext& context;
  int links = 0, measures = 0, atoms = 0;
  OnLink link[4];
  OnMeasure measure[4];
  OnAtom atom[4];
  double on_held = 0; // the gain in likelihood, given that measure's weights and precisions

  INLINE void add(Place place, Totals gain) {
    if (place.measure == context.held) {
      on_held += held_term(context, place, gain);
      return;
    }
    int m = 0, a = 0;
    while (m < measures && measure[m].measure != place.measure) ++m;
    while (a < atoms && !(atom[a].place == place)) ++a;
    const MeasureState& now = context.replica.measure[place.measure];
    if (m == measures) measure[measures++] = {place.measure, now.count, now.depth};
    if (a == atoms) atom[atoms++] = {place, {0, 0}};
    measure[m].count += gain.count;
    measure[m].depth += geometric::depth_of(gain.count, place.atom);
    atom[a].gain = atom[a].gain + gain;
  }

  INLINE double term_of(const OnLink& on) const {
    return link_term(context.problem.series[on.series].link[on.link], on.count);
  }

  INLINE double term_of(const OnMeasure& on) const {
    return geometric::measure_term(context.problem.measure[on.measure], on.count, on.depth);
  }

  STEP double dirichlet_change_in(const OnMeasure& on) const {
    dirichlet::Block gain[4];
    int gains = 0;
    for (int i = 0; i < atoms; ++i)
      if (atom[i].place.measure == on.measure) gain[gains++] = {atom[i].place.atom, atom[i].gain.count};
    return dirichlet::change_in_term(context, on.measure, gain, gains);
  }

  INLINE double change_in(const OnMeasure& on) const {
    return is_dirichlet(context.problem) ? dirichlet_change_in(on)
                                         : term_of(on) - context.replica.measure[on.measure].term;
  }

public:
  INLINE explicit Change(const StepContext& whole) : context(whole) {}

  // Once for each series. Observations that go the other way count as negative.
  INLINE void transfer(int j, Place from, Place to, Totals moved) {
    add(from, -moved);
    add(to, moved);
    if (from.link == to.link) return;
    const Array<LinkState>& now = context.replica.series[j].link;
    link[links++] = {j, from.link, now[from.link].count - moved.count};
    link[links++] = {j, to.link, now[to.link].count + moved.count};
  }

  // For the whole team.
  STEP double log_ratio() const {
    Totals held[8]; // by each atom before, and then after
    for (int i = 0; i < atoms; ++i) {
      held[i] = totals_at(context, atom[i].place);
      held[atoms + i] = held[i] + atom[i].gain;
    }
    for (int i = 0; i < atoms; ++i) // contents that only change places keep their term
      for (int k = atoms; k < 2 * atoms; ++k)
        if (held[i] == held[k]) held[i] = held[k] = {0, 0};

    const Replica& now = context.replica;
    const auto of_link = [&](int i) { return term_of(link[i]) - now.series[link[i].series].link[link[i].link].term; };
    const auto of_measure = [&](int i) { return change_in(measure[i]); };
    const auto of_atom = [&](int i) { return (i < atoms ? -1 : 1) * atom_term(context.prior, held[i]); };
    return on_held + team::total(links, of_link) + team::total(measures, of_measure) + team::total(2 * atoms, of_atom);
  }

  // For one member. The caller moves the clusters themselves.
  INLINE void commit() const {
    for (int i = 0; i < links; ++i) {
      LinkState& now = context.replica.series[link[i].series].link[link[i].link];
      now.count = link[i].count;
      now.term = term_of(link[i]);
    }
    for (int i = 0; i < measures; ++i) {
      MeasureState& now = context.replica.measure[measure[i].measure];
      now.count = measure[i].count;
      now.depth = measure[i].depth;
      now.term = term_of(measure[i]);
    }
    for (int i = 0; i < atoms; ++i) add_to_tally(context.problem, context.replica, atom[i].place, atom[i].gain);
  }
};

} // namespace pdgsbr

// Step 1: Metropolis moves that carry whole clusters between atoms, under the collapsed density.
//
// Each move picks an occupied cluster. None changes what a cluster holds, so the pick is as likely on
// the way back, and only the chances of the places enter the proposal ratio.
#pragma once
#include "collapsed.h"
#include "places.h"

namespace pdgsbr {

// A cluster goes to a place. The same series' cluster there, if there is one, takes the place it left.
class Exchange {
  SeriesState& state;
  int mover, displaced;
  Place from, to;

public:
  INLINE Exchange(const StepContext& context, Change& change, int j, int g, Place target)
      : state(context.replica.series[j]), mover(g), displaced(cluster_at(state, target)), from(state.cluster[g].place),
        to(target) {
    const Totals back = displaced < 0 ? Totals{0, 0} : state.cluster[displaced].totals;
    change.transfer(j, from, to, state.cluster[g].totals + -back);
  }

  INLINE void commit() const {
    if (displaced >= 0) state.cluster[displaced].place = from;
    state.cluster[mover].place = to;
  }
};

STEP bool move_cluster(const StepContext& context, int j, Stream& random) {
  const Series& series = context.problem.series[j];
  const int g = random.below(context.replica.series[j].clusters);
  const Place from = context.replica.series[j].cluster[g].place, to = propose_place(series, random);
  if (from == to || !in_reach(from) || !in_reach(to)) return false;

  Change change(context);
  const Exchange exchange(context, change, j, g, to);
  if (!random.accepts(change.log_ratio(), place_chance(series, from) / place_chance(series, to))) return false;
  team::one([&] {
    change.commit();
    exchange.commit();
  });
  return true;
}

// The cluster whose mean square is nearest, by ratio, to that of `like`.
INLINE int most_similar(const SeriesState& state, Totals like) {
  int best = 0;
  double nearest = infinity();
  for (int g = 0; g < state.clusters; ++g) {
    const Totals other = state.cluster[g].totals;
    const double a = other.squares * like.count, b = like.squares * other.count;
    const double distance = larger(a, b) / smaller(a, b);
    best = distance < nearest ? g : best;
    nearest = smaller(distance, nearest);
  }
  return best;
}

// Similar clusters of two series meet on one atom of a measure that they share, or part from it.
// This is how a component becomes shared: either half of the move alone gains nothing.
STEP bool move_pair(const StepContext& context, int j, Stream& random) {
  const Series& series = context.problem.series[j];
  const int link = 1 + random.below(context.problem.width - 1); // link 0 is the series' own measure
  const int m = series.link[link].measure;
  const Measure& measure = context.problem.measure[m];
  const int pick = random.below(measure.members - 1);
  const Member partner = measure.member[pick + (measure.member[pick].series >= j)];
  const Series& other = context.problem.series[partner.series];

  const SeriesState &mine = context.replica.series[j], &theirs = context.replica.series[partner.series];
  const int g = random.below(mine.clusters), h = most_similar(theirs, mine.cluster[g].totals);
  const Place from[2] = {mine.cluster[g].place, theirs.cluster[h].place};
  const auto together = [&](const Place* two) { return two[0] == two[1] && two[0].measure == m; };
  const auto chance = [&](const Place* two) {
    return together(two) ? 1 / atom_odds(two[0].atom) : place_chance(series, two[0]) * place_chance(other, two[1]);
  };

  Place to[2];
  if (together(from)) {
    to[0] = propose_place(series, random);
    to[1] = propose_place(other, random);
    if (together(to)) return false;
  } else {
    to[0] = {propose_atom(random), link, m};
    to[1] = {to[0].atom, partner.link, m};
  }
  if (!in_reach(from[0]) || !in_reach(from[1]) || !in_reach(to[0]) || !in_reach(to[1])) return false;

  Change change(context);
  const Exchange first(context, change, j, g, to[0]), second(context, change, partner.series, h, to[1]);
  if (!random.accepts(change.log_ratio(), chance(from) / chance(to))) return false;
  team::one([&] {
    change.commit();
    first.commit();
    second.commit();
  });
  return true;
}

// A measure swaps two atoms, for every series on them. Only its depth changes. Dirichlet weights redraw all the indices
// instead.
STEP bool swap_atoms(const StepContext& context, int j, Stream& random) {
  const SeriesState& state = context.replica.series[j];
  const Place from = state.cluster[random.below(state.clusters)].place;
  const Place to = {propose_atom(random), from.link, from.measure};
  if (from == to || from.measure == context.held || !in_reach(from) || !in_reach(to)) return false;

  MeasureState& now = context.replica.measure[from.measure];
  const double moved = totals_at(context, from).count - totals_at(context, to).count;
  const double depth = now.depth + geometric::deepening(moved, from.atom, to.atom);
  const double term = geometric::measure_term(context.problem.measure[from.measure], now.count, depth);
  if (!random.accepts(term - now.term, atom_odds(to.atom) / atom_odds(from.atom))) return false;
  now.depth = depth;
  now.term = term;
  each_cluster_on(context, from.measure, [&](int, Cluster& cluster) {
    if (cluster.place == from) cluster.place.atom = to.atom;
    else if (cluster.place == to) cluster.place.atom = from.atom;
  });
  renew_tally(context.problem, context.replica, from.measure);
  return true;
}

STEP void exchange_clusters(const StepContext& context, int j, Stream random) {
  const bool has_pairs = context.problem.width > 1 && context.held < 0;
  const bool moved = move_cluster(context, j, random), paired = has_pairs && move_pair(context, j, random);
  team::one([&] {
    note(context.counters.exchange, moved);
    if (has_pairs) note(context.counters.exchange, paired);
    if (!is_dirichlet(context.problem) && random.below(4) == 0)
      note(context.counters.exchange, swap_atoms(context, j, random));
  });
}

} // namespace pdgsbr

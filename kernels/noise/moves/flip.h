// Step 1: a series trades all its own clusters for all those on one of its shared measures, under the collapsed
// density. Every cluster keeps its atom's index. Mostly the measure's other members do the same.
//
// StepContext of several scales is shared whole or not at all, and moves of one cluster cannot cross between the two.
#pragma once
#include "collapsed.h"

namespace pdgsbr {

// Under common noise it would merge the own measures of all the series, and cost as much as they are many.
INLINE bool can_flip(const Problem& problem) { return problem.width > 1 && problem.common < 0; }

// A measure's own terms of the collapsed density, and those of its atoms.
STEP double terms_of_measure(const StepContext& context, int m) {
  const Load load = load_on(context, m);
  double total = atom_weights::measure_term(context, m, load.count, load.depth);
  each_atom_of(context, m,
               [&](const Cluster& first) { total += atom_term(context.prior, totals_at(context, first.place)); });
  return total;
}

// The move is its own reverse, and is picked without regard to the state.
class Flip {
  const StepContext& context;
  int shared;
  const Member *first, *last; // who flips

public:
  INLINE Flip(const StepContext& whole, int j, Stream& random) : context(whole) {
    shared = context.problem.series[j].link[1 + random.below(context.problem.width - 1)].measure;
    const Measure& measure = context.problem.measure[shared];
    first = measure.member.data();
    last = first + measure.members - 1;
    if (random.below(3) > 0) return;
    while (first->series != j) ++first;
    last = first;
  }

  INLINE int own_measure(const Member* member) const { return context.problem.series[member->series].link[0].measure; }

  // The terms of the collapsed density that the move touches.
  INLINE double terms() const {
    const int members = int(last - first) + 1;
    const auto of_measure = [&](int i) {
      return terms_of_measure(context, i < members ? own_measure(first + i) : shared);
    };
    const auto of_link = [&](int i) {
      const int j = first[i / 2].series, l = i % 2 ? first[i / 2].link : 0;
      return link_term(context.problem.series[j].link[l], context.replica.series[j].link[l].count);
    };
    return team::total(members + 1, of_measure) + team::total(2 * members, of_link);
  }

  INLINE void apply() const {
    for (const Member* member = first; member <= last; ++member) {
      const SeriesState& state = context.replica.series[member->series];
      for (int g = 0; g < state.clusters; ++g) {
        Place& place = state.cluster[g].place;
        if (place.link == 0) place = {place.atom, member->link, shared};
        else if (place.link == member->link) place = {place.atom, 0, own_measure(member)};
      }
      trade(state.link[0].count, state.link[member->link].count);
    }
  }

  INLINE void commit() const {
    count_measure(context, shared);
    for (const Member* member = first; member <= last; ++member) {
      count_measure(context, own_measure(member));
      count_links(context, member->series);
    }
  }
};

STEP void flip(const StepContext& context, int j, Stream random) {
  const Flip move(context, j, random);
  const double before = move.terms();
  team::one([&] { move.apply(); });
  const bool accepted = random.accepts(move.terms() - before);
  team::one([&] {
    if (note(context.counters.exchange, accepted)) move.commit();
    else move.apply();
  });
}

} // namespace pdgsbr

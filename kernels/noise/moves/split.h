// Step 1: split one series' cluster between two atoms, or merge two of its clusters, under the
// collapsed density. Under a vague prior this is how atoms open and close.
#pragma once
#include "collapsed.h"
#include "places.h"

namespace pdgsbr {

// The observations that a split divides and a merge unites: those with either label.
struct Union {
  const double* squared;
  const int* label;
  int padded, stays, leaves;
  Totals whole;

  INLINE bool holds(int64 i) const { return (label[i] == stays) | (label[i] == leaves); }
};

// How a split divides the observations: each leaves with log odds `level + slope * squared`.
// A divider depends only on the union as a whole, so a merge draws it in the same way.
struct Divider {
  static constexpr int EM_STEPS = 3;
  bool blind;
  float level, slope;

  // Most dividers are blind to the residuals. The others sort them as a random mixture of
  // two normals would, and most of those fit that mixture to the union first.
  STEP Divider(Union both, Stream& random) {
    const double kind = random.uniform();
    blind = kind < 0.6;
    const Totals whole = both.whole;
    const double share = square(random.uniform()), ratio = blind ? 1 : exp(3 * random.normal());
    const double count = share * whole.count, squares = whole.squares * share / (share + (1 - share) * ratio);
    sort_as({count, squares}, whole);
    for (int step = 0; kind > 0.75 && step < EM_STEPS; ++step) {
      const Divider now = *this;
      double total[2];
      team::sums(0, both.padded, total, [=](int k, int64 i) {
        const float chance = only_if(both.holds(i), 1 / (1 + quick_exp(-now.log_odds(both.squared[i]))));
        return chance * (k ? both.squared[i] : 1);
      });
      sort_as({total[0], total[1]}, whole);
    }
  }

  // The odds of the normal with the totals `part`, against the one with the rest of `whole`.
  INLINE void sort_as(Totals part, Totals whole) {
    const double least = 1e-6 * whole.squares + 1e-30;
    const double count = larger(part.count, 1e-6), rest = larger(whole.count - part.count, 1e-6);
    const double precision = count / larger(part.squares, 1e-6 * least),
                 other = rest / larger(whole.squares - part.squares, least);
    level = float(log(square(count / rest) * precision / other) / 2);
    slope = float(smaller(larger((other - precision) / 2, -1e30), 1e30));
  }

  INLINE float log_odds(double squared) const { return smaller(larger(level + slope * float(squared), -80.0f), 80.0f); }

  // ln P(this very division). A blind divider's share, which is Beta(1/2, 1), is integrated out.
  INLINE double log_chance(Union both, double leaving) const {
    if (blind) return log_beta(0.5 + leaving, 1 + both.whole.count - leaving) - log(2.0);
    const Divider now = *this;
    return team::sum(0, both.padded, [=](int64 i) {
      const float odds = now.log_odds(both.squared[i]);
      return double(only_if(both.holds(i), -quick_log(1 + quick_exp(both.label[i] == both.leaves ? -odds : odds))));
    });
  }
};

// With G clusters, a split picks one of G and a place, and its reverse one of (G + 1) G pairs.
STEP bool split_cluster(const StepContext& context, int j, Stream random) {
  const Series& series = context.problem.series[j];
  SeriesState& state = context.replica.series[j];
  const int old = random.below(state.clusters), fresh = state.clusters;
  const Cluster whole = state.cluster[old];
  const Place to = propose_place(series, random);
  if (whole.totals.count < 2 || !in_reach(whole.place) || !in_reach(to) || cluster_at(state, to) >= 0) return false;
  if (fresh == series.capacity) {
    team::one([&] { context.counters.cap_hits += 1; });
    return false;
  }

  const double* squared = state.squared.data();
  int *label = state.label.data(), *proposed = context.scratch.proposed.data();
  const Divider divider({squared, label, series.padded, old, fresh, whole.totals}, random);
  team::each_uniform(0, series.padded, random.child(0), [=](int64 i, float u) {
    const bool leaves = u * (1 + quick_exp(-divider.log_odds(squared[i]))) < 1;
    proposed[i] = ((label[i] == old) & leaves) ? fresh : label[i];
  });
  const Totals leaving = totals_of(proposed, fresh, squared, 0, series.padded);
  if (leaving.count == 0 || leaving.count == whole.totals.count) return false;

  Change change(context);
  change.transfer(j, whole.place, to, leaving);
  const double forward =
      log((fresh + 1) * place_chance(series, to)) +
      divider.log_chance({squared, proposed, series.padded, old, fresh, whole.totals}, leaving.count);
  if (!random.accepts(change.log_ratio() - forward)) return false;

  const Totals staying = totals_of(proposed, old, squared, 0, series.padded);
  team::each_observation(0, series.padded, [=](int64 i) { label[i] = proposed[i]; });
  team::one([&] {
    change.commit();
    state.cluster[old].totals = staying;
    state.cluster[state.clusters++] = {to, leaving, 0, 0};
  });
  return true;
}

STEP bool merge_clusters(const StepContext& context, int j, Stream random) {
  const Series& series = context.problem.series[j];
  SeriesState& state = context.replica.series[j];
  const int clusters = state.clusters, last = clusters - 1;
  if (clusters < 2) return false;
  const int kept = random.below(clusters), gone = (kept + 1 + random.below(clusters - 1)) % clusters;
  const Cluster staying = state.cluster[kept], leaving = state.cluster[gone];
  if (!in_reach(staying.place) || !in_reach(leaving.place)) return false;

  Change change(context);
  change.transfer(j, leaving.place, staying.place, leaving.totals);
  const double margin = change.log_ratio() + log(clusters * place_chance(series, leaving.place) / random.uniform());
  if (!(margin > 0)) return false; // the chance of the division, at most 1, cannot save it
  const Totals whole = staying.totals + leaving.totals;
  int* label = state.label.data();
  const Union both = {state.squared.data(), label, series.padded, kept, gone, whole};
  if (!(margin + Divider(both, random).log_chance(both, leaving.totals.count) > 0)) return false;

  team::each_observation(0, series.padded, [=](int64 i) {
    const int merged = label[i] == gone ? kept : label[i];
    label[i] = merged == last ? gone : merged; // the last cluster fills the hole
  });
  team::one([&] {
    change.commit();
    state.cluster[kept].totals = whole;
    state.cluster[gone] = state.cluster[last];
    state.clusters = last;
  });
  return true;
}

STEP void split_or_merge(const StepContext& context, int j, Stream random) {
  const bool splits = random.coin();
  const bool accepted = splits ? split_cluster(context, j, random) : merge_clusters(context, j, random);
  team::one([&] { note(context.counters.split, accepted); });
}

} // namespace pdgsbr

// Step 10: the states of one series, given the map and each transition's precision, by Metropolis-Hastings.
//
// The series is tiled with windows from a random offset, with `lag` states at rest between them. The windows are then
// independent, so all are proposed at once, from the normal along x, and each is accepted on its own.
//
// A curved map may allow several paths through a window. A *search* looks for another: it leaps to x + phi, and takes
// a Gauss-Newton step before it draws. Its reverse starts from x' - phi. A path may need a wide shock where another
// does not, so in each window two transitions also trade their atoms, which leaves the allocations' prior as it is.
#pragma once
#include "linearise.h"

namespace pdgsbr {

class Windows {
  const Path& path;
  const Observation& observation;
  double* x;
  int* label; // of each transition
  int period, offset;
  bool searches;

  // Each phi has the precision of its value, plus that of the series.
  INLINE void draw_leap(Stream random) const {
    double *leap = path.row(LEAP), *precision = path.row(TERMS);
    observation.expand(path.data.guess.data(), leap, precision);
    team::each(path.padded, [&](int t) {
      leap[t] = path.row(MOVES)[t] > 0 ? random.child(t).normal() / sqrt(precision[t] + path.data.start_precision) : 0;
    });
  }

  INLINE Linearised proposal_from(const double* start, double direction) const {
    if (!searches) return {path, observation, start};
    double* centre = path.row(CENTRE);
    const double* leap = path.row(LEAP);
    team::each_observation(0, path.padded, [=](int64 t) { centre[t] = start[t] + direction * leap[t]; });
    Linearised(path, observation, centre).colour(nullptr, centre);
    return {path, observation, centre};
  }

  // Adds to RATIO, for each position: the log density of x, less that of the proposal that has just led to it.
  INLINE void weigh(const double* states, double sign) const {
    log_density(path, observation, states);
    double* ratio = path.row(RATIO);
    const double *terms = path.row(TERMS), *normals = path.row(NORMALS);
    team::each_observation(0, path.padded, [=](int64 t) { ratio[t] += sign * (terms[t] + square(normals[t]) / 2); });
  }

  INLINE int windows() const { return (path.padded + offset + period - 1) / period; }
  INLINE int first_of(int window) const { return smaller(larger(window * period - offset, 0), path.padded); }

  // `work(a, b)` gets the window's two transitions that trade atoms, if it has two. Rounding would enter their ratio.
  template <class Work> INLINE void with_traders(int window, Stream random, Work work) const {
    if (!searches || path.series.is_rounded) return;
    const int first = path.transitions_before(first_of(window));
    const int count = path.transitions_before(first_of(window + 1)) - first, a = random.below(count);
    if (count > 1) work(first + a, first + random.below(count));
  }

  // A second call undoes it.
  INLINE void trade_precisions(Stream streams) const {
    double* precision = path.row(PRECISION);
    team::each(searches ? windows() : 0, [&](int w) {
      with_traders(w, streams.child(w),
                   [&](int a, int b) { trade(precision[path.data.position[a]], precision[path.data.position[b]]); });
    });
  }

  // Leaves a 1 in RATIO for each state that moved.
  INLINE void decide(int window, Stream random, Stream of_trades) const {
    const int first = first_of(window), last = first_of(window + 1);
    double *ratio = path.row(RATIO), total = 0;
    for (int t = first; t < last; ++t) total += ratio[t];
    const bool accepted = random.accepts(total);
    if (accepted) with_traders(window, of_trades, [&](int a, int b) { trade(label[a], label[b]); });
    for (int t = first; t < last; ++t) {
      ratio[t] = accepted * path.row(MOVES)[t];
      if (ratio[t] > 0) x[t] = path.row(PROPOSED)[t];
    }
  }

public:
  INLINE Windows(const Path& of, const Observation& seen, double* states, int* labels, int size, bool is_search,
                 Stream random)
      : path(of), observation(seen), x(states), label(labels), period(size + path.lag),
        offset(size < path.data.length ? random.below(period) : 0), searches(is_search) {
    team::each(path.padded,
               [&](int t) { path.row(MOVES)[t] = (t + offset) % period < size ? path.data.is_free[t] : 0; });
  }

  // Returns the share of the windows' states that moved.
  STEP double redraw(Stream random) const {
    double *proposed = path.row(PROPOSED), *normals = path.row(NORMALS), *ratio = path.row(RATIO);
    const double* moves = path.row(MOVES);
    const double count = team::sum(0, path.padded, [=](int64 t) { return moves[t]; });
    if (count == 0) return 1;
    if (searches) draw_leap(random.child(0));
    const Stream streams = random.child(1);
    team::each(path.padded, [&](int t) { normals[t] = moves[t] > 0 ? streams.child(t).normal() : 0; });

    const Stream of_trades = random.child(3);
    trade_precisions(of_trades);
    proposal_from(x, 1).colour(normals, proposed);
    double* forward = path.row(VOLUME);
    const double* inverse = path.band(0);
    team::each_observation(0, path.padded, [=](int64 t) { forward[t] = inverse[t], ratio[t] = 0; });
    weigh(proposed, 1);
    trade_precisions(of_trades);
    proposal_from(proposed, -1).whiten(x, normals);
    team::each_observation(0, path.padded, [=](int64 t) { ratio[t] += quick_log(float(forward[t] / inverse[t])) / 2; });
    weigh(x, -1);

    team::each(windows(), [&](int w) { decide(w, random.child(2).child(w), of_trades.child(w)); });
    return team::sum(0, path.padded, [=](int64 t) { return ratio[t]; }) / count;
  }
};

} // namespace pdgsbr

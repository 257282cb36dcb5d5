// Step 4, continued: Metropolis steps on the rungs of tempering.
//
// All the rungs take the same kind of step at the same place, each with its own random numbers.
#pragma once
#include "rungs.h"

namespace pdgsbr {

class RungStep {
  const Rungs& rungs;
  const Problem& problem;
  Stream random;
  int m; // the measure that it works on

  INLINE Pack uniforms() {
    float each[PACK];
    random.uniform(); // moves the stream on
    random.child(0).uniforms_at(rungs.lane, each);
    return bit_cast<Pack>(each);
  }

  // Between 0.3 and 0.8, of either sign. A step near 0 would be wasted.
  INLINE Pack hop() {
    const Pack u = uniforms() - 0.5f;
    return u + (u > 0 ? all(0.3f) : all(-0.3f));
  }

  // Below `count`, and mostly low, as the heavy atoms are.
  INLINE int pick_atom(int count) { return int(count * square(random.uniform())); }

  // How many observations a rung sees on the measure. Steps shrink with its square root.
  INLINE Pack seen_on_measure() const {
    const Measure& measure = problem.measure[m];
    Pack total = {};
    for (int i = 0; i < measure.members; ++i) {
      const Member member = measure.member[i];
      total += float(observations(problem.series[member.series])) * rungs.p(member.series)[member.link];
    }
    return rungs.beta() * total;
  }

  static INLINE void take(Mask accepted, Bins from, Bins to) {
    for (int b = 0; b < OWN_BINS; ++b) to[b] = accepted ? from[b] : to[b];
  }

  static INLINE void trade_where(Mask accepted, Pack& a, Pack& b) {
    const Pack old = a;
    a = accepted ? b : a;
    b = accepted ? old : b;
  }

  // Calls `work(j)` once for each series that draws from m or from `other`.
  template <class Work> INLINE void each_member(int other, Work work) const {
    const Measure& first = problem.measure[m];
    for (int i = 0; i < first.members; ++i) work(first.member[i].series);
    for (int i = 0; other >= 0 && i < problem.measure[other].members; ++i) {
      const int j = problem.measure[other].member[i].series;
      bool visited = false;
      for (int before = 0; before < first.members; ++before) visited |= first.member[before].series == j;
      if (!visited) work(j);
    }
  }

  // Judges the trial bins of m, and of `other` if there is one. `log_ratio` holds all but the likelihood.
  INLINE Mask consider(Pack log_ratio, int other = -1) {
    Pack gain = {};
    each_member(other, [&](int j) {
      rungs.fit_series(j, rungs.trial_fit(j), m, other);
      gain += rungs.trial_fit(j) - rungs.fit(j);
    });
    const Mask accepted = quick_log(uniforms()) < rungs.beta() * gain + log_ratio;
    each_member(other, [&](int j) { team::put(rungs.fit(j), accepted ? rungs.trial_fit(j) : rungs.fit(j)); });
    take(accepted, rungs.trial_bins(0), rungs.measure_bins(m));
    if (other >= 0) take(accepted, rungs.trial_bins(1), rungs.measure_bins(other));
    return accepted;
  }

  INLINE void consider_precision(int k, Pack proposed, Pack log_proposal_ratio) {
    const Pack old = rungs.t(m, k), t = log_proposal_ratio > REFUSED / 2 ? proposed : old;
    AtomBins atoms = rungs.atoms_of(m);
    atoms.of[k] = rungs.trial_bins(2);
    rungs.bin_normal(t, atoms.of[k]);
    rungs.bin_measure(atoms, rungs.weights_of(m), rungs.trial_bins(0));
    const Mask accepted = consider(rungs.atom_target(t, k) - rungs.atom_target(old, k) + log_proposal_ratio);
    take(accepted, atoms.of[k], rungs.atom_bins(m, k));
    team::put(rungs.t(m, k), accepted ? t : old);
  }

  // Judges the weights that m has been given.
  INLINE Mask consider_weights(Pack log_ratio) {
    rungs.bin_measure(rungs.atoms_of(m), rungs.weights_of(m), rungs.trial_bins(0));
    return consider(log_ratio);
  }

  static INLINE Mask is_held(Pack x) { return (x > SHORTEST) & (x < 1 / SHORTEST); }

  static INLINE Mask is_live(Pack t) { return (t > float(LOWEST_LOG_PRECISION)) & (t < float(HIGHEST_LOG_PRECISION)); }

  // Two shares of a whole take a symmetric step in arcsin sqrt(x). Returns the log ratio under a Beta(a, b).
  INLINE Pack turn(Pack& x, Pack& y, Pack seen, double a, double b) {
    const Pack half_tangent = 2 * hop() / square_root(4 + seen);
    const Pack cosine = 1 - square(half_tangent), sine = 2 * half_tangent;
    const Pack u = square_root(x), v = square_root(y);
    const Pack first = square(u * cosine + v * sine), second = square(v * cosine - u * sine);
    const Pack scale = (x + y) / (first + second), old_x = x, old_y = y;
    team::put(x, larger(first * scale, all(LEAST)));
    team::put(y, larger(second * scale, all(LEAST)));
    const Pack log_ratio = float(a - 0.5) * quick_log(x / old_x) + float(b - 0.5) * quick_log(y / old_y);
    return smaller(x, y) > LEAST ? log_ratio : all(REFUSED);
  }

public:
  INLINE RungStep(const Rungs& some, Stream stream)
      : rungs(some), problem(some.problem), random(stream), m(random.below(problem.measure_count)) {}

  INLINE void walk_precision() {
    const int k = pick_atom(rungs.atoms());
    const Pack seen = seen_on_measure() * rungs.weights_of(m).of[k];
    const Pack old = rungs.t(m, k), t = old + 7 * hop() / square_root(2 + seen);
    const Mask possible = is_live(old) & is_live(t);
    consider_precision(k, t, possible ? Pack{} : all(REFUSED));
  }

  // A fresh t, without regard to the old one: idle, wider than any residual, or among them.
  INLINE void replace_precision() {
    constexpr float IS_IDLE = 0.35f, IS_WIDE = 0.1f, IS_AMONG = 1 - IS_IDLE - IS_WIDE;
    const AtomPrior& prior = rungs.prior;
    const float wide = (prior.low - prior.widest) / IS_WIDE, among = (prior.high - prior.low) / IS_AMONG;
    const auto log_chance = [&](Pack t) {
      const Mask is_outside = (t < prior.widest) | (t > prior.high);
      const Pack live = is_outside ? all(REFUSED) : -quick_log(t < prior.low ? all(wide) : all(among));
      return t == IDLE ? quick_log(all(IS_IDLE)) : live;
    };
    const int k = pick_atom(rungs.atoms());
    const Pack u = uniforms() - (IS_IDLE + IS_WIDE);
    const Pack t = u < -IS_WIDE ? all(IDLE) : prior.low + u * (u < 0 ? all(wide) : all(among));
    const Mask possible = (t == IDLE) | (is_live(t) & (log_chance(t) > REFUSED));
    consider_precision(k, t, possible ? log_chance(rungs.t(m, k)) - log_chance(t) : all(REFUSED));
  }

  INLINE void walk_lambda() {
    Pack &lam = rungs.lam(m), &rest = rungs.rest(m);
    const Pack old_lam = lam, old_rest = rest;
    const Mask accepted =
        consider_weights(turn(lam, rest, seen_on_measure(), problem.measure[m].a, problem.measure[m].b));
    team::put(lam, accepted ? lam : old_lam);
    team::put(rest, accepted ? rest : old_rest);
  }

  // One stick takes a step in its logarithm, or else is drawn from its prior.
  STEP void change_stick(bool walks) {
    const int k = pick_atom(rungs.atoms());
    Pack before = {};
    for (int i = 0; i < k; ++i) before += rungs.stick(m, i);
    const Pack seen = seen_on_measure() * quick_exp(-smaller(before, all(30))) * float(square(random.uniform()));
    const Pack old = rungs.stick(m, k), c = rungs.concentration(m), step = 5 * hop() / square_root(2 + seen);
    const Pack s = walks ? old * quick_exp(step) : -quick_log(uniforms()) / c;
    const Pack log_ratio = walks ? step - c * (s - old) : Pack{};
    team::put(rungs.stick(m, k), s);
    const Mask accepted = consider_weights(is_held(s) ? log_ratio : all(REFUSED));
    team::put(rungs.stick(m, k), accepted ? s : old);
  }

  // The concentration takes a step in its logarithm. The sticks after the first k shrink with it, which leaves their
  // prior as it was.
  STEP void walk_concentration() {
    const Measure& prior = problem.measure[m];
    const int k = pick_atom(rungs.atoms());
    const Pack step = 3 * hop() / sqrtf(float(prior.a) + k + 0.5f), old = rungs.concentration(m),
               c = old * quick_exp(step);
    Pack rate = all(float(prior.b)), was[NEAR];
    Mask possible = is_held(c);
    for (int i = 0; i < k; ++i) rate += rungs.stick(m, i);
    for (int i = k; i < rungs.atoms(); ++i) {
      was[i] = rungs.stick(m, i);
      team::put(rungs.stick(m, i), was[i] * (old / c));
      possible &= is_held(rungs.stick(m, i));
    }
    const Mask accepted = consider_weights(possible ? float(prior.a + k) * step - rate * (c - old) : all(REFUSED));
    team::put(rungs.concentration(m), accepted ? c : old);
    for (int i = k; i < rungs.atoms(); ++i) team::put(rungs.stick(m, i), accepted ? rungs.stick(m, i) : was[i]);
  }

  INLINE void change_weights() {
    if (!is_dirichlet(problem)) return walk_lambda();
    const double kind = random.uniform();
    if (kind < 0.2 && problem.measure[m].b > 0) walk_concentration();
    else change_stick(kind > 0.5);
  }

  // Two links of one series share their p anew.
  INLINE void walk_p() {
    const int j = random.below(problem.series_count), l = random.below(problem.width);
    const int h = (l + 1 + random.below(problem.width - 1)) % problem.width;
    const Series& series = problem.series[j];
    const Packs p = rungs.p(j);
    const Pack first = p[l], second = p[h], seen = rungs.beta() * float(observations(series)) * (first + second);
    const Pack log_ratio = turn(p[l], p[h], seen, series.link[l].alpha, series.link[h].alpha);
    rungs.fit_series(j, rungs.trial_fit(j));
    const Mask accepted = quick_log(uniforms()) < rungs.beta() * (rungs.trial_fit(j) - rungs.fit(j)) + log_ratio;
    team::put(p[l], accepted ? p[l] : first);
    team::put(p[h], accepted ? p[h] : second);
    team::put(rungs.fit(j), accepted ? rungs.trial_fit(j) : rungs.fit(j));
  }

  // Atom k of m trades its t with atom h of `other`, which may be m.
  INLINE void trade_atoms(int k, int other, int h) {
    AtomBins mine = rungs.atoms_of(m), theirs = rungs.atoms_of(other);
    trade(mine.of[k], other == m ? mine.of[h] : theirs.of[h]);
    rungs.bin_measure(mine, rungs.weights_of(m), rungs.trial_bins(0));
    if (other != m) rungs.bin_measure(theirs, rungs.weights_of(other), rungs.trial_bins(1));
    Pack &first = rungs.t(m, k), &second = rungs.t(other, h);
    const Pack before = rungs.atom_target(first, k) + rungs.atom_target(second, h);
    const Pack after = rungs.atom_target(first, h) + rungs.atom_target(second, k);
    const Mask accepted = consider(after - before, other == m ? -1 : other);
    const Pack old = first;
    team::put(first, accepted ? second : old);
    team::put(second, accepted ? old : second);
    for (int b = 0; b < OWN_BINS; ++b) trade_where(accepted, rungs.atom_bins(m, k)[b], rungs.atom_bins(other, h)[b]);
  }

  INLINE void trade_neighbours() {
    const int k = pick_atom(rungs.atoms() - 1);
    trade_atoms(k, m, k + 1);
  }

  // With another measure of one of m's series.
  INLINE void trade_across() {
    const Member member = problem.measure[m].member[random.below(problem.measure[m].members)];
    const int link = (member.link + 1 + random.below(problem.width - 1)) % problem.width;
    const int k = pick_atom(rungs.atoms()), h = pick_atom(rungs.atoms());
    trade_atoms(k, problem.series[member.series].link[link].measure, h);
  }
};

STEP void step_rungs(const Rungs& rungs, Stream random) {
  const double kind = random.uniform();
  RungStep step(rungs, random);
  if (kind < 0.3) step.walk_precision();
  else if (kind < 0.55) step.replace_precision();
  else if (kind < 0.7) step.change_weights();
  else if (kind < 0.85) step.walk_p();
  else if (kind < 0.95) step.trade_neighbours();
  else step.trade_across();
}

} // namespace pdgsbr

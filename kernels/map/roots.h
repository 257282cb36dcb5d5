// A proposal for one coordinate of x0 that puts mass near every mode.
//
// The coordinate is the oldest lagged value of one observation, and its modes lie where the map
// hits that observation: at the roots of a polynomial, or where it comes closest to zero. Damped
// Newton steps from a fixed grid find them. The proposal mixes a t(2) at each with a uniform.
#pragma once
#include "../core/team.h"
#include "map.h"

namespace pdgsbr {

// Each member of the team holds some of the starting points. A warp has each twice.
class RootProposal {
  static constexpr int STARTS = 16, HELD = team::LANES, NEWTON_STEPS = 7;
  static constexpr double UNIFORM_SHARE = 0.15;
  double low, high, centre[HELD], scale[HELD];
  static_assert(team::SIZE * HELD % STARTS == 0, "every starting point is held as often");

public:
  // `polynomial` is the map less the observation, and `noise` that observation's standard deviation.
  STEP RootProposal(const Series& series, const double* polynomial, double noise) : low(series.low), high(series.high) {
    const double range = series.near_high - series.near_low;
    const int first = team::member() * HELD % STARTS;
    for (int v = 0; v < HELD; ++v) centre[v] = series.near_low + range * (first + v + 0.5) / STARTS;
    for (int step = 0; step < NEWTON_STEPS; ++step) {
      double value[HELD] = {}, slope[HELD] = {}, bend[HELD] = {};
      for (int e = series.degree; e >= 0; --e) {
        const double coefficient = polynomial[e];
        SIMD for (int v = 0; v < HELD; ++v) {
          bend[v] = bend[v] * centre[v] + 2 * slope[v];
          slope[v] = slope[v] * centre[v] + value[v];
          value[v] = value[v] * centre[v] + coefficient;
        }
      }
      SIMD for (int v = 0; v < HELD; ++v) {
        const double curvature = square(slope[v]) + (fabs(value[v]) + noise) * fabs(bend[v]) + square(noise / range);
        centre[v] = smaller(larger(centre[v] - value[v] * slope[v] / curvature, low), high);
        scale[v] = curvature;
      }
    }
    // Away from the data the map itself is uncertain, and its modes are wider than the noise makes
    // them. Neighbouring starting points mostly find the same root, so they differ in width.
    const double widths[] = {1.3, 10, 1.3, 100};
    for (int v = 0; v < HELD; ++v) scale[v] = smaller(widths[(first + v) % 4] * noise / sqrt(scale[v]), range / 8);
  }

  INLINE double draw(Stream& random) const {
    if (random.uniform() < UNIFORM_SHARE) return low + (high - low) * random.uniform();
    const int v = random.below(STARTS);
    const double u = 2 * random.uniform() - 1;
    return team::of_member(centre[v % HELD] + scale[v % HELD] * u / sqrt(1 - u * u), v / HELD);
  }

  INLINE double log_density(double x) const {
    double part[HELD], total = 0;
    SIMD for (int v = 0; v < HELD; ++v) {
      const double spread = square(scale[v]) + square(x - centre[v]);
      part[v] = square(scale[v]) / (2 * spread * sqrt(spread));
    }
    for (int v = 0; v < HELD; ++v) total += part[v];
    total = team::reduce(total, [](double a, double b) { return a + b; });
    return log(UNIFORM_SHARE / (high - low) + (1 - UNIFORM_SHARE) * total / (team::SIZE * HELD));
  }
};

// The proposal for x0[l] given the more recent coordinates, under the map in Scratch::coefficient.
// An observation that is missing says nothing, and leaves the proposal flat.
INLINE RootProposal roots_for(const Map& map, int l, const double* x0) {
  const Series& series = map.series;
  const int oldest = series.lag - 1, i = oldest - l;
  double* polynomial = map.scratch.polynomial.data();
  team::one([&] {
    for (int e = 0; e <= series.degree; ++e) polynomial[e] = 0;
    if (i >= series.initial) return;
    const double target = series.target[series.body + i];
    if (!is_rational(series)) polynomial[0] = -target;
    for (int t = 0; t < series.table.monomials; ++t)
      polynomial[power_of(series.table, t, oldest)] +=
          (t < series.terms ? 1 : -target) * map.scratch.coefficient[t] * monomial(series, t, i, x0, oldest);
  });
  return RootProposal(series, polynomial, i < series.initial ? 1 / sqrt(map.precision[series.body + i]) : 1);
}

} // namespace pdgsbr

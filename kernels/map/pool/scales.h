// Step 9, continued: a half-Cauchy scale of some coefficients, by interweaving two Gibbs draws.
//
// Given the coefficients, the scale moves freely only where the data pin them. Given their ratios to it, it moves
// only where the data do not. One draw after the other serves both cases.
#pragma once
#include "../../core/layout.h"
#include "../triangle.h"

namespace pdgsbr {

// `count` coefficients are N(0, scale^2), and have this sum of squares. The half-Cauchy is a mixture of inverse
// Gammas: 1 / scale^2 ~ Gamma(1/2, a), with a ~ Gamma(1/2, 1).
INLINE double draw_scale(double scale, double count, double squares, Stream& random) {
  const double a = -log(random.uniform()) / (1 + 1 / square(scale));
  return sqrt((a + squares / 2) / random.gamma((count + 1) / 2).whole());
}

// What to multiply the scale and its coefficients by. With a sign, the scale is Cauchy: N(0, 1 / w), with
// w ~ Gamma(1/2, 1/2).
INLINE double draw_stretch(double scale, double precision, double pull, Stream& random) {
  const double w = -2 * log(random.uniform()) / (1 + square(scale));
  precision += w * square(scale);
  return pull / precision + random.normal() / sqrt(precision);
}

// What some coefficients say of the scales of their kinds. A kind's *stretch* multiplies its departures from a centre,
// and the stretches have a normal likelihood.
class Evidence {
  const Pool& pool;
  const Array<double>& sd; // of each term's departure, at a scale of 1; 0 where it has no scale
  double count[KINDS] = {}, squares[KINDS] = {}, precision[KINDS][KINDS] = {}, slope[KINDS] = {};

public:
  double stretch[KINDS] = {1, 1, 1, 1};

  INLINE Evidence(const Pool& of, const Array<double>& sizes) : pool(of), sd(sizes) {}

  // `factor` is the likelihood of `theta`.
  STEP void add(Triangle factor, const double* theta, const double* departure) {
    for (int a = 0; a < pool.terms; ++a) {
      if (sd[a] > 0) count[pool.kind[a]] += 1, squares[pool.kind[a]] += square(departure[a] / sd[a]);
      double along[KINDS] = {}, residual = factor.at(a, pool.terms);
      for (int b = a; b < pool.terms; ++b) {
        const double entry = b == a ? 1 : factor.at(a, b);
        residual -= entry * theta[b];
        for (int kind = 0; kind < KINDS; ++kind) along[kind] += pool.kind[b] == kind ? entry * departure[b] : 0;
      }
      for (int kind = 0; kind < KINDS; ++kind) {
        slope[kind] += factor.at(a, a) * along[kind] * residual;
        for (int other = 0; other < KINDS; ++other)
          precision[kind][other] += factor.at(a, a) * along[kind] * along[other];
      }
    }
  }

  // Of some `members`: the normal equations of their stretches, and the squares of each term's departures.
  INLINE void add(int members, Triangle sums, const double* squared) {
    for (int a = 0; a < pool.terms; ++a)
      count[pool.kind[a]] += members, squares[pool.kind[a]] += squared[a] / square(sd[a]);
    for (int kind = 0; kind < KINDS; ++kind) {
      slope[kind] += sums.at(kind, KINDS);
      for (int other = 0; other < KINDS; ++other)
        precision[kind][other] += sums.at(smaller(kind, other), larger(kind, other));
    }
  }

  // Each kind's scale in turn, and the stretch that its departures are to have.
  STEP void draw(double* scale, Stream random) {
    for (int kind = 0; kind < KINDS; ++kind) {
      if (count[kind] == 0) continue;
      scale[kind] = draw_scale(scale[kind], count[kind], squares[kind], random);
      stretch[kind] = draw_stretch(scale[kind], precision[kind][kind], slope[kind] + precision[kind][kind], random);
      scale[kind] *= fabs(stretch[kind]);
      for (int other = 0; other < KINDS; ++other) slope[other] -= (stretch[kind] - 1) * precision[other][kind];
    }
  }
};

} // namespace pdgsbr

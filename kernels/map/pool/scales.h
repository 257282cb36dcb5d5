// Step 9, continued: a half-Cauchy scale of some coefficients, by interweaving two Gibbs draws.
//
// Given the coefficients, the scale moves freely only where the data pin them. Given their ratios to it, it moves
// only where the data do not. One draw after the other serves both cases.
#pragma once
#include "../factor.h"

namespace pdgsbr {

// `count` coefficients are N(0, scale^2), and have this sum of squares. The half-Cauchy is a mixture of inverse
// Gammas: 1 / scale^2 ~ Gamma(1/2, a), with a ~ Gamma(1/2, 1).
INLINE double draw_scale(double scale, double count, double squares, Stream& random) {
  const double a = -log(random.uniform()) / (1 + 1 / square(scale));
  return sqrt((a + squares / 2) / random.gamma((count + 1) / 2).whole());
}

// The normal likelihood of a number that multiplies a part of some coefficients.
struct Stretch {
  double precision, pull;
};

INLINE Stretch stretch_of(Factor factor, const double* theta, const double* part) {
  Stretch stretch = {0, 0};
  for (int a = 0; a < factor.terms; ++a) {
    const double along = factor.times(a, part), rest = factor.at(a, factor.terms) - factor.times(a, theta) + along;
    stretch.precision += factor.at(a, a) * along * along;
    stretch.pull += factor.at(a, a) * along * rest;
  }
  return stretch;
}

// What to multiply the scale and its coefficients by. With a sign, the scale is Cauchy: N(0, 1 / w), with
// w ~ Gamma(1/2, 1/2).
INLINE double draw_stretch(double scale, Stretch stretch, Stream& random) {
  const double w = -2 * log(random.uniform()) / (1 + square(scale));
  const double precision = stretch.precision + w * square(scale);
  return stretch.pull / precision + random.normal() / sqrt(precision);
}

} // namespace pdgsbr

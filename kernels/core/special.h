// Special functions. The C library's lgamma is several times slower, and writes a global.
#pragma once
#include "simd.h"

namespace pdgsbr {

constexpr double LOG_ROOT_TWO_PI = 0.918938533204672742;

// ln Gamma(x) for x > 0, by Stirling's series from 8 on. The error of the series is below 1e-12.
STEP double stirling_log_gamma(double x) {
  double steps = 0;
  if (x < 8) {
    const double pair = x * (x + 7); // x (x + 1) ... (x + 7), from the outside in
    steps = log(pair * (pair + 6) * ((pair + 10) * (pair + 12)));
    x += 8;
  }
  const double r = 1 / x, t = r * r;
  const double series = 1.0 / 12 - t * (1.0 / 360 - t * (1.0 / 1260 - t * (1.0 / 1680 - t * (1.0 / 1188))));
  return (x - 0.5) * log(x) - x + LOG_ROOT_TWO_PI + r * series - steps;
}

// Its arguments are priors plus counts, and so recur.
INLINE double log_gamma(double x) { return remembered<stirling_log_gamma, 11>(x); }

// ln(1 + x) for x >= 0, and 1 - exp(-x), to 1e-12 of their values. log1p and expm1 are three times slower.
INLINE double log_one_plus(double x) { return x < 1e-4 ? x * (1 - x * (0.5 - x / 3)) : log(1 + x); }
INLINE double one_less_exp(double x) { return fabs(x) < 1e-4 ? x * (1 - x * (0.5 - x / 6)) : x > 40 ? 1 : 1 - exp(-x); }

// erfc(x) for x >= 0, within 3e-7 but for rounding: formula 7.1.28 of Abramowitz and Stegun. It has no branch or call.
template <class Floats> INLINE Floats quick_erfc(Floats x) {
  x = x < 6.0f ? x : Floats{} + 6.0f;
  const Floats high_terms = 0.0092705272f + x * (0.0001520143f + x * (0.0002765672f + x * 0.0000430638f));
  const Floats root = 1 / (1 + x * (0.0705230784f + x * (0.0422820123f + x * high_terms)));
  return square(square(square(square(root))));
}

INLINE double log_beta(double a, double b) {
  if (b < 1e9) return log_gamma(a) + log_gamma(b) - log_gamma(a + b);
  return log_gamma(a) - (b - 0.5) * log1p(a / b) - a * log(a + b) + a; // without the cancellation
}

} // namespace pdgsbr

// A normal that is close to the distribution of the states that MOVE, given the others. Along a path c, let e be the
// residuals, J their Jacobian, W their precisions, and l the values' log likelihood. Its precision and mean are
//
//     H = J' W J - diag(l'') = L D L',      m = c + H^-1 (l' - J' W e).
//
// H has the bandwidth `lag`, and L is unit lower triangular. For a linear map with normal errors it is exact.
#pragma once
#include "observation.h"
#include "path.h"

namespace pdgsbr {

// Band 0 holds 1 / D, band d holds L[t, t - d], and PULL holds L^-1 (l' - J' W e).
class Linearised {
  const Path& path;
  const double* centre;

  INLINE void assemble_strip(int64 t) const {
    const double *weight = path.row(WEIGHT) + t, *residual = path.row(RESIDUAL) + t, *moves = path.row(MOVES) + t;
    double* pull = path.row(PULL) + t;
    for (int d = 0; d <= path.lag; ++d) {
      double *band = path.band(d) + t, total[team::LANES];
      SIMD for (int v = 0; v < team::LANES; ++v) total[v] = d == 0 ? band[v] : 0;
      for (int l = 0; l + d <= path.lag; ++l) {
        const double *own = path.jacobian(l) + t + l, *other = path.jacobian(l + d) + t + l;
        SIMD for (int v = 0; v < team::LANES; ++v) total[v] += weight[v + l] * own[v] * other[v];
      }
      const double at_rest = d == 0;
      SIMD for (int v = 0; v < team::LANES; ++v) band[v] = moves[v] > 0 ? total[v] : at_rest;
      const double* slope = path.jacobian(d) + t + d;
      SIMD for (int v = 0; v < team::LANES; ++v) pull[v] -= weight[v + d] * slope[v] * residual[v + d];
    }
    SIMD for (int v = 0; v < team::LANES; ++v) pull[v] = moves[v] > 0 ? pull[v] : 0;
  }

  // States at rest are passed over, so what is not a number stays within its window.
  INLINE void factorise(int lag) const {
    double *inverse = path.band(0), *pull = path.row(PULL);
    const double* moves = path.row(MOVES);
    for (int t = 0; t < path.data.length; ++t) {
      if (moves[t] == 0) continue;
      for (int d = lag - 1; d >= 1; --d)
        for (int k = d + 1; k <= lag; ++k) path.band(d)[t] -= path.band(k)[t] * path.band(k - d)[t - d];
      double pivot = inverse[t], rest = pull[t];
      for (int d = lag; d >= 1; --d) {
        const double entry = path.band(d)[t], ratio = entry * inverse[t - d];
        pivot -= ratio * entry;
        rest -= ratio * pull[t - d];
        path.band(d)[t] = ratio;
      }
      inverse[t] = 1 / pivot;
      pull[t] = rest;
    }
  }

  INLINE void substitute_back(int lag) const {
    double* stride = path.row(STRIDE);
    const double* moves = path.row(MOVES);
    for (int t = path.data.length - 1; t >= 0; --t) {
      if (moves[t] == 0) continue;
      double rest = stride[t];
      for (int d = lag; d >= 1; --d) rest -= path.band(d)[t + d] * stride[t + d];
      stride[t] = rest;
    }
  }

  // For one member. The common lags get loops of their own, which the compiler unrolls.
  template <class Work> INLINE void with_lag(Work work) const {
    team::one([&] {
      if (path.lag == 1) work(1);
      else if (path.lag == 2) work(2);
      else if (path.lag == 4) work(4);
      else work(path.lag);
    });
  }

public:
  // `slack`, if there is any, is added to each transition's variance.
  STEP Linearised(const Path& of, const Observation& observation, const double* along, const double* slack = nullptr)
      : path(of), centre(along) {
    path.evaluate(centre, true);
    observation.expand(centre, path.row(PULL), path.band(0));
    double* weight = path.row(WEIGHT);
    const double* precision = path.row(PRECISION);
    if (slack)
      team::each_observation(0, path.padded,
                             [=](int64 t) { weight[t] = precision[t] / (1 + precision[t] * slack[t]); });
    else team::each_observation(0, path.padded, [=](int64 t) { weight[t] = precision[t]; });
    team::each_strip(0, path.padded, [&](int64 t) { assemble_strip(t); });
    with_lag([&](int lag) { factorise(lag); });
  }

  // x = m + L'^-1 D^-1/2 u. With no `normals`, u is 0. `x` may be the path itself.
  STEP void colour(const double* normals, double* x) const {
    double* stride = path.row(STRIDE);
    const double *inverse = path.band(0), *pull = path.row(PULL), *from = centre;
    team::each_observation(0, path.padded, [=](int64 t) { stride[t] = pull[t] * inverse[t]; });
    if (normals) team::each_observation(0, path.padded, [=](int64 t) { stride[t] += normals[t] * sqrt(inverse[t]); });
    with_lag([&](int lag) { substitute_back(lag); });
    team::each_observation(0, path.padded, [=](int64 t) { x[t] = from[t] + stride[t]; });
  }

  // The u that would give x. It is 0 for the states at rest.
  STEP void whiten(const double* x, double* normals) const {
    double* stride = path.row(STRIDE);
    const double *inverse = path.band(0), *pull = path.row(PULL), *moves = path.row(MOVES), *from = centre;
    team::each_observation(0, path.padded, [=](int64 t) { normals[t] = stride[t] = moves[t] * (x[t] - from[t]); });
    for (int d = 1; d <= path.lag; ++d) {
      const double* band = path.band(d) + d;
      team::each_observation(0, path.padded, [=](int64 t) { normals[t] += band[t] * stride[t + d]; });
    }
    team::each_observation(0, path.padded, [=](int64 t) {
      const double u = (normals[t] - pull[t] * inverse[t]) / sqrt(inverse[t]);
      normals[t] = moves[t] > 0 ? u : 0;
    });
  }

  // ln |dx / du|.
  INLINE double log_volume() const {
    const double* inverse = path.band(0);
    const auto of_four = [=](int i) {
      return log(inverse[4 * i] * inverse[4 * i + 1] * (inverse[4 * i + 2] * inverse[4 * i + 3]));
    };
    return team::total((path.data.length + 3) / 4, of_four) / 2;
  }
};

// Fills TERMS with the part of the log density at each position that depends on x.
INLINE void log_density(const Path& path, const Observation& observation, const double* x) {
  double* terms = path.row(TERMS);
  const double *precision = path.row(PRECISION), *residual = path.row(RESIDUAL);
  path.evaluate(x, false);
  observation.log_likelihood(x, terms);
  team::each_observation(0, path.padded, [=](int64 t) { terms[t] -= precision[t] * square(residual[t]) / 2; });
}

} // namespace pdgsbr

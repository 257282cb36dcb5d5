// Step 9, first: the scales of a pool's spread, with the members' departures integrated out.
//
// Short series pin their departures in some directions and not in others, which holds back both of the draws in
// scales.h. This is a Metropolis step to a normal about where Newton's method points, in the scales' logarithms.
// The products of the members' slopes stand for the curvature.
#pragma once
#include "../../core/layout.h"
#include "../triangle.h"

namespace pdgsbr {

constexpr int SLOPES = KINDS * (KINDS + 1); // cells of a regression on the kinds

// The posterior about one value of the scales.
class NewtonProposal {
  double cell[SLOPES], log_density, step[KINDS] = {};
  bool is_used[KINDS] = {}, is_sound;

  INLINE Triangle normal() { return {cell, KINDS}; }

public:
  double scale[KINDS];

  // `sums` are those of Population::add_scores.
  INLINE NewtonProposal(const Pool& pool, const double* scales, const double* sums) : log_density(sums[SLOPES]) {
    for (int k = 0; k < pool.terms; ++k) is_used[pool.kind[k]] = true;
    for (int c = 0; c < SLOPES; ++c) cell[c] = sums[c];
    for (int kind = 0; kind < KINDS; ++kind) {
      const double s = scale[kind] = scales[kind];
      normal().at(kind, kind) += 1;
      if (!is_used[kind]) continue;
      log_density += log(s / (1 + s * s));                       // the half-Cauchy
      normal().at(kind, KINDS) += (1 - s * s) / (1 + s * s) / 2; // half its slope, since its tails are straight
    }
    double diagonal[KINDS];
    is_sound = normal().decompose(diagonal);
  }

  INLINE void propose(double* proposed, Stream random) {
    if (is_sound) normal().draw(step, random);
    for (int kind = 0; kind < KINDS; ++kind) proposed[kind] = scale[kind] * (is_used[kind] ? exp(step[kind]) : 1);
  }

  INLINE bool goes_to(NewtonProposal there, Stream random) {
    const double forward = normal().log_density(step, 1, 1), backward = there.normal().log_density(step, -1, 1);
    return is_sound && there.is_sound && random.accepts(there.log_density - log_density + backward - forward);
  }
};

} // namespace pdgsbr

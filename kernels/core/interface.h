// All that the steps on the noise and the steps on the map know of each other.
//
// The map leaves each observation's squared residual in SeriesState::squared, and the noise leaves its
// precision in Scratch::precision. For a move on both at once, the noise makes a PrecisionProposal.
#pragma once
#include "features.h"

namespace pdgsbr {

// Another precision for one observation. The map accepts or refuses it, and the noise then moves the observation.
struct PrecisionProposal {
  int observation;
  int cluster;      // which only the noise reads
  bool differs;     // from the observation's present cluster
  double precision; // of that cluster
  double log_ratio; // the noise's part of the Metropolis ratio: the allocation's prior, and the proposal
};

// A jump's standard deviation, over the size of its mean.
constexpr double JUMP_SPREAD = 0.5;

// Counts a proposal, and passes on whether it was accepted.
INLINE bool note(Rate& rate, bool accepted) {
  rate.tried += 1;
  rate.accepted += accepted;
  return accepted;
}

} // namespace pdgsbr

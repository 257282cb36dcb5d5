// What a sweep does, and how often. row.h follows this, and tuning.h adapts a chain's Schedule to the aims below.
//
// Sweep n is, in order:
//   1. every REPLICAS_EVERY sweeps, a Gibbs scan of each hot replica, and then exchanges between the rungs;
//   2. each slow series' extra updates, which are passes for that series alone;
//   3. the extra scans, which serve the pools, the states and the shared shock;
//   4. the final scan, with any tempering. It redraws all that the extra updates integrated out.
// A scan is a pass for every series, and then the steps on the states and on the shared shock; see sweep.h.
#pragma once
#include "core/features.h"

namespace pdgsbr {

constexpr int SLICE_EVERY = 4;    // sweeps. The others allocate directly
constexpr int INITIAL_EVERY = 2;  // sweeps, in which x0 moves
constexpr int REPLICAS_EVERY = 8; // sweeps. The hot ones only feed the cold one
constexpr int RETURN_EVERY = 3;   // scans, on average, in which a pool tries its other prior. With states, all
constexpr int MOVE_REPEATS = 4;   // of the moves on each series' clusters, in a full pass
constexpr int LONG_SERIES = 300;  // observations. From here on, a series is always tempered

// A large panel.
constexpr int COMMON_EVERY = 8;   // sweeps. Only then do the common atoms change places
constexpr int TEMPERED_EVERY = 3; // sweeps, in which the reshaping of the common measure is tempered

// A scan with states, or with a shared shock.
constexpr int NON_CENTRED_AFTER = 32; // scans of tuning, which learn its proposals
constexpr int NON_CENTRED_REPEATS = 2;
constexpr int STRENGTH_STEPS = 4;

// The autocorrelation time, in sweeps, that tuning aims for; see history.h.
constexpr double AIM = 4;
constexpr double AIM_OF_MODES = 3.5;     // in tempering: a rare mode hardly shows in a stage
constexpr double AIM_OF_UPDATES = 2.5;   // where they cost little: if they are brief, or of one series of many
constexpr double AIM_OF_POOLS = 5.5;     // since a scan for them costs most of a sweep
constexpr double AIM_OF_LARGE_POOLS = 9; // since the few series that hold those back are cheaper to update alone

// The limits of tuning.
constexpr int MOST_UPDATES = 7, FEWEST_CYCLES = 3, MOST_CYCLES = 320;
constexpr int MOST_SCANS = 24; // of a sweep with states
// The least number of states that a sweep redraws. A rare wide shock comes and goes too seldom to show in a stage,
// and on short data scans cost little.
constexpr double LEAST_STATES = 600;

// How many times sweep n does what is done `on_average` times in a sweep.
INLINE int times_in(int64 n, double on_average) {
  return int(int64(on_average * double(n + 1)) - int64(on_average * double(n)));
}

} // namespace pdgsbr

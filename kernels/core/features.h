// The features that a problem may have. Steps ask for them here, and never read the problem's own flags.
//
// A GPU's build holds only one problem's features, as bits of FEATURES, so the compiler drops the steps of all others.
// That would gain nothing on a CPU, whose one build holds them all.
#pragma once
#include "layout.h"

#ifndef FEATURES
#define FEATURES -1
#endif

namespace pdgsbr {

// engine/compiled/cuda/variants.py has the same list.
enum class Feature { STATES, SHOCK, POOLS, LARGE_PANEL, DIRICHLET, PAPER, TEMPERING, RATIONAL, JUMPS };

INLINE bool is_built(Feature feature) { return (FEATURES >> int(feature) & 1) != 0; }

INLINE bool has_states(const Problem& problem) { return is_built(Feature::STATES) && problem.has_states; }
INLINE bool has_shock(const Problem& problem) { return is_built(Feature::SHOCK) && problem.has_shock; }
INLINE bool has_jumps(const Problem& problem) { return is_built(Feature::JUMPS) && problem.has_jumps; }
INLINE bool has_offsets(const Problem& problem) { return has_shock(problem) || has_jumps(problem); }
INLINE bool is_large_panel(const Problem& problem) { return is_built(Feature::LARGE_PANEL) && problem.is_large_panel; }
INLINE bool is_dirichlet(const Problem& problem) { return is_built(Feature::DIRICHLET) && problem.dirichlet; }
INLINE bool follows_paper(const Problem& problem) { return is_built(Feature::PAPER) && problem.paper; }
INLINE bool may_temper(const Problem& problem) { return is_built(Feature::TEMPERING) && problem.tempered_atoms > 0; }
INLINE int pool_count(const Problem& problem) { return is_built(Feature::POOLS) ? problem.pool_count : 0; }

INLINE bool is_pooled(const Series& series) { return is_built(Feature::POOLS) && series.pool >= 0; }
// The block of series j is its pool, or else the series alone.
INLINE int block_of(const Problem& problem, int j) { return pool_count(problem) ? problem.series[j].pool : j; }
INLINE bool is_rational(const Series& series) {
  return is_built(Feature::RATIONAL) && series.parameters > series.terms;
}

} // namespace pdgsbr

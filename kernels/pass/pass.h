// What a pass is to do, and the streams of its steps.
#pragma once
#include "../noise/allocation/categorical.h"
#include "../noise/tempering/temper.h"
#include "../schedule.h"

namespace pdgsbr {

// Each step has its own stream. A new one goes last, so that the others keep theirs.
enum Site {
  EXCHANGE,
  SPLIT,
  P,
  WEIGHTS,
  REINDEX,
  SLICE,
  PRECISIONS,
  CATEGORICAL,
  INITIAL,
  REALLOCATE,
  THETA,
  DENOMINATOR,
  FLIP,
  TEMPERING,
  POPULATION,
  STATES,
  SHOCK,
  COMMON,
  LARGE_PANEL,
  RESHAPE,
  JUMPS
};

struct Pass {
  Scope scope;
  int move_repeats = 0; // of moves, for each series
  Allocation allocation = Allocation::DIRECT;
  bool moves_x0 = false;
  bool sums_jumps = false; // in the categorical draw. They must then be redrawn before any other step
  bool is_recorded = false;
  Tempering* tempering = nullptr; // only with direct allocation of every series
  HistogramAction action = HistogramAction::NONE;
  const Schedule* schedule = nullptr; // only in the final scan. In a large panel, that makes the extra updates too
  int64 sweep = 0;
  int summed = 0; // atoms of the held measure, which the categorical draw must see

  INLINE static Pass of_one(int j, int move_repeats) { return {Scope{j, j + 1}, move_repeats}; }

  INLINE static Pass of_all(const Problem& problem, int move_repeats) {
    Pass pass = {everyone(problem), move_repeats};
    pass.sums_jumps = has_jumps(problem);
    return pass;
  }
};

} // namespace pdgsbr

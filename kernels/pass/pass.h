// What a pass is to do, and the streams of its steps.
#pragma once
#include "../noise/allocation/categorical.h"
#include "../noise/tempering/temper.h"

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
  CROWD,
  RESHAPE
};

constexpr int ROUNDS = 4; // of moves, in a full pass

struct Pass {
  Scope scope;
  int rounds = 0; // of moves, for each series
  Allocation allocation = Allocation::DIRECT;
  bool moves_x0 = false;
  bool is_recorded = false;
  Tempering* tempering = nullptr; // only with direct allocation of every series
  HistogramAction action = HistogramAction::NONE;
  const SeriesTuning* tuning = nullptr; // in a crowd, each series first takes its extra updates of this sweep
  int64 sweep = 0;
  int summed = 0; // atoms of the held measure, which the categorical draw must see

  INLINE static Pass of_one(int j, int rounds) { return {Scope{j, j + 1}, rounds}; }

  INLINE static Pass of_all(const Problem& problem, int rounds) { return {everyone(problem), rounds}; }
};

} // namespace pdgsbr

// Step 4, continued: tempering on a histogram of the residuals, whose cost does not depend on the series' lengths.
//
// One noise density can be laid on the measures and atoms in many ways. On long series these are modes of p, and
// to go from one to another several atoms must open at once.
#pragma once
#include "handover.h"
#include "histogram.h"
#include "steps.h"

namespace pdgsbr {

constexpr int STEPS_IN_A_CYCLE = 10;

// Every rung starts in the chain's state. The hottest sees at most 60 observations of a series.
STEP void start_tempering(const StepContext& context, Tempering& tempering) {
  const double hottest = smaller(60.0 / longest_series(context.problem), 0.25);
  for (int lane = 0; lane < RUNGS; ++lane) put_in_lane(context, tempering, lane, false);
  team::each(RUNGS, [&](int rung) { tempering.beta[rung] = float(pow(hottest, rung / (RUNGS - 1.0))); });
  team::one([&] { tempering.started = 1; });
}

// Even and odd pairs take turns, so a state that is accepted keeps travelling the same way.
STEP void exchange_rungs(Tempering& tempering, const Workspace& work, Stream streams) {
  const int parity = tempering.parity;
  team::each((RUNGS - parity) / 2, [&](int pair) {
    int &cold = tempering.lane_on[2 * pair + parity], &hot = tempering.lane_on[2 * pair + parity + 1];
    const float log_ratio = (tempering.beta[cold] - tempering.beta[hot]) * (work.potential[hot] - work.potential[cold]);
    if (!streams.child(pair).accepts(log_ratio)) return;
    trade(tempering.beta[cold], tempering.beta[hot]);
    trade(cold, hot);
  });
  team::one([&] {
    const int coldest = 1 << tempering.lane_on[0], hottest = 1 << tempering.lane_on[RUNGS - 1];
    tempering.parity = 1 - parity;
    note(tempering.descents, tempering.was_hottest & coldest);
    tempering.was_hottest = (tempering.was_hottest & ~coldest) | hottest;
  });
}

// What tuning asks of one sweep's tempering. Once it has ended, nothing.
enum class HistogramAction {
  NONE,
  ADD,   // add the residuals to the histogram
  AFRESH // take the coldest rung's state whatever it is, which very long series might never do, and start a histogram
};

// Between the precisions and a direct allocation.
STEP void temper(const StepContext& context, Tempering& tempering, int cycles, HistogramAction action, Stream random) {
  if (tempering.started) {
    const bool traded = hand_over(context, tempering, action == HistogramAction::AFRESH, random.child(0));
    team::one([&] { note(tempering.handovers, traded); });
  } else start_tempering(context, tempering);
  if (action == HistogramAction::AFRESH) team::one([&] { tempering.histogram.additions = 0; });
  if (action != HistogramAction::NONE) {
    add_to_histogram(context, tempering.histogram);
    fill_tables(context, tempering);
  }

  const AtomPrior prior(context.prior, tempering.histogram);
  for (int cycle = 0; cycle < cycles; ++cycle) {
    const Stream streams = random.child(1 + cycle);
    team::each_pack(RUNGS, [&](int lane) {
      const Rungs rungs = {context.problem, prior, tempering, context.work, lane};
      for (int step = 0; step < STEPS_IN_A_CYCLE; ++step) step_rungs(rungs, streams.child(1 + step));
      team::put(rungs.lanes_of(context.work.potential)[0], rungs.potential());
    });
    exchange_rungs(tempering, context.work, streams.child(0));
  }
  team::one([&] { tempering.cold_fit = cold_fit(context, tempering); });
}

} // namespace pdgsbr

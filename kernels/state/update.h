// The steps on the states, in their order, and what tuning learns for them.
//
// They follow a pass for every series, so each cluster's precision is up to date.
#pragma once
#include "../schedule.h"
#include "non_centred.h"
#include "surveys.h"
#include "windows.h"

namespace pdgsbr {

constexpr int SEARCH_WINDOW = 8, FIRST_WINDOW = 16, LEAST_WINDOW = 2;
constexpr double WINDOWS_AIM = 0.7, NON_CENTRED_AIM = 0.3; // the share that is accepted

INLINE bool is_observed_with_error(const Problem& problem) {
  return has_states(problem) && problem.latent.observation != EXACT;
}

INLINE void write_regression(const StepContext& context, int j) {
  path_of(context, j).write_regression(context.replica.trajectory[j]);
}

// At the values, with a sigma well below their spread.
STEP void start_states(const StepContext& context, Stream random) {
  const LatentProblem& latent = context.problem.latent;
  const double sigma = latent.sigma + latent.sigma_scale * (0.05 + 0.25 * random.uniform());
  team::one([&] { context.replica.sigma = sigma; });
  for (int j = 0; j < context.problem.series_count; ++j) {
    team::each(latent.series[j].padded, [&](int t) { context.replica.trajectory[j].x[t] = latent.series[j].guess[t]; });
    team::each(latent.series[j].surveys, [&](int k) {
      context.replica.survey[latent.series[j].first_survey + k] = {latent.series[j].first_offset[k], 0};
    });
    write_regression(context, j);
  }
}

class StateUpdate {
  const StepContext& context;
  const Problem& problem;
  StateTuning& tuned;
  const bool learns;

  // Robbins and Monro's step towards an aim.
  INLINE void steer(double& log_size, double excess, double least, double most) const {
    if (!learns) return;
    team::one([&] { log_size = smaller(larger(log_size + 2 * excess / sqrt(tuned.updates + 10.0), least), most); });
  }

  INLINE Path mapped_path(int j) const {
    const SeriesState& state = context.replica.series[j];
    const Path path = path_of(context, j);
    path.set_map(state.theta.data(), nullptr);
    path.set_precisions([&](int i) { return state.cluster[state.label[i]].precision; });
    return path;
  }

  STEP void move_windows(int j, Stream random) const {
    const Path path = mapped_path(j);
    const Observation observation(problem.latent, context.replica, j, context.replica.sigma);
    double *x = context.replica.trajectory[j].x.data(), &log_size = tuned.series[j].log_window;
    int* label = context.replica.series[j].label.data();
    const int size = int(FIRST_WINDOW * exp(log_size) + 0.5);
    const double moved = Windows(path, observation, x, label, size, false, random.child(0)).redraw(random.child(1));
    steer(log_size, moved - WINDOWS_AIM, log(1.0 * LEAST_WINDOW / FIRST_WINDOW), log(2.0 * path.padded / FIRST_WINDOW));
    if (path.is_curved())
      Windows(path, observation, x, label, SEARCH_WINDOW, true, random.child(2)).redraw(random.child(3));
  }

  STEP void move_parameters(Stream random) const {
    const NonCentredUpdate steps(context, tuned);
    for (int turn = 0; turn < NON_CENTRED_REPEATS; ++turn) {
      double coordinates[OF_NOISE];
      coordinates_of(context, coordinates);
      for (int b = 0; b < Block::count(problem); ++b) {
        const bool accepted = steps.move_block(b, coordinates, random.child(0).child(turn).child(b));
        steer(tuned.block[b].log_step, accepted - NON_CENTRED_AIM, -7, 1);
      }
      steer(tuned.log_noise_step, steps.move_noise(turn % 2, random.child(1).child(turn)) - NON_CENTRED_AIM, -7, 1);
    }
    for (int j = 0; j < problem.series_count; ++j) steps.move_atom(j, random.child(2).child(j));
    if (problem.latent.surveys) move_surveys(context, steps, random.child(3));
  }

  STEP void learn_path(int j, double rate) const {
    const Path path = mapped_path(j);
    const double *x = context.replica.trajectory[j].x.data(), *is_free = path.data.is_free.data();
    double *reference = tuned.series[j].reference.data(), *slack = tuned.series[j].slack.data();
    team::each_observation(0, path.padded, [=](int64 t) { reference[t] += rate * (x[t] - reference[t]); });
    if (!path.data.is_curved) return;

    double *moves = path.row(MOVES), *stride = path.row(STRIDE), *linear = path.row(TERMS);
    const double* residual = path.row(RESIDUAL);
    team::each_observation(0, path.padded, [=](int64 t) { moves[t] = is_free[t], stride[t] = x[t] - reference[t]; });
    path.evaluate(reference, true);
    team::each_observation(0, path.padded, [=](int64 t) { linear[t] = residual[t]; });
    for (int l = 0; l <= path.lag; ++l) {
      const double* slope = path.jacobian(l);
      team::each_observation(0, path.padded, [=](int64 t) { linear[t] += slope[t] * stride[t - l]; });
    }
    path.evaluate(x, false);
    team::each_observation(0, path.padded,
                           [=](int64 t) { slack[t] += rate * (square(residual[t] - linear[t]) - slack[t]); });
  }

  // Update n has a weight in proportion to n^2, so the start is soon forgotten.
  STEP void learn_from_states() const {
    const double rate = 3.0 / (tuned.updates + 3);
    each_series(everyone(problem), [&](int j) { learn_path(j, rate); });
    team::one([&] {
      double coordinates[OF_NOISE], *values = context.scratch.block.data();
      coordinates_of(context, coordinates);
      for (int b = 0; b < Block::count(problem); ++b) {
        const ShiftedBlock block = {{context, b}};
        block.write_values(coordinates, values);
        learn(tuned.block[b], OF_NOISE + block.terms(), values, rate, double(tuned.updates));
      }
    });
  }

public:
  INLINE StateUpdate(const StepContext& whole, StateTuning& chain, bool is_tuning)
      : context(whole), problem(whole.problem), tuned(chain), learns(is_tuning) {}

  // Steps 10 to 12, and 15. The residuals are out of date afterwards.
  STEP void run(Stream random) const {
    each_series(everyone(problem), [&](int j) { move_windows(j, random.child(0).child(j)); });
    if (has_sigma(problem)) draw_sigma(problem, context.replica, context.work, random.child(1));
    if (problem.latent.surveys) move_surveys(context, GivenStates(context), random.child(3));
    if (is_observed_with_error(problem) && tuned.updates >= NON_CENTRED_AFTER) move_parameters(random.child(2));
    if (is_observed_with_error(problem) && learns) learn_from_states();
    if (learns) team::one([&] { tuned.updates += 1; });
    each_series(everyone(problem), [&](int j) { write_regression(context, j); });
  }
};

} // namespace pdgsbr

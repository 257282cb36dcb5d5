// The steps on the states, in their order, and what tuning learns for them.
//
// They follow a pass for every series, so each cluster's precision is up to date.
#pragma once
#include "carry.h"
#include "windows.h"

namespace pdgsbr {

constexpr int JUMP_WINDOW = 8, FIRST_WINDOW = 16, LEAST_WINDOW = 2;
constexpr int CARRY_AFTER = 32; // rounds of tuning
constexpr int CARRIES = 2;
constexpr double WINDOWS_AIM = 0.7, CARRY_AIM = 0.3; // the share that is accepted

INLINE bool is_observed_with_error(const Problem& problem) {
  return has_states(problem) && problem.latent.observation != EXACT;
}

INLINE void write_regression(const Noise& noise, int j) { path_of(noise, j).write_regression(noise.latent->series[j]); }

// At the values, with a sigma well below their spread.
STEP void start_states(const Noise& noise, Stream random) {
  const LatentProblem& latent = noise.problem.latent;
  const double sigma = latent.sigma + latent.sigma_scale * (0.05 + 0.25 * random.uniform());
  team::one([&] { noise.latent->sigma = sigma; });
  for (int j = 0; j < noise.problem.series_count; ++j) {
    team::each(latent.series[j].padded, [&](int t) { noise.latent->series[j].x[t] = latent.series[j].guess[t]; });
    write_regression(noise, j);
  }
}

class Round {
  const Noise& noise;
  const Problem& problem;
  LatentChain& tuned;
  const bool learns;

  // Robbins and Monro's step towards an aim.
  INLINE void steer(double& log_size, double excess, double least, double most) const {
    if (!learns) return;
    team::one([&] { log_size = smaller(larger(log_size + 2 * excess / sqrt(tuned.rounds + 10.0), least), most); });
  }

  INLINE Path mapped_path(int j) const {
    const SeriesState& state = noise.replica.series[j];
    const Path path = path_of(noise, j);
    path.set_map(state.theta.data(), nullptr);
    path.set_precisions([&](int i) { return state.cluster[state.label[i]].precision; });
    return path;
  }

  STEP void move_windows(int j, Stream random) const {
    const Path path = mapped_path(j);
    const Observation observation(problem.latent, j, noise.latent->sigma);
    double *x = noise.latent->series[j].x.data(), &log_size = tuned.series[j].log_window;
    int* label = noise.replica.series[j].label.data();
    const int size = int(FIRST_WINDOW * exp(log_size) + 0.5);
    const double moved = Windows(path, observation, x, label, size, false, random.child(0)).redraw(random.child(1));
    steer(log_size, moved - WINDOWS_AIM, log(1.0 * LEAST_WINDOW / FIRST_WINDOW), log(2.0 * path.padded / FIRST_WINDOW));
    if (path.data.is_curved)
      Windows(path, observation, x, label, JUMP_WINDOW, true, random.child(2)).redraw(random.child(3));
  }

  STEP void carry(Stream random) const {
    const Carry steps(noise, tuned);
    for (int turn = 0; turn < CARRIES; ++turn) {
      double coordinates[OF_NOISE];
      coordinates_of(noise, coordinates);
      for (int b = 0; b < Block::count(problem); ++b) {
        const bool accepted = steps.move_block(b, coordinates, random.child(0).child(turn).child(b));
        steer(tuned.block[b].log_step, accepted - CARRY_AIM, -7, 1);
      }
      steer(tuned.log_noise_step, steps.move_noise(turn % 2, random.child(1).child(turn)) - CARRY_AIM, -7, 1);
    }
    for (int j = 0; j < problem.series_count; ++j) steps.move_atom(j, random.child(2).child(j));
  }

  STEP void learn_path(int j, double rate) const {
    const Path path = mapped_path(j);
    const double *x = noise.latent->series[j].x.data(), *is_free = path.data.is_free.data();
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

  // Round n has a weight in proportion to n^2, so the start is soon forgotten.
  STEP void learn_from_round() const {
    const double rate = 3.0 / (tuned.rounds + 3);
    each_series(everyone(problem), [&](int j) { learn_path(j, rate); });
    team::one([&] {
      double coordinates[OF_NOISE], *values = noise.scratch.block.data();
      coordinates_of(noise, coordinates);
      for (int b = 0; b < Block::count(problem); ++b) {
        const CarriedBlock block = {{noise, b}};
        block.write_values(coordinates, values);
        learn(tuned.block[b], OF_NOISE + block.terms(), values, rate, double(tuned.rounds));
      }
    });
  }

public:
  INLINE Round(const Noise& whole, LatentChain& chain, bool is_tuning)
      : noise(whole), problem(whole.problem), tuned(chain), learns(is_tuning) {}

  // Steps 10 to 12. The residuals are out of date afterwards.
  STEP void run(Stream random) const {
    each_series(everyone(problem), [&](int j) { move_windows(j, random.child(0).child(j)); });
    if (has_sigma(problem)) draw_sigma(problem, *noise.latent, noise.work, random.child(1));
    if (is_observed_with_error(problem) && tuned.rounds >= CARRY_AFTER) carry(random.child(2));
    if (is_observed_with_error(problem) && learns) learn_from_round();
    if (learns) team::one([&] { tuned.rounds += 1; });
    each_series(everyone(problem), [&](int j) { write_regression(noise, j); });
  }
};

} // namespace pdgsbr

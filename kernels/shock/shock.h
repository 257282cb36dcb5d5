// Step 13: the shock that the series share, given each observation's precision.
//
// At time t series j gets strength * weight[j] * size[j] * shock[t]. The shocks are standard normal, the strength is
// half-normal, and the weights are normal about 1.
//
// The shocks can stand in for any term that is much the same in every series, such as the constant, so each would hold
// the other in place. They are therefore drawn together with a change of the coefficients along a few *directions*.
#pragma once
#include "../map/regression.h"
#include "../noise/precisions.h"
#include "../schedule.h"
#include "../series.h"

namespace pdgsbr {

constexpr int WEIGHT_PRECISION = 2;

STEP void start_shock(const StepContext& context, Stream random) {
  const int count = context.problem.series_count;
  team::one([&] { context.replica.strength = 0.1 + 0.5 * random.child(count).uniform(); });
  team::each(count, [&](int j) { context.replica.weight[j] = 1 + 0.3 * random.child(j).normal(); });
}

class SharedShock {
  const StepContext& context;
  const ShockProblem& problem;
  Replica& state;
  const int series_count, directions;

  // Sums over the series at time t, of precision * exposure times: each direction's column, the residual, the exposure.
  INLINE double* sums_at(int t) const { return &context.work.by_time[t * int64(directions + 2)]; }
  INLINE double precision_at(int t) const { return 1 + square(state.strength) * sums_at(t)[directions + 1]; }

  INLINE const double* along(int b, int d) const { return &problem.along[(b * directions + d) * problem.most_terms]; }

  // The more a block feels the shock, the further it moves along each direction.
  INLINE double mean_weight(const Block& block) const {
    return team::total(block.members(), [&](int i) { return state.weight[block.member(i)]; }) / block.members();
  }

  INLINE double* column(const Map& map, int d) const { return &context.scratch.tangent[d * int64(map.series.padded)]; }

  // `out` = `start` + `times` * the design * `coefficients`.
  INLINE void combine(const Map& map, const double* start, double times, const double* coefficients,
                      double* out) const {
    const int64 padded = map.series.padded;
    team::each_strip(0, map.series.padded, [&](int64 i) {
      double total[team::LANES] = {};
      for (int a = 0; a < map.series.terms; ++a) {
        const double coefficient = times * coefficients[a], *design = map.design + a * padded + i;
        SIMD for (int v = 0; v < team::LANES; ++v) total[v] += coefficient * design[v];
      }
      SIMD for (int v = 0; v < team::LANES; ++v) out[i + v] = total[v];
    });
    if (start) team::each_observation(0, map.series.padded, [=](int64 i) { out[i] += start[i]; });
  }

  // Fills in the precisions, and the last column with the residuals before the shock.
  INLINE Map residuals_of(int j) const {
    const Map map = map_of(context, j);
    spread_precisions(context, j);
    combine(map, whole_target(context, j), -1, map.theta, column(map, directions));
    double* residual = column(map, directions);
    const double* jump = state.series[j].jump.data();
    if (has_jumps(context.problem))
      team::each_observation(0, map.series.padded, [=](int64 i) { residual[i] -= jump[i]; });
    return map;
  }

  // Calls `work(j, map)` for each series, with all its columns filled in.
  template <class Work> INLINE void with_columns(Work work) const {
    for (int b = 0; b < Block::count(context.problem); ++b) {
      const Block block = {context, b};
      const double reach = mean_weight(block);
      for (int i = 0; i < block.members(); ++i) {
        const Map map = residuals_of(block.member(i));
        for (int d = 0; d < directions; ++d) combine(map, nullptr, reach, along(b, d), column(map, d));
        work(block.member(i), map);
      }
    }
  }

  STEP void draw_weight(int j, Stream random) const {
    const Map map = residuals_of(j);
    const double* residual = column(map, directions);
    const auto regressor = [&](int i) {
      return state.strength * problem.series[j].size * state.shock[problem.series[j].time[i]];
    };
    const double precision =
        WEIGHT_PRECISION + team::total(map.series.body, [&](int i) { return map.precision[i] * square(regressor(i)); });
    const double pull = WEIGHT_PRECISION + team::total(map.series.body, [&](int i) {
                          return map.precision[i] * regressor(i) * residual[i];
                        });
    const double drawn = pull / precision + random.normal() / sqrt(precision);
    team::one([&] { state.weight[j] = drawn; });
  }

  // All the weights gain a factor, which may be negative. The strength and the shocks undo it.
  STEP void rescale(Stream random) const {
    const double step = random.normal() / sqrt(double(series_count));
    const double factor = random.uniform() < 0.25 ? -exp(step) : exp(step), strength = state.strength * exp(-step);
    const double of_weights = team::total(
        series_count, [&](int j) { return square(state.weight[j] - 1) - square(factor * state.weight[j] - 1); });
    const double of_priors = (WEIGHT_PRECISION * of_weights + square(state.strength) - square(strength)) / 2;
    if (!random.accepts(of_priors + (series_count - 1) * step)) return;
    team::each(series_count, [&](int j) { state.weight[j] *= factor; });
    team::each(problem.times, [&](int t) { state.shock[t] *= factor < 0 ? -1 : 1; });
    team::one([&] { state.strength = strength; });
  }

  STEP void add_up() const {
    team::each(problem.times * (directions + 2), [&](int i) { context.work.by_time[i] = 0; });
    with_columns([&](int j, const Map& map) {
      const double exposure = exposure_of(context, j);
      team::each(map.series.body, [&](int i) {
        double* sums = sums_at(problem.series[j].time[i]);
        for (int d = 0; d <= directions; ++d) sums[d] += map.precision[i] * exposure * column(map, d)[i];
        sums[directions + 1] += map.precision[i] * exposure * exposure;
      });
    });
  }

  // Of the strength's logarithm, with the shocks integrated out.
  INLINE double log_density(double strength) const {
    const auto at_time = [&](int t) {
      const double precision = 1 + square(strength) * sums_at(t)[directions + 1];
      return square(strength * sums_at(t)[directions]) / precision - log(precision);
    };
    return (team::total(problem.times, at_time) - square(strength)) / 2 + log(strength);
  }

  STEP void draw_strength(Stream random) const {
    double strength = state.strength, density = log_density(strength);
    for (int turn = 0; turn < STRENGTH_STEPS; ++turn) {
      const double size = exp(0.5 - 3 * random.uniform()), proposed = strength * exp(size * random.normal());
      const double found = log_density(proposed);
      if (random.accepts(found - density)) strength = proposed, density = found;
    }
    team::one([&] { state.strength = strength; });
  }

  // For one member: the prior of a block's coefficients, as rows in the directions.
  INLINE void add_prior(Triangle trade, const Block& block, double reach) const {
    const Triangle prior = {context.scratch.trial.data(), block.terms()};
    const Series& series = context.problem.series[block.member(0)];
    double* row = context.scratch.row.data();
    prior.clear();
    if (block.is_pool()) add_population_prior(context.problem.pool[block.b], context.replica.pool[block.b], prior, row);
    else add_own_prior(series, prior, row);
    for (int a = 0; a < prior.terms; ++a) {
      for (int d = 0; d < directions; ++d) row[d] = reach * prior.times(a, along(block.b, d));
      row[directions] = prior.at(a, prior.terms) - prior.times(a, block.theta());
      trade.add(row, prior.at(a, a));
    }
  }

  // Leaves in each time's sums the shock's regression on the columns. Integrating the shocks out takes that from every
  // observation, and adds it as a row for the shock's own prior.
  STEP Triangle regress_on_directions() const {
    const Triangle trade = {context.work.trade.data(), directions};
    double* row = context.scratch.row.data();
    team::each(problem.times, [&](int t) {
      for (int d = 0; d <= directions; ++d) sums_at(t)[d] *= state.strength / precision_at(t);
    });
    team::one([&] {
      trade.clear();
      for (int t = 0; t < problem.times; ++t) {
        for (int d = 0; d <= directions; ++d) row[d] = sums_at(t)[d];
        trade.add(row, 1);
      }
    });
    with_columns([&](int j, const Map& map) {
      const double loading = state.strength * exposure_of(context, j);
      team::each(map.series.body, [&](int i) {
        for (int d = 0; d <= directions; ++d) column(map, d)[i] -= loading * sums_at(problem.series[j].time[i])[d];
      });
      const Triangle own = regress(map, column(map, 0), directions, column(map, directions));
      team::one([&] { absorb(trade, own, row); });
    });
    for (int b = 0; b < Block::count(context.problem); ++b) {
      const double reach = mean_weight({context, b});
      team::one([&] { add_prior(trade, {context, b}, reach); });
    }
    return trade;
  }

  STEP void draw_with_coefficients(Stream random) const {
    const Triangle trade = regress_on_directions();
    double* change = trade.cell + trade.size();
    Stream of_change = random.child(0);
    team::one([&] { trade.draw(change, of_change); });
    for (int b = 0; b < Block::count(context.problem); ++b) {
      const Block block = {context, b};
      const double reach = mean_weight(block);
      team::each(block.terms(), [&](int a) {
        double total = 0;
        for (int d = 0; d < directions; ++d) total += change[d] * along(b, d)[a];
        block.add_to(a, reach * total);
      });
    }
    team::each(problem.times, [&](int t) {
      double mean = sums_at(t)[directions];
      for (int d = 0; d < directions; ++d) mean -= change[d] * sums_at(t)[d];
      state.shock[t] = mean + random.child(1).child(t).normal() / sqrt(precision_at(t));
    });
  }

public:
  INLINE explicit SharedShock(const StepContext& whole)
      : context(whole), problem(whole.problem.shock), state(whole.replica), series_count(whole.problem.series_count),
        directions(problem.directions) {}

  // The offsets and the residuals are out of date afterwards.
  STEP void draw(Stream random) const {
    rescale(random.child(0));
    each_series(everyone(context.problem), [&](int j) { draw_weight(j, random.child(1).child(j)); });
    add_up();
    draw_strength(random.child(2));
    draw_with_coefficients(random.child(3));
  }
};

} // namespace pdgsbr

// Step 15: the offset and the error of each survey, where several measure one state.
//
// An offset is normal about 0, and is 0 for a series' first survey. A survey's sigma is that of all times its ratio.
// The ratios' logarithms add up to 0, and are otherwise normal.
//
// Each is changed in place, judged, and put back if it is refused. A *judge* has `gain(j)`, the change in the log
// density of series j since its last `keep(j)`. It may hold the states, or carry them along.
#pragma once
#include "sigma.h"

namespace pdgsbr {

constexpr double SURVEY_SPREAD = 0.75; // the sd of a ratio's logarithm

// Holds the states.
class GivenStates {
  const StepContext& context;

  INLINE double density(int j) const {
    return log_density_of_values(context.problem, context.replica, context.work, j, context.replica.sigma);
  }

public:
  INLINE explicit GivenStates(const StepContext& whole) : context(whole) {
    for (int j = 0; j < context.problem.series_count; ++j) keep(j);
  }
  INLINE double gain(int j) const { return density(j) - context.work.score[j]; }
  INLINE void keep(int j) const {
    const double found = density(j);
    team::one([&] { context.work.score[j] = found; });
  }
};

// Of survey k of series j; or, for its first, of all its others together.
template <class Judge>
INLINE void move_offset(const StepContext& context, const Judge& judge, int j, int k, Stream random) {
  const LatentSeries& data = context.problem.latent.series[j];
  Survey* survey = &context.replica.survey[data.first_survey];
  const int first = larger(k, 1), last = k == 0 ? data.surveys : k + 1;
  const double reach = data.usual_change * exp(0.3 - 2.5 * random.uniform()), step = reach * random.normal();
  const auto add = [&](double by) { team::each(last - first, [&](int i) { survey[first + i].offset += by; }); };
  const double of_prior =
      team::total(last - first, [&](int i) { return step * (survey[first + i].offset + step / 2); });
  add(step);
  if (random.accepts(judge.gain(j) - of_prior * data.offset_precision)) judge.keep(j);
  else add(-step);
}

// The sigma of that survey alone.
template <class Judge>
INLINE void move_ratio(const StepContext& context, const Judge& judge, int j, int k, Stream random) {
  const LatentProblem& latent = context.problem.latent;
  Survey& survey = context.replica.survey[latent.series[j].first_survey + k];
  const double step = random.normal() * exp(-1.5 * random.uniform()), share = step / latent.surveys;
  const double sigma = context.replica.sigma, log_ratio = survey.log_ratio;
  const double of_sigma = log_prior_of_sigma(latent, sigma * exp(share)) - log_prior_of_sigma(latent, sigma) + share;
  const double of_ratios = step * (log_ratio + (step - share) / 2) / square(SURVEY_SPREAD);
  team::one([&] { survey.log_ratio = log_ratio + step; });
  if (!random.accepts(judge.gain(j) + of_sigma - of_ratios)) return team::one([&] { survey.log_ratio = log_ratio; });
  judge.keep(j);
  team::each(latent.surveys, [&](int i) { context.replica.survey[i].log_ratio -= share; });
  team::one([&] { context.replica.sigma = sigma * exp(share); });
}

template <class Judge> STEP void move_surveys(const StepContext& context, const Judge& judge, Stream random) {
  for (int j = 0; j < context.problem.series_count; ++j) {
    const int count = context.problem.latent.series[j].surveys;
    for (int k = 0; k < count; ++k) {
      if (count > (k == 0 ? 2 : 1)) move_offset(context, judge, j, k, random.child(j).child(2 * k));
      if (has_sigma(context.problem)) move_ratio(context, judge, j, k, random.child(j).child(2 * k + 1));
    }
  }
}

} // namespace pdgsbr

// The noise's side of step 6: proposals of another cluster for one observation. See core/interface.h.
#pragma once
#include "../weights/atom_weights.h"

namespace pdgsbr {

// The log probability, given the weights, that an observation of series j picks a cluster's atom.
INLINE double log_weight_of(const StepContext& context, int j, int g) {
  const SeriesState& state = context.replica.series[j];
  const Place place = state.cluster[g].place;
  return state.link[place.link].log_p + atom_weights::log_weight(context, place);
}

// How many of the first `count` observations a cluster holds.
INLINE double count_among(const StepContext& context, int j, int g, int count) {
  const int* label = context.replica.series[j].label.data();
  return team::sum(0, context.problem.series[j].padded, [=](int64 i) { return double((label[i] == g) & (i < count)); });
}

// For an initial observation: half the time, the cluster of a random observation of the body.
STEP PrecisionProposal propose_like_body(const StepContext& context, int j, int observation, Stream& random) {
  const SeriesState& state = context.replica.series[j];
  const int body = context.problem.series[j].body;
  const int old = state.label[observation], other = state.label[random.below(body)];
  const int cluster = random.coin() && !follows_paper(context.problem) ? other : old;
  const auto log_odds = [&](int g) { return log_weight_of(context, j, g) - log(count_among(context, j, g, body)); };
  const double log_ratio = cluster == old ? 0 : log_odds(cluster) - log_odds(old);
  return {observation, cluster, cluster != old, state.cluster[cluster].precision, log_ratio};
}

// Any other cluster of the series, which must have two.
INLINE PrecisionProposal propose_another(const StepContext& context, int j, int observation, Stream& random) {
  const SeriesState& state = context.replica.series[j];
  const int old = state.label[observation];
  const int cluster = (old + 1 + random.below(state.clusters - 1)) % state.clusters;
  const double log_ratio = log_weight_of(context, j, cluster) - log_weight_of(context, j, old);
  return {observation, cluster, true, state.cluster[cluster].precision, log_ratio};
}

// The last observation of a cluster cannot take `propose_another`, since it could not be proposed the way back.
INLINE bool is_alone(const StepContext& context, int j, int observation) {
  return count_among(context, j, context.replica.series[j].label[observation], context.problem.series[j].padded) < 2;
}

INLINE void take_proposal(const StepContext& context, int j, const PrecisionProposal& proposal) {
  team::one([&] {
    context.replica.series[j].label[proposal.observation] = proposal.cluster;
    context.scratch.precision[proposal.observation] = proposal.precision;
  });
}

} // namespace pdgsbr

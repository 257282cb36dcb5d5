// The noise's side of step 6: offers of another group for one observation. See core/meeting.h.
#pragma once
#include "law.h"

namespace pdgsbr {

// The log probability, given the weights, that an observation of series j picks a group's atom.
INLINE double log_weight_of(const Noise& noise, int j, int g) {
  const SeriesState& state = noise.replica.series[j];
  const Place place = state.group[g].place;
  return state.link[place.link].log_p + law::log_weight(noise, place);
}

// How many of the first `count` observations a group holds.
INLINE double count_among(const Noise& noise, int j, int g, int count) {
  const int* label = noise.replica.series[j].label.data();
  return team::sum(0, noise.problem.series[j].padded, [=](int64 i) { return double((label[i] == g) & (i < count)); });
}

// For an initial observation: half the time, the group of a random observation of the body.
STEP Offer offer_like_body(const Noise& noise, int j, int observation, Stream& random) {
  const SeriesState& state = noise.replica.series[j];
  const int body = noise.problem.series[j].body;
  const int old = state.label[observation], other = state.label[random.below(body)];
  const int group = random.coin() && !noise.problem.paper ? other : old;
  const auto log_odds = [&](int g) { return log_weight_of(noise, j, g) - log(count_among(noise, j, g, body)); };
  const double log_ratio = group == old ? 0 : log_odds(group) - log_odds(old);
  return {observation, group, group != old, state.group[group].precision, log_ratio};
}

// Any other group of the series, which must have two.
INLINE Offer offer_another(const Noise& noise, int j, int observation, Stream& random) {
  const SeriesState& state = noise.replica.series[j];
  const int old = state.label[observation];
  const int group = (old + 1 + random.below(state.groups - 1)) % state.groups;
  const double log_ratio = log_weight_of(noise, j, group) - log_weight_of(noise, j, old);
  return {observation, group, true, state.group[group].precision, log_ratio};
}

// The last observation of a group cannot take `offer_another`, since it could not be offered the way back.
INLINE bool is_alone(const Noise& noise, int j, int observation) {
  return count_among(noise, j, noise.replica.series[j].label[observation], noise.problem.series[j].padded) < 2;
}

INLINE void take_offer(const Noise& noise, int j, const Offer& offer) {
  team::one([&] {
    noise.replica.series[j].label[offer.observation] = offer.group;
    noise.scratch.precision[offer.observation] = offer.precision;
  });
}

} // namespace pdgsbr

// Step 7: theta given everything else is normal, with the regression's mean and precision.
#pragma once
#include "../core/team.h"
#include "map.h"
#include "triangle.h"

namespace pdgsbr {

STEP void draw_theta(const Map& map, Triangle factor, Stream random) {
  team::one([&] { factor.draw(map.theta, random); });
}

// The paper's scheme: each reported coefficient in turn, given the others.
STEP void draw_theta_singly(const Map& map, Triangle factor, Stream random) {
  team::one([&] {
    const int terms = factor.terms;
    double* theta = map.theta;
    for (int t = 0; t < terms; ++t) {
      const double* direction = &map.series.direction[t * terms];
      double precision = 0, pull = 0;
      for (int a = 0; a < terms; ++a) {
        const double along = factor.times(a, direction);
        precision += factor.at(a, a) * along * along;
        pull += factor.at(a, a) * along * (factor.at(a, terms) - factor.times(a, theta));
      }
      const double step = pull / precision + random.normal() / sqrt(precision);
      for (int a = 0; a < terms; ++a) theta[a] += step * direction[a];
    }
  });
}

} // namespace pdgsbr

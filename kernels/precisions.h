// Step 4: tau given its atom's residuals, for every occupied atom, and for every atom in the window
// up to the largest slice bound among the series that may use its measure.
#pragma once
#include "base_measure.h"
#include "sampler.h"

namespace pdgsbr {

STEP void draw_precisions(const Sampler& s, Stream streams) {
  team::each(s.problem.measure_count, [&](int m) {
    const Measure& measure = s.problem.measure[m];
    const Stream atoms = streams.child(m);
    double* log_precision = &s.scratch.log_precision[m * WINDOW];

    unsigned occupied = 0; // a bit for each atom in the window
    each_atom_of(s, m, [&](const Group& first) {
      const Place place = first.place;
      const double drawn =
          draw_log_precision(s.prior, totals_at(s, place), atoms.child(mix(bit_cast<uint64>(place.atom))));
      const double precision = exp(drawn);
      each_group_on(s, m, [&](int, Group& group) {
        if (group.place.atom != place.atom) return;
        group.log_precision = drawn;
        group.precision = precision;
      });
      if (place.atom > WINDOW) return;
      occupied |= 1u << int(place.atom - 1);
      log_precision[int(place.atom - 1)] = drawn;
    });

    int top = 0;
    for (int i = 0; i < measure.members; ++i) top = larger(top, s.replica.series[measure.member[i].series].top);
    for (int k = 0; k < top; ++k)
      if (!(occupied >> k & 1)) log_precision[k] = draw_log_precision(s.prior, {0, 0}, atoms.child(k));
  });
}

} // namespace pdgsbr

// The binned copy of the residuals that tempering explores. It is filled during tuning, and then frozen.
#pragma once
#include "../clusters.h"

namespace pdgsbr {

// From well below the typical residual of any series, or of any sizeable cluster, to the largest of all. The bins
// narrow upwards, where the normals' tails tell them apart.
INLINE void set_edges(const StepContext& context, Histogram& histogram) {
  double low = infinity(), largest = 1e-30;
  for (int j = 0; j < context.problem.series_count; ++j) {
    const double* squared = context.replica.series[j].squared.data();
    const int count = observations(context.problem.series[j]);
    double total = 0;
    for (int i = 0; i < count; ++i) {
      total += log(squared[i] + 1e-30);
      largest = larger(largest, squared[i]);
    }
    low = smaller(low, total / count - 6);
    for (int g = 0; g < context.replica.series[j].clusters; ++g) {
      const Totals cluster = context.replica.series[j].cluster[g].totals;
      if (cluster.count >= larger(8, count / 50)) low = smaller(low, log(cluster.squares / cluster.count + 1e-30) - 3);
    }
  }
  histogram.low = float(low);
  histogram.high = float(log(largest) + 0.2);
  for (int b = 0; b < BINS; ++b)
    histogram.edge[b] = float(exp((histogram.low + (histogram.high - histogram.low) * pow(b / (BINS - 1.0), 0.7)) / 2));
}

// Takes the present residuals into the average. The last bin also holds what lies beyond it.
STEP void add_to_histogram(const StepContext& context, Histogram& histogram) {
  team::one([&] {
    if (histogram.additions == 0) set_edges(context, histogram);
    histogram.additions += 1;
  });
  for (int j = 0; j < context.problem.series_count; ++j) {
    const double* squared = context.replica.series[j].squared.data();
    const int count = observations(context.problem.series[j]);
    int below = 0;
    for (int b = 0; b < BINS; ++b) {
      const double edge = b + 1 < BINS ? square(double(histogram.edge[b])) : infinity();
      const int within = team::fold(
          context.problem.series[j].padded, [=](int64 i) { return int((i < count) & (squared[i] <= edge)); },
          [](int a, int b) { return a + b; });
      float& average = histogram.count[j * BINS + b];
      team::one([&] {
        average += (float(within - below) - average) / float(histogram.additions);
        histogram.rarity[j * BINS + b] = float(count) / larger(average, 1.0f);
      });
      below = within;
    }
  }
}

} // namespace pdgsbr

// The CUDA entry: a block of one warp for each row.
#include "row.h"

using namespace pdgsbr;

extern __shared__ __align__(16) char shared_memory[];

// Working memory is the block's shared memory, unless `spill_bytes` gives each row some of `spill`.
extern "C" __global__ void __launch_bounds__(team::SIZE, 16)
    advance(const Row* rows, int64 first_row, Plan plan, const char* problems, char* states, char* records, char* spill,
            int64 spill_bytes) {
  if (plan.sweeps == 0) return; // a test of the launch
  char* working_memory = spill_bytes > 0 ? spill + blockIdx.x * spill_bytes : shared_memory;
  advance_row(rows[first_row + blockIdx.x], plan, problems, states, records, working_memory);
}

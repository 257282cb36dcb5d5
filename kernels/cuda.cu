// The CUDA entry: a block of one warp for each row.
#include "row.h"

using namespace pdgsbr;

constexpr int RESIDENT_WARPS = 16; // of each multiprocessor

extern __shared__ __align__(16) char shared_memory[];

// Each row has `spill_bytes` of `spill`, which begin with its tables. Its working memory follows if there is more,
// and is otherwise the block's shared memory.
extern "C" __global__ void __launch_bounds__(team::SIZE, RESIDENT_WARPS)
    advance(const Row* rows, int64 first_row, Plan plan, const char* problems, char* states, char* records, char* spill,
            int64 spill_bytes) {
  if (plan.sweeps == 0) return; // a test of the launch
  char* tables = spill + blockIdx.x * spill_bytes;
  char* working_memory = spill_bytes > plan.table_bytes ? tables + plan.table_bytes : shared_memory;
  advance_row(rows[first_row + blockIdx.x], plan, problems, states, records, working_memory, tables);
}

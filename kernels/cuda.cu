// The CUDA entry: a block of one warp for each row.
#include "row.h"

using pdgsbr::int64, pdgsbr::Plan, pdgsbr::Row;
namespace team = pdgsbr::team;

constexpr int RESIDENT_WARPS = 16; // of each multiprocessor

extern __shared__ __align__(16) char shared_memory[];

// Each row has `spill_bytes` of `spill`, which begin with its tables. Its working memory follows if there is more,
// and is otherwise the block's shared memory.
//
// A row goes on from its own sweep until the plan's end, or until it has had its `budget` of clock cycles. So a launch
// does not wait for its dearest row, and is short whatever tuning has made of a sweep.
extern "C" __global__ void __launch_bounds__(team::SIZE, RESIDENT_WARPS)
    advance(Row* rows, int64 budget, Plan plan, const char* problems, char* states, char* records, char* spill,
            int64 spill_bytes) {
  if (plan.sweeps == 0) return; // a test of the launch
  char* tables = spill + blockIdx.x * spill_bytes;
  char* working_memory = spill_bytes > plan.table_bytes ? tables + plan.table_bytes : shared_memory;
  Row& row = rows[blockIdx.x];
  plan.sweeps -= row.sweep - plan.first_sweep;
  plan.first_sweep = row.sweep;
  const int64 deadline = clock64() + budget;
  const auto is_late = [=] { return team::of_member(int(clock64() > deadline), 0) != 0; };
  const int64 next = advance_row(row, plan, problems, states, records, working_memory, tables, 0, is_late);
  team::one([&] { row.sweep = next; });
}

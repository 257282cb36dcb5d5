// Counts how often each basic block runs on the emulator, and on how many lanes; see lanes.py.
//
// Between two barriers a warp runs a block as often as its busiest lane does. For as many times as that lane is ahead
// of the next, it runs alone.
#include <dlfcn.h>

namespace lanes {

constexpr int SLOTS = 1 << 16;

struct Block {
  long address;
  long all, alone, repeated; // repeated: by every lane alike, outside the team's loops
  long by_lane[emulator::WARP];
  bool is_touched, is_spread;
};

Block blocks[SLOTS];
int touched[SLOTS], touched_count, depth[emulator::WARP];
long round;

#define UNCOUNTED __attribute__((no_sanitize_coverage, noinline))

// Lives while a lane is in one of the team's loops.
struct Spread {
  UNCOUNTED Spread() { ++depth[threadIdx.x]; }
  UNCOUNTED ~Spread() { --depth[threadIdx.x]; }
};

UNCOUNTED void end_round() {
  while (touched_count > 0) {
    Block& block = blocks[touched[--touched_count]];
    long most = 0, next = 0;
    for (long& count : block.by_lane) {
      if (count > most) next = most, most = count;
      else if (count > next) next = count;
      count = 0;
    }
    block.all += most;
    block.alone += most - next;
    block.repeated += block.is_spread ? 0 : next;
    block.is_touched = block.is_spread = false;
  }
  round = emulator::rounds;
}

} // namespace lanes

extern "C" UNCOUNTED void __sanitizer_cov_trace_pc() {
  using namespace lanes;
  if (lanes::round != emulator::rounds) end_round();
  const long address = long(__builtin_return_address(0));
  int slot = address % SLOTS;
  while (blocks[slot].address && blocks[slot].address != address) slot = (slot + 1) % SLOTS;
  Block& block = blocks[slot];
  block.address = address;
  if (!block.is_touched) touched[touched_count++] = slot;
  block.is_touched = true;
  block.is_spread |= depth[threadIdx.x] > 0;
  ++block.by_lane[threadIdx.x];
}

// Fills (SLOTS, 4) with each block's offset in the library and its three counts, and starts afresh.
extern "C" UNCOUNTED void take_counts(long* out) {
  lanes::end_round();
  Dl_info library;
  dladdr(reinterpret_cast<void*>(take_counts), &library);
  for (lanes::Block& block : lanes::blocks) {
    *out++ = block.address - long(library.dli_fbase);
    *out++ = block.all;
    *out++ = block.alone;
    *out++ = block.repeated;
    block = {};
  }
}

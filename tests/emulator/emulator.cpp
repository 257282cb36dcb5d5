// Runs kernels/cuda.cu on the host. Each thread of a block is a fiber, and only one runs at a time,
// from one barrier to the next, in an order that the test chooses. A missing barrier therefore shows
// as a result that depends on the order. The source to emulate is included as "kernel.cu".
#undef _FORTIFY_SOURCE // its longjmp refuses to change stacks
#include <algorithm>
#include <csetjmp>
#include <cstdlib>
#include <cstring>
#include <math.h>
#include <numeric>
#include <random>
#include <string>
#include <type_traits>
#include <ucontext.h>
#include <utility>

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#include <sanitizer/common_interface_defs.h>
#else
#define ASAN_POISON_MEMORY_REGION(start, size) ((void)(start), (void)(size))
#define ASAN_UNPOISON_MEMORY_REGION(start, size) ((void)(start), (void)(size))
#endif

namespace emulator {

constexpr int WARP = 32, SHARED_BYTES = 48 * 1024, STACK_BYTES = 256 * 1024;

struct Fiber {
  ucontext_t context;
  jmp_buf place;
  bool started, finished;
  const void* stack;
  size_t stack_size;
};

Fiber fibers[WARP], scheduler;
alignas(64) char stacks[WARP][STACK_BYTES];
void** arguments;
int order;    // 0 forwards, 1 backwards, or else a seed for shuffling it at every barrier
int features; // of the variant that was launched
long rounds;  // from one barrier to the next

void switch_to(Fiber& from, Fiber& to) {
#ifdef __SANITIZE_ADDRESS__
  void* frames = nullptr;
  __sanitizer_start_switch_fiber(from.finished ? nullptr : &frames, to.stack, to.stack_size);
  swapcontext(&from.context, &to.context);
  __sanitizer_finish_switch_fiber(frames, nullptr, nullptr);
#else
  if (_setjmp(from.place)) return; // swapcontext makes a system call, which is 30 times slower
  if (std::exchange(to.started, true)) _longjmp(to.place, 1);
  setcontext(&to.context);
#endif
}

} // namespace emulator

struct Index {
  unsigned x;
} threadIdx, blockIdx;

__attribute__((noinline)) void __syncwarp() { emulator::switch_to(emulator::fibers[threadIdx.x], emulator::scheduler); }

template <class T> __attribute__((noinline)) T __shfl_sync(unsigned mask, T value, int source) {
  static T offered[2][emulator::WARP]; // two sets, so a quick thread cannot overwrite a slow one's
  static int turn[emulator::WARP];
  if (mask != 0xffffffffu || source >= emulator::WARP) abort();
  T* set = offered[turn[threadIdx.x] ^= 1];
  set[threadIdx.x] = value;
  __syncwarp();
  return set[source];
}

template <class T> T __shfl_xor_sync(unsigned mask, T value, int distance) {
  return __shfl_sync(mask, value, threadIdx.x ^ distance);
}

long long clock64() { return emulator::rounds; }

// Global memory is all but the block's shared memory and the threads' stacks.
extern char shared_memory[];
size_t __cvta_generic_to_global(const void* address) {
  const size_t at = size_t(address);
  if (at - size_t(shared_memory) < emulator::SHARED_BYTES || at - size_t(emulator::stacks) < sizeof emulator::stacks)
    abort();
  return at;
}
void* __cvta_global_to_generic(size_t address) { return reinterpret_cast<void*>(address); }

// So one build can stand for every variant.
#ifndef FEATURES
#define FEATURES emulator::features
#endif

#define __CUDACC__
#define __device__
#define __global__
#define __shared__
#define __forceinline__ inline
#define __noinline__
#define __align__(bytes) __attribute__((aligned(bytes)))
#define __launch_bounds__(threads, blocks)
#include "kernel.cu"

alignas(16) char shared_memory[emulator::SHARED_BYTES];

namespace emulator {

template <class T> std::string describe() {
  const char* kind = std::is_pointer_v<T>    ? "pointer"
                     : std::is_integral_v<T> ? "int"
                     : std::is_class_v<T>    ? "struct"
                                             : "float";
  return kind + std::to_string(sizeof(T)) + " ";
}

template <class... T> std::string signature(void (*)(T...)) { return (describe<T>() + ...); }

template <class... T, size_t... I> void call(void (*kernel)(T...), std::index_sequence<I...>) {
  kernel(*static_cast<T*>(arguments[I])...);
}

template <class... T> void call(void (*kernel)(T...)) { call(kernel, std::index_sequence_for<T...>()); }

void run_thread() {
#ifdef __SANITIZE_ADDRESS__
  __sanitizer_finish_switch_fiber(nullptr, &scheduler.stack, &scheduler.stack_size);
#endif
  call(advance);
  fibers[threadIdx.x].finished = true;
  __syncwarp();
}

// False if some threads end while others wait at a barrier.
bool run_block(std::mt19937& shuffler) {
  scheduler.started = true;
  for (int t = 0; t < WARP; ++t) {
    Fiber& fiber = fibers[t];
    ASAN_UNPOISON_MEMORY_REGION(stacks[t], STACK_BYTES);
    getcontext(&fiber.context);
    fiber.context.uc_stack = {stacks[t], 0, STACK_BYTES};
    makecontext(&fiber.context, run_thread, 0);
    fiber.context.uc_stack = {}; // or the sanitizer would clear the stack's red zones at every switch
    fiber.started = fiber.finished = false;
    fiber.stack = stacks[t];
    fiber.stack_size = STACK_BYTES;
  }
  int turns[WARP];
  std::iota(turns, turns + WARP, 0);
  if (order == 1) std::reverse(turns, turns + WARP);
  for (;;) {
    if (order > 1) std::shuffle(turns, turns + WARP, shuffler);
    ++rounds;
    int finished = 0;
    for (int t : turns) {
      threadIdx.x = t;
      switch_to(scheduler, fibers[t]);
      finished += fibers[t].finished;
    }
    if (finished) return finished == WARP;
  }
}

} // namespace emulator

extern "C" {

const char* kernel_signature() {
  static const std::string text = emulator::signature(advance);
  return text.c_str();
}

int kernel_threads() { return team::SIZE; }

// Device memory starts as junk, and the sanitizer guards its ends.
void* allocate(size_t size) {
  void* memory = nullptr;
  return posix_memalign(&memory, 256, size) ? nullptr : memset(memory, 0xff, size);
}

void release(void* memory) { free(memory); }
void forbid(void* start, size_t size) { ASAN_POISON_MEMORY_REGION(start, size); }
void allow(void* start, size_t size) { ASAN_UNPOISON_MEMORY_REGION(start, size); }

// `gaps` are (offset, size) pairs in shared memory that no thread may touch.
int launch(int features, int blocks, void** arguments, int shared_bytes, int order, const long long* gaps,
           int gap_count) {
  emulator::arguments = arguments;
  emulator::features = features;
  emulator::order = order;
  std::mt19937 shuffler(order);
  for (int block = 0; block < blocks; ++block) {
    blockIdx.x = order == 1 ? blocks - 1 - block : block;
    allow(shared_memory, emulator::SHARED_BYTES);
    memset(shared_memory, 0xff, emulator::SHARED_BYTES);
    forbid(shared_memory + shared_bytes, emulator::SHARED_BYTES - shared_bytes);
    for (int g = 0; g < gap_count; ++g) forbid(shared_memory + gaps[2 * g], gaps[2 * g + 1]);
    if (!emulator::run_block(shuffler)) return 1;
  }
  return 0;
}
}

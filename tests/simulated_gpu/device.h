// What translated PTX runs on: its types, its special registers, and the threads of a launch.
#include <math.h>

#include <coroutine>

using u8 = unsigned char;
using u16 = unsigned short;
using u32 = unsigned;
using u64 = unsigned long long;
using u128 = unsigned __int128;
using s8 = signed char;
using s16 = short;
using s32 = int;
using s64 = long long;
using s128 = __int128;
using f32 = float;
using f64 = double;
using pred = bool;

#define INLINE static inline __attribute__((always_inline))

constexpr u32 kWarp = 32;
constexpr u32 kMostThreads = 1024;

struct Tally {
  u64 instructions;
  u64 longest_thread;
  u64 misaligned;
};

// The driver runs one launch at a time.
static u32 thread_index, thread_count, block_index, block_count;
static u64 executed, misaligned;
static f64 sqrt_factor;
alignas(16) static u8 dynamic_shared[48 << 10];

// A GPU faults on an address that is no multiple of the size that it moves.
#define ALIGNED(address, bytes) (misaligned |= (address) & ((bytes) - 1), (address))

// An address in shared memory may have only its low 32 bits, and lies in this library.
INLINE u64 shared_address(u32 low) { return u64(dynamic_shared) + s32(low - u64(dynamic_shared)); }

INLINE f32 flushed(f32 x) { return fabsf(x) < 0x1p-126f ? copysignf(0, x) : x; }

// Of a number and a NaN, these give the number.
template <class T>
INLINE T least(T a, T b) {
  return a != a || b < a ? b : a;
}

template <class T>
INLINE T most(T a, T b) {
  return a != a || b > a ? b : a;
}

template <class Integer>
INLINE Integer saturated(f64 x) {
  constexpr bool kSigned = Integer(-1) < 0;
  constexpr Integer kHighest = Integer(~0ull >> (64 - 8 * sizeof(Integer) + kSigned));
  constexpr Integer kLowest = ~kHighest;
  if (x != x) return 0;
  if (x <= f64(kLowest)) return kLowest;
  return x >= f64(kHighest) ? kHighest : Integer(x);
}

// A kernel with barriers or shuffles is a coroutine, which yields what it waits for.
enum class Wait { kNothing, kWarp, kBlock };

struct Thread {
  struct promise_type {
    Wait wait = Wait::kNothing;
    Thread get_return_object() { return {Handle::from_promise(*this)}; }
    std::suspend_always initial_suspend() { return {}; }
    std::suspend_always final_suspend() noexcept { return {}; }
    std::suspend_always yield_value(Wait reason) {
      wait = reason;
      return {};
    }
    void return_void() {}
    void unhandled_exception() {}
  };
  using Handle = std::coroutine_handle<promise_type>;
  Handle handle;
};

static u32 offered[kMostThreads];  // to a shuffle

enum class Shuffle { up, down, bfly, idx };

// The thread whose value a shuffle takes, or -1 if that is out of its range.
INLINE int shuffle_source(Shuffle mode, int step, int limits) {
  const int lane = thread_index % kWarp;
  const int segment = limits >> 8 & 31;
  const int bound = (lane & segment) | (limits & 31 & ~segment);
  int source = (lane & segment) | (step & 31 & ~segment);
  if (mode == Shuffle::up) source = lane - (step & 31);
  if (mode == Shuffle::down) source = lane + (step & 31);
  if (mode == Shuffle::bfly) source = lane ^ (step & 31);
  const bool in_range = mode == Shuffle::up ? source >= bound : source <= bound;
  return in_range ? thread_index - lane + source : -1;
}

// The nth of `count` indices, in an order that no kernel may rely on.
INLINE u32 scrambled(u32 nth, u32 count) {
  constexpr u64 kLargePrime = 2654435761;
  return (nth + 1) * kLargePrime % count;
}

static void run_block(void (*kernel)(void**), void** parameters, Tally& tally) {
  for (u32 nth = 0; nth < thread_count; ++nth) {
    thread_index = scrambled(nth, thread_count);
    const u64 before = executed;
    kernel(parameters);
    tally.longest_thread = most(tally.longest_thread, executed - before);
  }
}

// Runs a warp until each thread has ended or waits for the block. Says whether any waits.
static bool run_warp(Thread* threads, u64* executed_by, u32 first) {
  const u32 end = least(first + kWarp, thread_count);
  bool waits_for_block = false;
  for (bool waits_for_warp = true; waits_for_warp;) {
    waits_for_warp = false;
    for (thread_index = first; thread_index < end; ++thread_index) {
      const Thread::Handle thread = threads[thread_index].handle;
      if (thread.done() || thread.promise().wait == Wait::kBlock) continue;
      const u64 before = executed;
      thread.resume();
      executed_by[thread_index] += executed - before;
      if (thread.done()) continue;
      waits_for_warp |= thread.promise().wait == Wait::kWarp;
      waits_for_block |= thread.promise().wait == Wait::kBlock;
    }
  }
  return waits_for_block;
}

static void run_block(Thread (*kernel)(void**), void** parameters, Tally& tally) {
  Thread threads[kMostThreads];
  u64 executed_by[kMostThreads] = {};
  for (u32 i = 0; i < thread_count; ++i) threads[i] = kernel(parameters);
  for (bool at_barrier = true; at_barrier;) {
    at_barrier = false;
    for (u32 i = 0; i < thread_count; ++i) threads[i].handle.promise().wait = Wait::kNothing;
    for (u32 first = 0; first < thread_count; first += kWarp) {
      at_barrier |= run_warp(threads, executed_by, first);
    }
  }
  for (u32 i = 0; i < thread_count; ++i) {
    threads[i].handle.destroy();
    tally.longest_thread = most(tally.longest_thread, executed_by[i]);
  }
}

template <class Kernel>
static void launch(Kernel kernel, void** parameters, u32 blocks, u32 threads, f64 sqrt_error,
                   Tally& tally) {
  block_count = blocks;
  thread_count = threads;
  sqrt_factor = 1 + sqrt_error;
  executed = 0;
  misaligned = 0;
  for (u32 nth = 0; nth < blocks; ++nth) {
    block_index = scrambled(nth, blocks);
    run_block(kernel, parameters, tally);
  }
  tally.instructions = executed;
  tally.misaligned = misaligned;
}

#define LAUNCHER(name)                                                                      \
  extern "C" void launch_##name(void** parameters, u32 blocks, u32 threads, f64 sqrt_error, \
                                Tally* tally) {                                             \
    launch(name, parameters, blocks, threads, sqrt_error, *tally);                          \
  }

// What nvcc would provide, so that the host compiler can build kernels/cuda.cu unchanged.
#include <algorithm>
#include <numeric>
#include <random>
#include <utility>
#include <vector>

#define __global__

struct Place {
  unsigned x;
};
static thread_local Place blockIdx, blockDim, threadIdx, gridDim;

template <class T>
T atomicAdd(T* at, T amount) {
  return __atomic_fetch_add(at, amount, __ATOMIC_RELAXED);
}

template <class T>
T atomicMax(T* at, T value) {
  return std::exchange(*at, std::max(*at, value));
}

// One thread after another, in an order that no kernel may rely on.
template <class... Argument, size_t... k>
void run_threads(void (*kernel)(Argument...), void** arguments, unsigned blocks, unsigned threads,
                 std::index_sequence<k...>) {
  std::vector<unsigned> order(size_t(blocks) * threads);
  std::iota(order.begin(), order.end(), 0u);
  std::shuffle(order.begin(), order.end(), std::minstd_rand(blocks));
  gridDim.x = blocks;
  blockDim.x = threads;
  for (unsigned thread : order) {
    blockIdx.x = thread / threads;
    threadIdx.x = thread % threads;
    kernel(*static_cast<Argument*>(arguments[k])...);
  }
}

template <class... Argument>
void launch(void (*kernel)(Argument...), void** arguments, unsigned blocks, unsigned threads) {
  run_threads(kernel, arguments, blocks, threads, std::index_sequence_for<Argument...>{});
}

// As in device.h, but it neither errs nor counts.
#define LAUNCHER(name)                                                                       \
  extern "C" void launch_##name(void** arguments, unsigned blocks, unsigned threads, double, \
                                void*) {                                                     \
    launch(name, arguments, blocks, threads);                                                \
  }

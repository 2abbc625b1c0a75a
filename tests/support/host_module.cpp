// One CUDA module for host_device.cpp: it steps through a kernel's threads one by one, in a shuffled order.
// host_cupy.py supplies kernels.cu and entries.inc.
#include <math.h>

#include <algorithm>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <numeric>
#include <random>
#include <tuple>
#include <vector>

#define __CUDACC__
#define __global__
#define __device__
#define __forceinline__ inline
#define __log2f log2f
static struct { unsigned x, y; } blockIdx, blockDim, threadIdx;
static float __fdividef(float a, float b) { return fabsf(b) > 0x1p126f ? a * 0.f : a / b; }  // as CUDA defines it
static int __float_as_int(float x) { int i; memcpy(&i, &x, 4); return i; }
static float __int_as_float(int i) { float x; memcpy(&x, &i, 4); return x; }

#include "kernels.cu"

static uint64_t (*word)();

template <class T> static T argument() {
  uint64_t bytes = word(), bits[(sizeof(T) + 7) / 8];
  if (bytes != sizeof(T)) { fprintf(stderr, "an argument has %d bytes, not %d\n", (int)bytes, (int)sizeof(T)); abort(); }
  for (uint64_t& part : bits) part = word();
  T value;
  memcpy(&value, bits, sizeof(T));
  return value;
}

static std::vector<unsigned> shuffled(uint64_t count) {
  static std::mt19937 random(1);
  std::vector<unsigned> order(count);
  std::iota(order.begin(), order.end(), 0);
  std::shuffle(order.begin(), order.end(), random);
  return order;
}

template <class... Parameters> static void launch(void (*kernel)(Parameters...)) {
  uint64_t across = word(), down = word();
  blockDim.x = word();
  if (word() != sizeof...(Parameters)) { fputs("the number of arguments is wrong\n", stderr); abort(); }
  std::tuple<Parameters...> arguments{argument<Parameters>()...};
  std::vector<unsigned> threads = shuffled(blockDim.x);
  for (unsigned block : shuffled(across * down)) {
    blockIdx = {unsigned(block % across), unsigned(block / across)};
    for (unsigned thread : threads) { threadIdx.x = thread; std::apply(kernel, arguments); }
  }
}

extern "C" void run_kernel(uint64_t number, uint64_t (*next_word)()) {
  word = next_word;
  switch (number) {
#include "entries.inc"
  }
}

// The only file that knows whether it is compiled for a GPU or a CPU.
// Kernels work on `real`: one float in a GPU thread, a vector of CM_LANES floats on a CPU.
#pragma once

#ifndef CM_LANES
#define CM_LANES 1
#endif
#ifndef CM_NAMESPACE
#define CM_NAMESPACE device
#endif

#if defined(__CUDACC__)
#define CM_FN __device__ __forceinline__
#define CM_APART CM_FN
#define CM_UNROLLED _Pragma("unroll")
#define CM_ROLLED _Pragma("unroll 1")
#elif defined(_MSC_VER)
#include <math.h>
#include <string.h>
#define CM_FN __forceinline
#define CM_APART inline __declspec(noinline)
#define CM_UNROLLED
#define CM_ROLLED
#else
#include <math.h>
#include <string.h>
#define CM_FN inline __attribute__((always_inline))
#define CM_APART inline __attribute__((noinline))  // compiled once, not into each caller
#define CM_UNROLLED _Pragma("GCC unroll 32")
#define CM_ROLLED
#endif
#if CM_LANES > 1 && defined(__SSE2__)
#include <immintrin.h>
#endif

namespace CM_NAMESPACE {

typedef unsigned short level_t;

#if CM_LANES == 1

typedef float real;
typedef int whole;
typedef bool mask;

CM_FN real splat(float x) { return x; }
CM_FN real lane_numbers() { return 0.f; }
CM_FN whole truncate(real x) { return (int)x; }
CM_FN real to_real(whole i) { return (float)i; }
CM_FN bool any(mask m) { return m; }
CM_FN float largest(real x) { return x; }
CM_FN real root(real x) { return sqrtf(x); }
CM_FN real round_down(real x) { return floorf(x); }
CM_FN real load(const float* at, int = 1) { return *at; }
CM_FN real load(const level_t* at, int) { return (float)*at; }
CM_FN void store(float* at, real x, int = 1) { *at = x; }
CM_FN void store(level_t* at, real x, int) { *at = (level_t)x; }
CM_FN real gather(const float* base, whole at) { return base[at]; }
CM_FN void scatter(float* base, whole at, real x) { base[at] = x; }
#if defined(__CUDACC__)
CM_FN real mad(real a, real b, real c) { return fmaf(a, b, c); }
CM_FN real ratio(real a, real b) { return __fdividef(a, b); }
CM_FN whole bits_of(real x) { return __float_as_int(x); }
CM_FN real from_bits(whole i) { return __int_as_float(i); }
// A GPU has one instruction for each of these.
#define CM_HAS_FUNCTIONS
CM_FN real lesser(real a, real b) { return fminf(a, b); }
CM_FN real greater(real a, real b) { return fmaxf(a, b); }
CM_FN real magnitude(real x) { return fabsf(x); }
CM_FN real with_sign_of(real x, real sign) { return copysignf(x, sign); }
CM_FN real lg(real x) { return __log2f(x) * 0.301029996f; }
CM_FN real power_of_two(real x) { return exp2f(fminf(x, 100.f)); }
#else
CM_FN real mad(real a, real b, real c) { return a * b + c; }
CM_FN real ratio(real a, real b) { return a / b; }
CM_FN whole bits_of(real x) { whole i; memcpy(&i, &x, 4); return i; }
CM_FN real from_bits(whole i) { real x; memcpy(&x, &i, 4); return x; }
CM_FN real lesser(real a, real b) { return a < b ? a : b; }
CM_FN real greater(real a, real b) { return a > b ? a : b; }
#endif

#else

typedef float real __attribute__((vector_size(4 * CM_LANES)));
typedef int whole __attribute__((vector_size(4 * CM_LANES)));
typedef level_t levels __attribute__((vector_size(2 * CM_LANES)));
typedef whole mask;
#define CM_EACH_LANE for (int lane = 0; lane < CM_LANES; ++lane)

CM_FN real splat(float x) { return x - real{}; }
CM_FN real splat(real x) { return x; }
CM_FN real lane_numbers() { real x; CM_EACH_LANE x[lane] = (float)lane; return x; }
CM_FN whole truncate(real x) { return __builtin_convertvector(x, whole); }
CM_FN real to_real(whole i) { return __builtin_convertvector(i, real); }
CM_FN whole bits_of(real x) { return (whole)x; }
CM_FN real from_bits(whole i) { return (real)i; }

// `count` is the number of lanes that exist in memory: fewer than all at the end of a row.
template <class V, class T> CM_APART V load_part(const T* at, int count) {
  V x = {};
  memcpy(&x, at, count * sizeof(T));
  return x;
}
template <class V, class T>
CM_APART void store_part(T* at, V x, int count) { memcpy(at, &x, count * sizeof(T)); }

template <class V, class T> CM_FN V load_lanes(const T* at, int count) {
  if (__builtin_expect(count < CM_LANES, 0)) return load_part<V>(at, count);
  V x;
  memcpy(&x, at, sizeof x);
  return x;
}
template <class V, class T> CM_FN void store_lanes(T* at, V x, int count) {
  if (__builtin_expect(count < CM_LANES, 0)) store_part(at, x, count);
  else memcpy(at, &x, sizeof x);
}
CM_FN real load(const float* at, int count = CM_LANES) { return load_lanes<real>(at, count); }
CM_FN void store(float* at, real x, int count = CM_LANES) { store_lanes(at, x, count); }
CM_FN real load(const level_t* at, int count) {
  return to_real(__builtin_convertvector(load_lanes<levels>(at, count), whole));
}
CM_FN void store(level_t* at, real x, int count) {
  store_lanes(at, __builtin_convertvector(truncate(x), levels), count);
}

// A vector's indexes in memory, where reading one costs less than taking it from a register.
struct Indexes {
  alignas(whole) int of[CM_LANES];

  CM_FN explicit Indexes(whole at) {
    memcpy(of, &at, sizeof at);
    asm("" : "+m"(of));  // or the compiler would undo this
  }
};

// By plain loads: the gather instruction takes several times as long on AMD's CPUs.
CM_FN real gather(const float* base, whole at) {
  Indexes index(at);
  auto one = [&](int lane) { return base[index.of[lane]]; };
#define CM_FOUR(lane) one(lane), one(lane + 1), one(lane + 2), one(lane + 3)
#if CM_LANES == 16
  return real{CM_FOUR(0), CM_FOUR(4), CM_FOUR(8), CM_FOUR(12)};
#elif CM_LANES == 8
  return real{CM_FOUR(0), CM_FOUR(4)};
#else
  return real{CM_FOUR(0)};
#endif
#undef CM_FOUR
}

#if CM_LANES == 16
CM_FN bool any(mask m) { return _mm512_movepi32_mask((__m512i)m) != 0; }
CM_FN float largest(real x) { return _mm512_reduce_max_ps(x); }
CM_FN real round_down(real x) { return _mm512_floor_ps(x); }
CM_FN void scatter(float* base, whole at, real x) { _mm512_i32scatter_ps(base, (__m512i)at, x, 4); }
CM_FN real fused(real a, real b, real c) { return _mm512_fmadd_ps(a, b, c); }
CM_FN real lesser_of(real a, real b) { return _mm512_min_ps(a, b); }
CM_FN real greater_of(real a, real b) { return _mm512_max_ps(a, b); }
CM_FN real root(real x) { return _mm512_sqrt_ps(x); }
// The divider is the slow unit at this width; an estimate and one Newton step are good to 2 ulp.
CM_FN real quotient(real a, real b) {
  real inverse = _mm512_rcp14_ps(b);
  real q = a * inverse;
  return fused(_mm512_fnmadd_ps(q, b, a), inverse, q);
}
#else
CM_FN float largest(real x) {
  float top = x[0];
  CM_EACH_LANE top = x[lane] > top ? x[lane] : top;
  return top;
}
CM_FN void scatter(float* base, whole at, real x) { CM_EACH_LANE base[at[lane]] = x[lane]; }
CM_FN real quotient(real a, real b) { return a / b; }
#if CM_LANES == 8
CM_FN bool any(mask m) { return _mm256_movemask_ps((__m256)m) != 0; }
CM_FN real round_down(real x) { return _mm256_floor_ps(x); }
CM_FN real fused(real a, real b, real c) { return _mm256_fmadd_ps(a, b, c); }
CM_FN real root(real x) { return _mm256_sqrt_ps(x); }
// GCC would make a comparison and a blend of a < b ? a : b.
CM_FN real lesser_of(real a, real b) { return _mm256_min_ps(a, b); }
CM_FN real greater_of(real a, real b) { return _mm256_max_ps(a, b); }
#else
CM_FN real lesser_of(real a, real b) { return a < b ? a : b; }
CM_FN real greater_of(real a, real b) { return a > b ? a : b; }
CM_FN bool any(mask m) { return (m[0] | m[1] | m[2] | m[3]) != 0; }
CM_FN real round_down(real x) { real cut = to_real(truncate(x)); return cut > x ? cut - 1.f : cut; }
CM_FN real fused(real a, real b, real c) { return a * b + c; }
CM_FN real root(real x) { CM_EACH_LANE x[lane] = __builtin_sqrtf(x[lane]); return x; }
#endif
#endif

template <class A, class B, class C>
CM_FN real mad(A a, B b, C c) { return fused(splat(a), splat(b), splat(c)); }
template <class A, class B> CM_FN real ratio(A a, B b) { return quotient(splat(a), splat(b)); }
template <class A, class B> CM_FN real lesser(A a, B b) { return lesser_of(splat(a), splat(b)); }
template <class A, class B> CM_FN real greater(A a, B b) { return greater_of(splat(a), splat(b)); }

#endif

// Starts to fetch what the first and last lanes will read. A GPU hides the wait by itself.
#if CM_LANES == 1
CM_FN void will_read(const float*, whole) {}
CM_FN void will_read(const float*) {}
#else
CM_FN void will_read(const float* at) { __builtin_prefetch(at); }
CM_FN void will_read(const float* base, whole at) {
  __builtin_prefetch(base + at[0]);
  __builtin_prefetch(base + at[CM_LANES - 1]);
}
#endif

// Each lane's element and the one after it.
CM_FN void gather_pairs(const float* base, whole at, real* pair) {
#if CM_LANES >= 8
  Indexes index(at);
  auto two = [&](int lane) {
    __m128 first = (__m128)_mm_loadl_epi64((const __m128i*)(base + index.of[lane]));
    return _mm_loadh_pi(first, (const __m64*)(base + index.of[lane + 1]));
  };
  auto four = [&](int lane) { return _mm256_set_m128(two(lane + 4), two(lane)); };
#if CM_LANES == 16
  auto eight = [&](int lane) {
    return _mm512_insertf32x8(_mm512_castps256_ps512(four(lane)), four(lane + 8), 1);
  };
  __m512 low = eight(0);
  __m512 high = eight(2);
  pair[0] = _mm512_shuffle_ps(low, high, 0x88);
  pair[1] = _mm512_shuffle_ps(low, high, 0xdd);
#else
  __m256 low = four(0);
  __m256 high = four(2);
  pair[0] = _mm256_shuffle_ps(low, high, 0x88);
  pair[1] = _mm256_shuffle_ps(low, high, 0xdd);
#endif
#else
  pair[0] = gather(base, at);
  pair[1] = gather(base + 1, at);
#endif
}

template <class A, class B>
CM_FN real pick(mask m, A yes, B no) { return m ? splat(yes) : splat(no); }

}  // namespace CM_NAMESPACE

// What the rays store for a receiver at each of their samples, and how a cell finds the two beside
// it.
#pragma once
#include "lanes/maths.h"
#include "layout.h"

namespace CM_NAMESPACE {

// A face's rays are stored as [bundle][step][plane][ray in the bundle].
template <class M> struct RayPlanes {
  static constexpr int MEAN_RISE = 0;
  static constexpr int HINTS = 1;
  static constexpr int SIDE_HINTS = HINTS + M::NEEDS_MAIN_EDGE;
  static constexpr int SMOOTH_AT_MAST = SIDE_HINTS + M::NEEDS_SIDE_EDGES;
  static constexpr int SMOOTH_AT_RECEIVER = SMOOTH_AT_MAST + 1;
  static constexpr int COUNT = SMOOTH_AT_MAST + 2 * M::NEEDS_SMOOTH_SURFACE;
};

// Two places on a ray, in steps back from the receiver, kept in 15 bits each of one float. A ray
// has fewer than 32,512 steps, so with bit 30 set the float is neither a denormal, which a GPU
// flushes to zero, nor a NaN.
struct Hints {
  real first, second;

  CM_FN real packed() const {
    return from_bits(truncate(first + 0.5f) + truncate(second + 0.5f) * 32768 + (1 << 30));
  }
  CM_FN static Hints from(real bits) {
    return {to_real(bits_of(bits) & 32767), to_real((bits_of(bits) >> 15) & 32767)};
  }
};

// Where a cell lies among the rays.
struct Between {
  whole first, second;
  real share;
  mask has_path;

  CM_FN void find(const Sweep& sweep, int planes, real cols, float rows, real x, float y,
                  mask in_reach) {
    mask along_x = magnitude(x) >= fabsf(y);
    mask west = x < 0.f;
    int y_face = y < 0.f ? 3 : 2;
    real step = pick(along_x, magnitude(cols), fabsf(rows));
    has_path = in_reach & (step > 0.f);
    real slope = ratio(pick(along_x, y, x), greater(greater(magnitude(x), fabsf(y)), 1e-6f));
    real position = clamp(mad(slope, (float)sweep.half_rays, (float)sweep.half_rays), 0.f, 2.f * sweep.half_rays);
    real ray = lesser(round_down(position), 2.f * sweep.half_rays - 1.f);
    share = position - ray;
    whole zero = truncate(splat(0.f));
    whole lower = truncate(ray);
    whole upper = lower + 1;
    int sample = planes * BUNDLE;
    whole stride = of_face(sweep.strides, along_x, west, y_face);
    whole start = of_face(sweep.origins, along_x, west, y_face);
    whole at = start + (lower >> 4) * stride + truncate(step) * sample + (lower & 15);
    first = has_path ? at : zero;
    second = has_path ? ((upper & 15) == 0 ? at + stride - 15 : at + 1) : zero;
    static_assert(BUNDLE == 16, "the shifts above assume it");
  }
  CM_FN static whole of_face(const int* values, mask along_x, mask west, int y_face) {
    whole zero = truncate(splat(0.f));
    return along_x ? (west ? zero + values[1] : zero + values[0]) : zero + values[y_face];
  }
  CM_FN real read(const float* rays, int plane) const {
    const float* values = rays + plane * BUNDLE;
    return pick(has_path, mix(gather(values, first), gather(values, second), share), 0.f);
  }

  // For what jumps from ray to ray.
  CM_FN real nearer(const float* rays, int plane) const {
    return pick(has_path, gather(rays + plane * BUNDLE, share < 0.5f ? first : second), 0.f);
  }
  CM_FN real farther(const float* rays, int plane) const {
    return pick(has_path, gather(rays + plane * BUNDLE, share < 0.5f ? second : first), 0.f);
  }
  CM_FN Hints farther_hints(const float* rays, int plane) const {
    return Hints::from(farther(rays, plane));
  }
  CM_FN Hints hints(const float* rays, int plane) const { return Hints::from(nearer(rays, plane)); }
};

}  // namespace CM_NAMESPACE

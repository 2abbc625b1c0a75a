// Elementary functions as polynomials, so that they vectorise.
// Coefficients interpolate each function at Chebyshev points.
#pragma once
#include "lanes/portable.h"

namespace CM_NAMESPACE {

constexpr float HUGE_VALUE = 1e30f;

CM_FN real mix(real a, real b, real share) { return mad(b - a, share, a); }
CM_FN real not_a_number() { return from_bits(truncate(splat(0.f)) + 0x7fc00000); }
template <class A, class B>
CM_FN real clamp(real x, A low, B high) { return lesser(greater(x, low), high); }

CM_FN real horner(real, float last) { return splat(last); }
template <class... Rest> CM_FN real horner(real x, float first, float second, Rest... rest) {
  return mad(horner(x, second, rest...), x, first);
}

#ifndef CM_HAS_FUNCTIONS
CM_FN real magnitude(real x) { return from_bits(bits_of(x) & 0x7fffffff); }
CM_FN real with_sign_of(real x, real sign) {
  return from_bits(bits_of(x) | (bits_of(sign) & ~0x7fffffff));
}

// Base 10, for x > 0; error below 1e-6.
CM_FN real lg(real x) {
  whole exponent = (bits_of(x) - 0x3f3504f3) >> 23;
  real f = from_bits(bits_of(x) - exponent * (1 << 23)) - 1.f;
  real series = horner(f, 1.44269652f, -0.721360179f, 0.480613125f, -0.359524455f, 0.296119557f, -0.267963871f,
                       0.168186591f);
  return mad(series, f, to_real(exponent)) * 0.301029996f;
}

// The exponent is clamped so that no result is denormal, which CPUs handle slowly.
CM_FN real power_of_two(real x) {
  x = clamp(x, -100.f, 100.f);
  real octave = round_down(x);
  real series = horner(x - octave, 0.999999898f, 0.69315449f, 0.240141818f, 0.0558603371f, 0.00894959042f,
                       0.00189375406f);
  return series * from_bits((truncate(octave) + 127) * (1 << 23));
}
#endif

CM_FN real signed_square(real x) { return x * magnitude(x); }
CM_FN real signed_root(real x) { return with_sign_of(root(magnitude(x)), x); }
CM_FN real power_of_e(real x) { return power_of_two(x * 1.44269504f); }
CM_FN real power_of_ten(real x) { return power_of_two(x * 3.32192809f); }

CM_FN real ln(real x) { return lg(x) * 2.30258509f; }
CM_FN real power(real x, float exponent) { return power_of_ten(lg(greater(x, 1e-30f)) * exponent); }
CM_FN real cube_root(real x) { return power(x, 1.f / 3.f); }
CM_FN real square(real x) { return x * x; }

// (1 - tanh x) / 2: from 1 well below zero to 0 well above.
CM_FN real soft_step(real x) { return ratio(1.f, 1.f + power_of_e(2.f * x)); }

// sin x for |x| up to pi / 2, by Taylor's series; error below 4e-6.
CM_FN real sine(real x) {
  return x * horner(x * x, 1.f, -1.f / 6.f, 1.f / 120.f, -1.f / 5040.f, 1.f / 362880.f);
}

// atan2 in degrees; error below 5e-5.
CM_FN real angle_deg(real y, real x) {
  real across = magnitude(y);
  real along = magnitude(x);
  real t = ratio(lesser(across, along), greater(greater(across, along), 1e-20f));
  real a = t * horner(t * t, 57.2957351f, -19.094207f, 11.3858404f, -7.70505854f, 4.76279492f, -2.08329923f,
                      0.4382184f);
  a = pick(across > along, 90.f - a, a);
  return with_sign_of(pick(x < 0.f, 180.f - a, a), y);
}

// The normal distribution function (Abramowitz and Stegun 7.1.26); error below 2e-7.
CM_FN real normal_cdf(real z) {
  real x = lesser(magnitude(z) * 0.707106781f, 6.f);
  real t = ratio(1.f, mad(x, 0.3275911f, 1.f));
  real tail = 0.5f * t * horner(t, 0.254829592f, -0.284496736f, 1.421413741f, -1.453152027f, 1.061405429f) *
              power_of_e(-x * x);
  return pick(z < 0.f, tail, 1.f - tail);
}

}  // namespace CM_NAMESPACE

// The edges of a path, and the loss of one (ITU-R P.526, section 4.1).
// An "edge" is h * sqrt(1/d1 + 1/d2): the diffraction parameter without its factor sqrt(2 /
// wavelength).
#pragma once
#include "lanes/maths.h"

namespace CM_NAMESPACE {

constexpr float NO_EDGE = -1e4f;

// What a path's loss depends on, apart from the frequency. A method reads only what it says that it
// needs.
struct Edges {
  real main;
  real before, after;  // the largest on each side of the main one
  real mast_over_smooth_m, receiver_over_smooth_m;
  real smooth;  // the edge of the smooth surface

  CM_FN static Edges of(real main, real before = splat(NO_EDGE), real after = splat(NO_EDGE)) {
    return {main, before, after, splat(0.f), splat(0.f), splat(NO_EDGE)};
  }
};

// J of section 4.1.
CM_FN real knife_edge_db(real edge, float wavelength_m) {
  real v = greater(mad(edge, sqrtf(2.f / wavelength_m), -0.1f), -1.f);
  return pick(v > -0.88f, mad(lg(root(mad(v, v, 1.f)) + v), 20.f, 6.9f), 0.f);
}

// How much of a further loss counts: none on a clear path, and all behind a high edge.
CM_FN real taper(real loss_db) { return 1.f - power_of_e(loss_db * (-1.f / 6.f)); }

// `score` is h |h| / (d1 d2) on a line of some length, in units that are `unit_m` long.
CM_FN real edge_of(real score, real length, real unit_m) {
  return greater(signed_root(ratio(greater(score, -1e12f) * greater(length, 1.f), unit_m)), NO_EDGE);
}

// The straight line between two points of a profile, and the sample that stands highest into it.
struct Chord {
  real from_x, from_z, to_x, slope;
  real score, x, z;

  CM_FN Chord(real x0, real z0, real x1, real z1)
      : from_x(x0), from_z(z0), to_x(x1), slope(ratio(z1 - z0, greater(x1 - x0, 1e-6f))), score(splat(-HUGE_VALUE)),
        x(x0), z(z0) {}

  CM_FN real height_over(real at_x, real at_z) const {
    return at_z - mad(slope, at_x - from_x, from_z);
  }

  // Points that are not between the ends are passed over.
  CM_FN void consider(real at_x, real at_z) {
    real span = (at_x - from_x) * (to_x - at_x);
    real candidate = pick(span > 1e-3f, ratio(signed_square(height_over(at_x, at_z)), span), -HUGE_VALUE);
    mask higher = candidate > score;
    x = pick(higher, at_x, x);
    z = pick(higher, at_z, z);
    score = greater(candidate, score);
  }

  CM_FN real edge(real unit_m) const { return edge_of(score, to_x - from_x, unit_m); }
};

}  // namespace CM_NAMESPACE

// Diffraction over a smooth Earth, in closed form (ITU-R P.526 sections 3.1.1 and 3.2).
#pragma once
#include "layout.h"
#include "radio/edges.h"

namespace CM_NAMESPACE {

struct SmoothEdge { real edge, share; };

// The largest edge between antennas h1 and h2 above the ground, no nearer than step_m to either.
CM_FN SmoothEdge smooth_main_edge(real h1_m, real h2_m, real d_m, float step_m,
                                  float earth_radius_m) {
  real bulge_m = d_m * d_m * (0.5f / earth_radius_m);
  real sum_m = h1_m + h2_m;
  real t = splat(0.5f);
  CM_UNROLLED
  for (int i = 0; i < 3; ++i) {  // Newton on the cubic whose root is the stationary point
    real w = t - t * t;
    real f = mad(bulge_m * w, mad(t, 2.f, -1.f), mad(sum_m, t, -h1_m));
    t -= ratio(f, mad(bulge_m, mad(w, 6.f, -1.f), sum_m));
  }
  real margin = lesser(ratio(step_m, d_m), 0.5f);
  t = clamp(t, margin, 1.f - margin);
  real w = t - t * t;
  return {ratio(mad(bulge_m, w, -mix(h1_m, h2_m, t)), root(w * d_m)), t};
}

CM_FN real smooth_bullington_edge(real h1_m, real h2_m, real d_m, float step_m,
                                  float earth_radius_m) {
  real edge = smooth_main_edge(h1_m, h2_m, d_m, step_m, earth_radius_m).edge;
  mask hidden = edge > 0.f;
  if (!any(hidden)) return edge;
  float curve = 0.5f / earth_radius_m;
  real x1_m = greater(root(h1_m * (2.f * earth_radius_m)), step_m);
  real x2_m = greater(root(h2_m * (2.f * earth_radius_m)), step_m);
  real climb = ratio(h2_m - h1_m, d_m);
  real first = (d_m - x1_m) * curve - ratio(h1_m, x1_m) - climb;
  real second = (d_m - x2_m) * curve - ratio(h2_m, x2_m) + climb;
  return pick(hidden, root(greater(first * second * d_m, 0.f)), edge);
}

CM_FN real height_gain_db(real b, real k) {
  real high = greater(b - 1.1f, 0.1f);
  real low = greater(b, 1e-9f);
  real gain = pick(b > 2.f, 17.6f * root(high) - 5.f * lg(high) - 8.f, 20.f * lg(low + 0.1f * low * low * low));
  return greater(gain, 2.f + 20.f * lg(k));
}

CM_FN real first_term_db(real h1_m, real h2_m, real d_m, real radius_m, float wavelength_m,
                         float ground_k) {
  real lg_f = lg(splat(0.2998f / wavelength_m));
  real lg_a = lg(radius_m * 1e-3f);
  real k = ground_k * power_of_ten(lg_a * (-1.f / 3.f));
  real kk = k * k;
  real beta = ratio(horner(kk, 1.f, 1.6f, 0.67f), horner(kk, 1.f, 4.5f, 1.53f));
  real x = 21.88e-3f * beta * power_of_ten((lg_f - 2.f * lg_a) * (1.f / 3.f)) * d_m;
  real lg_x = lg(x);
  real y = 0.9575f * beta * beta * power_of_ten((2.f * lg_f - lg_a) * (1.f / 3.f));
  real distance_db = pick(x >= 1.6f, 11.f + 10.f * lg_x - 17.6f * x,
                          -20.f * lg_x - 5.6488f * power_of_ten(1.425f * lg_x));
  return -distance_db - height_gain_db(y * h1_m, k) - height_gain_db(y * h2_m, k);
}

CM_FN real spherical_earth_db(real h1_m, real h2_m, real d_m, float earth_radius_m,
                              const Wave& wave, real sea_share) {
  real roots = root(h1_m) + root(h2_m);
  real grazing_radius_m = ratio(0.5f * d_m * d_m, roots * roots);
  mask beyond = grazing_radius_m >= earth_radius_m;
  real radius_m = lesser(grazing_radius_m, earth_radius_m);
  real loss_db = (1.f - sea_share) * first_term_db(h1_m, h2_m, d_m, radius_m, wave.wavelength_m, wave.land_k);
  if (any(sea_share > 0.f))
    loss_db += sea_share * first_term_db(h1_m, h2_m, d_m, radius_m, wave.wavelength_m, wave.sea_k);

  real c = ratio(h1_m - h2_m, h1_m + h2_m);
  real b = splat(0.f);
  real m = ratio(d_m * d_m * (0.25f / earth_radius_m), h1_m + h2_m);
  for (int i = 0; i < 10; ++i)  // the reflection point: the root of m b^3 - (m + 1) b + c
    b = clamp(b + ratio((m * b * b - m - 1.f) * b + c, greater(m + 1.f - 3.f * m * b * b, 1e-6f)), -1.f, 1.f);
  real d1_m = 0.5f * d_m * (1.f + b);
  real d2_m = d_m - d1_m;
  float curve = 0.5f / earth_radius_m;
  real clearance_m = ratio((h1_m - curve * d1_m * d1_m) * d2_m + (h2_m - curve * d2_m * d2_m) * d1_m, d_m);
  real needed_m = 0.552007f * root(greater(ratio(d1_m * d2_m * wave.wavelength_m, d_m), 1e-12f));
  return pick(beyond, loss_db, greater(1.f - ratio(clearance_m, needed_m), 0.f) * greater(loss_db, 0.f));
}

// The smooth surface of ITU-R P.1812 (annex 1, attachment 1, section 5.6.2).
// Ground is measured from the foot of the mast; x runs from 0 to `length`.
struct SmoothSurface {
  struct Ends {
    real at_mast_m, at_receiver_m;

    // The surface may not lie above the ground at either end.
    CM_FN void lift_antennas(real end_ground_m, float mast_m, real receiver_m, Edges& edges) const {
      edges.mast_over_smooth_m = mast_m - lesser(at_mast_m, 0.f);
      edges.receiver_over_smooth_m = receiver_m + greater(end_ground_m - at_receiver_m, 0.f);
    }
  };

  real area, moment;  // v1 and v2
  real highest, from_mast, from_receiver;

  CM_FN SmoothSurface() { area = moment = highest = from_mast = from_receiver = splat(0.f); }

  CM_FN void add_segment(real x0, real z0, real x1, real z1) {
    area += (x1 - x0) * (z0 + z1);
    moment += (x1 - x0) * (z1 * (2.f * x1 + x0) + z0 * (x1 + 2.f * x0));
  }
  CM_FN void clear_obstacles() { highest = from_mast = from_receiver = splat(0.f); }
  CM_FN void add_obstacle(real x, real length, real over_line_m) {
    highest = greater(highest, over_line_m);
    from_mast = greater(from_mast, ratio(over_line_m, greater(x, 1e-6f)));
    from_receiver = greater(from_receiver, ratio(over_line_m, greater(length - x, 1e-6f)));
  }
  // The least-squares line.
  CM_FN Ends line(real length) const {
    real mean = ratio(area, length);
    real tilt = ratio(moment, length * length);
    return {2.f * mean - tilt, tilt - mean};
  }
  // That line, lowered under the obstacles.
  CM_FN Ends ends(real length) const {
    Ends plain = line(length);
    real lowering = ratio(highest, greater(from_mast + from_receiver, 1e-20f));
    return {plain.at_mast_m - lowering * from_mast, plain.at_receiver_m - lowering * from_receiver};
  }
};

}  // namespace CM_NAMESPACE

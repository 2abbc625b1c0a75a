// From the edges of a path to its diffraction loss (ITU-R P.526 sections 4.1 and 4.5).
#pragma once
#include "smooth_earth.h"

namespace CM_NAMESPACE {

// What a path's loss depends on, apart from the frequency.
struct Edges {
  real main;
  real first, second;  // Deygout: the edge on each side. Delta-Bullington: antenna heights over the smooth surface.
  real smooth;         // delta-Bullington: the edge of that surface
};

CM_FN real knife_edge_db(real edge, float wavelength_m) {
  real v = greater(mad(edge, sqrtf(2.f / wavelength_m), -0.1f), -1.f);
  return pick(v > -0.88f, mad(lg(root(mad(v, v, 1.f)) + v), 20.f, 6.9f), 0.f);
}

CM_FN real taper(real loss_db) { return 1.f - power_of_e(loss_db * (-1.f / 6.f)); }

CM_FN real diffraction_db(int method, const Edges& edges, real d_m, float earth_radius_m, const Wave& wave) {
  real main_db = knife_edge_db(edges.main, wave.wavelength_m);
  if (method == DEYGOUT) {
    real sides_db = knife_edge_db(edges.first, wave.wavelength_m) + knife_edge_db(edges.second, wave.wavelength_m);
    return main_db + taper(main_db) * sides_db;
  }
  if (method != DELTA_BULLINGTON) return main_db;
  real extra_db = 10.f + 2e-5f * d_m, smooth_db = knife_edge_db(edges.smooth, wave.wavelength_m);
  real spherical_db = spherical_earth_db(edges.first, edges.second, d_m, earth_radius_m, wave);
  return main_db + taper(main_db) * extra_db + greater(spherical_db - smooth_db - taper(smooth_db) * extra_db, 0.f);
}

// The edges of a level path.
CM_FN Edges level_edges(int method, real h1_m, real h2_m, real d_m, float step_m, float earth_radius_m) {
  Edges edges = {splat(NO_EDGE), h1_m, h2_m, splat(NO_EDGE)};
  if (method == BULLINGTON || method == DELTA_BULLINGTON) {
    edges.main = smooth_bullington_edge(h1_m, h2_m, d_m, step_m, earth_radius_m);
  } else {
    SmoothEdge top = smooth_main_edge(h1_m, h2_m, d_m, step_m, earth_radius_m);
    edges.main = top.edge;
    if (method == DEYGOUT) {
      real d1_m = d_m * top.share, d2_m = d_m - d1_m, zero = splat(0.f);
      edges.first = pick(d1_m > 1.41f * step_m, smooth_main_edge(h1_m, zero, d1_m, step_m, earth_radius_m).edge, NO_EDGE);
      edges.second = pick(d2_m > 1.41f * step_m, smooth_main_edge(zero, h2_m, d2_m, step_m, earth_radius_m).edge, NO_EDGE);
    }
  }
  edges.smooth = edges.main = pick(d_m < 1.5f * step_m, NO_EDGE, edges.main);
  return edges;
}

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

  CM_FN real height_over(real at_x, real at_z) const { return at_z - mad(slope, at_x - from_x, from_z); }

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

// Heights of both antennas over the smooth surface of ITU-R P.1812 (annex 1, attachment 1, section 5.6.2).
// Ground is measured from the foot of the transmitter; x runs from 0 to `length`.
struct SmoothSurface {
  real area, moment, highest, from_first, from_second;

  CM_FN SmoothSurface() { area = moment = highest = from_first = from_second = splat(0.f); }

  CM_FN void add_segment(real x0, real z0, real x1, real z1) {
    area += (x1 - x0) * (z0 + z1);
    moment += (x1 - x0) * (z1 * (2.f * x1 + x0) + z0 * (x1 + 2.f * x0));
  }
  CM_FN void clear_obstacles() { highest = from_first = from_second = splat(0.f); }
  CM_FN void add_obstacle(real x, real length, real over_line_m) {
    highest = greater(highest, over_line_m);
    from_first = greater(from_first, ratio(over_line_m, greater(x, 1e-6f)));
    from_second = greater(from_second, ratio(over_line_m, greater(length - x, 1e-6f)));
  }
  // The surface's height at each end, as `first` and `second`.
  CM_FN void find_ends(real length, Edges& edges) const {
    real mean = ratio(area, length), tilt = ratio(moment, length * length);
    real lowering = ratio(highest, greater(from_first + from_second, 1e-20f));
    edges.first = 2.f * mean - tilt - lowering * from_first;
    edges.second = tilt - mean - lowering * from_second;
  }

  // From those to the antennas' heights over it. It may not lie above the ground at either end.
  CM_FN static void lift_antennas(real end_ground_m, float h1_m, float h2_m, Edges& edges) {
    edges.first = h1_m - lesser(edges.first, 0.f);
    edges.second = h2_m + greater(end_ground_m - edges.second, 0.f);
  }
};

}  // namespace CM_NAMESPACE

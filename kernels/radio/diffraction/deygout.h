// The main edge and the largest on each side of it (J. Deygout, IEEE Trans. Antennas Propag. 14,
// 1966).
#pragma once
#include "radio/method.h"

namespace CM_NAMESPACE {

struct Deygout : Method {
  static constexpr bool NEEDS_MAIN_EDGE = true;
  static constexpr bool NEEDS_SIDE_EDGES = true;

  CM_FN static real level_side(real from_m, real to_m, real length_m, const Span& span) {
    real edge = smooth_main_edge(from_m, to_m, length_m, span.step_m, span.earth_radius_m).edge;
    return pick(length_m > 1.41f * span.step_m, edge, NO_EDGE);
  }

  CM_FN static Edges level_edges(real mast_m, real receiver_m, const Span& span) {
    SmoothEdge top = smooth_main_edge(mast_m, receiver_m, span.d_m, span.step_m, span.earth_radius_m);
    real before_m = span.d_m * top.share;
    real after_m = span.d_m - before_m;
    real zero = splat(0.f);
    return Edges::of(span.if_interior(top.edge), level_side(mast_m, zero, before_m, span),
                     level_side(zero, receiver_m, after_m, span));
  }

  CM_FN static real loss_db(const Edges& edges, const Span&, const Wave& wave) {
    real main_db = knife_edge_db(edges.main, wave.wavelength_m);
    real sides_db = knife_edge_db(edges.before, wave.wavelength_m) + knife_edge_db(edges.after, wave.wavelength_m);
    return main_db + taper(main_db) * sides_db;
  }
};

}  // namespace CM_NAMESPACE

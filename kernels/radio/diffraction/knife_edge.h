// The largest edge alone (ITU-R P.526, section 4.1).
#pragma once
#include "radio/method.h"

namespace CM_NAMESPACE {

struct KnifeEdge : Method {
  static constexpr bool NEEDS_MAIN_EDGE = true;

  CM_FN static Edges level_edges(real mast_m, real receiver_m, const Span& span) {
    real edge = smooth_main_edge(mast_m, receiver_m, span.d_m, span.step_m, span.earth_radius_m).edge;
    return Edges::of(span.if_interior(edge));
  }

  CM_FN static real loss_db(const Edges& edges, const Span&, const Wave& wave) {
    return knife_edge_db(edges.main, wave.wavelength_m);
  }
};

}  // namespace CM_NAMESPACE

// One edge where the two horizon rays cross (Bullington; ITU-R P.526, section 4.5.1, without its
// correction).
#pragma once
#include "radio/method.h"

namespace CM_NAMESPACE {

struct Bullington : Method {
  static constexpr bool NEEDS_MAIN_EDGE = true;
  static constexpr bool NEEDS_HORIZONS = true;

  CM_FN static Edges level_edges(real mast_m, real receiver_m, const Span& span) {
    real edge = smooth_bullington_edge(mast_m, receiver_m, span.d_m, span.step_m, span.earth_radius_m);
    return Edges::of(span.if_interior(edge));
  }

  CM_FN static real loss_db(const Edges& edges, const Span&, const Wave& wave) {
    return knife_edge_db(edges.main, wave.wavelength_m);
  }
};

}  // namespace CM_NAMESPACE

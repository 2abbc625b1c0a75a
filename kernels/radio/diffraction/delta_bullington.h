// Bullington's edge, plus what it misses of a smooth Earth's loss (ITU-R P.526, section 4.5.2;
// P.1812, section 4.3).
#pragma once
#include "radio/diffraction/bullington.h"

namespace CM_NAMESPACE {

struct DeltaBullington : Method {
  static constexpr bool NEEDS_MAIN_EDGE = true;
  static constexpr bool NEEDS_HORIZONS = true;
  static constexpr bool NEEDS_SMOOTH_SURFACE = true;

  CM_FN static Edges level_edges(real mast_m, real receiver_m, const Span& span) {
    Edges edges = Bullington::level_edges(mast_m, receiver_m, span);
    edges.mast_over_smooth_m = mast_m;
    edges.receiver_over_smooth_m = receiver_m;
    edges.smooth = edges.main;
    return edges;
  }

  CM_FN static real loss_db(const Edges& edges, const Span& span, const Wave& wave) {
    return loss_db(edges, span, wave, splat(wave.sea_share));
  }

  CM_FN static real loss_db(const Edges& edges, const Span& span, const Wave& wave,
                            real sea_share) {
    real main_db = knife_edge_db(edges.main, wave.wavelength_m);
    real smooth_db = knife_edge_db(edges.smooth, wave.wavelength_m);
    real extra_db = 10.f + 2e-5f * span.d_m;
    real sphere_db = spherical_earth_db(edges.mast_over_smooth_m, edges.receiver_over_smooth_m, span.d_m,
                                        span.earth_radius_m, wave, sea_share);
    real delta_db = greater(sphere_db - smooth_db - taper(smooth_db) * extra_db, 0.f);
    return main_db + taper(main_db) * extra_db + delta_db;
  }
};

}  // namespace CM_NAMESPACE

// One edge where the two horizon rays cross (Bullington; ITU-R P.526, section 4.5.1, without its correction).
#pragma once
#include "radio/method.h"

namespace CM_NAMESPACE {

struct Bullington : Method {
  static constexpr bool NEEDS_MAIN_EDGE = true, NEEDS_HORIZONS = true;

  CM_FN static real edge_on(const Profile& profile, const Chord& line, bool level) {
    real from_mast = splat(0.f), from_receiver = from_mast;  // how much steeper than the line each horizon ray is
    for (int i = 1; i < profile.last(); ++i) {
      real over_m = line.height_over(profile.x(i), profile.lowered(i, level));
      from_mast = greater(from_mast, over_m / profile.x(i));
      from_receiver = greater(from_receiver, over_m / (line.to_x - profile.x(i)));
    }
    if (any(from_mast > 0.f)) return root(from_mast * from_receiver * line.to_x);
    return profile.search(line, level).edge(splat(1.f));
  }

  CM_FN static Edges profile_edges(const Profile& profile) {
    return Edges::of(edge_on(profile, profile.line_of_sight(), false));
  }

  CM_FN static Edges level_edges(real mast_m, real receiver_m, const Span& span) {
    real edge = smooth_bullington_edge(mast_m, receiver_m, span.d_m, span.step_m, span.earth_radius_m);
    return Edges::of(span.if_interior(edge));
  }

  CM_FN static real loss_db(const Edges& edges, const Span&, const Wave& wave) {
    return knife_edge_db(edges.main, wave.wavelength_m);
  }
};

}  // namespace CM_NAMESPACE

// Free space, P.1812's loss over the bare ground, and a term for the length of path under roofs or
// canopy.
#pragma once
#include "radio/models/p1812.h"

namespace CM_NAMESPACE {

struct ObstacleDepth : ProfileModel {
  static constexpr float MAST_YARD_M = 15.f;  // the path does not count this near the mast
  static constexpr float SOFT_M = 0.5f;       // a sample counts in full from this far under a roof

  struct Terms : P1812::Terms {
    float street_db, depth_db;
  };

  struct Reading {
    p1812::Reading bare;
    real depth_m;
  };

  // How much of a sample's step lies under a roof.
  CM_FN static real under_m(real obstacle_m, real ground_over_path_m, real x_m, real step_m) {
    real share = clamp((obstacle_m + lesser(ground_over_path_m, 0.f)) * (1.f / SOFT_M), 0.f, 1.f);
    return share * clamp(mad(step_m, 0.5f, x_m - MAST_YARD_M), 0.f, step_m);
  }

  CM_FN static Prediction predict(const Terms& terms, const Wave& wave, const Reading& path) {
    real free_space_db = P1812::slant_db(terms, path.bare);
    real ground_db = greater(P1812::predict(terms, wave, path.bare).loss_db - free_space_db, 0.f);
    real clutter_db = mad(lg(mad(path.depth_m, 0.1f, 1.f)), terms.depth_db, terms.street_db);
    return {free_space_db + root(square(ground_db) + square(clutter_db)), free_space_db};
  }
};

}  // namespace CM_NAMESPACE

// COST 231 Walfisch-Ikegami, out of sight (COST 231 final report, 1999, section 4.4.1).
#pragma once
#include "radio/path.h"

namespace CM_NAMESPACE {

struct WalfischIkegami {
  struct Terms {
    // Lrts, and all of Lmsd that does not depend on the distance
    float fixed_db[ENVIRONMENT_SLOTS];
    float free_space_1km_db, kd;
    float growing_db;  // the part of ka that grows up to 500 m
  };

  CM_FN static real loss_db(const Terms& terms, const SharedSettings& shared, const Sweep&,
                            const Path& path) {
    real streets_db = path.in_environment(shared, terms.fixed_db) + terms.kd * path.lg_km;
    streets_db += terms.growing_db * lesser(path.d_m * 0.002f, 1.f);
    return terms.free_space_1km_db + 20.f * path.lg_km + greater(streets_db, 0.f);
  }
};

}  // namespace CM_NAMESPACE

// Rows of buildings of one height (J. Walfisch and H. L. Bertoni, IEEE Trans. Antennas Propag. 36,
// 1988).
#pragma once
#include "radio/path.h"

namespace CM_NAMESPACE {

struct WalfischBertoni {
  struct Terms {
    float fixed_db;  // free space at 1 km, and the way down to the street
    float roofs_1km_db, curve_per_km2;
  };

  CM_FN static real loss_db(const Terms& terms, const SharedSettings&, const Sweep&,
                            const Path& path) {
    constexpr float MOST_CURVE = 0.9f;
    real curve = lesser(terms.curve_per_km2 * square(0.001f * path.d_m), MOST_CURVE);
    real roofs_db = terms.roofs_1km_db + 18.f * (path.lg_km - lg(1.f - curve));
    return terms.fixed_db + 20.f * path.lg_km + greater(roofs_db, 0.f);
  }
};

}  // namespace CM_NAMESPACE

// 3GPP TR 38.901's rural macrocell (tables 7.4.1-1 and 7.4.2-1).
#pragma once
#include "radio/path.h"

namespace CM_NAMESPACE {

struct Rma {
  struct Terms {
    float fall_m, sight;  // the share of the loss in sight that counts, or -1 for its chance
    float break_m, near_db, near_slope_db, db_per_m, far_db, hidden_db, hidden_slope_db;
  };

  CM_FN static real loss_db(const Terms& terms, const SharedSettings&, const Sweep&,
                            const Path& path) {
    real slant_m = root(mad(path.d_m, path.d_m, terms.fall_m * terms.fall_m));
    real lg_slant = lg(slant_m);
    real near_db = mad(lg_slant, terms.near_slope_db, mad(slant_m, terms.db_per_m, terms.near_db));
    real seen_db = pick(path.d_m <= terms.break_m, near_db, mad(lg_slant, 40.f, terms.far_db));
    real hidden_db = greater(seen_db, mad(lg_slant, terms.hidden_slope_db, terms.hidden_db));
    real share = terms.sight >= 0.f ? splat(terms.sight) : power_of_e(greater(path.d_m - 10.f, 0.f) * -1e-3f);
    return mix(hidden_db, seen_db, share);
  }
};

}  // namespace CM_NAMESPACE

// 3GPP TR 38.901's urban macrocell (tables 7.4.1-1 and 7.4.2-1).
#pragma once
#include "radio/path.h"

namespace CM_NAMESPACE {

struct Uma {
  struct Terms {
    float fall_m, sight;  // the share of the loss in sight that counts, or -1 for its chance
    float break_m, near_db, near_slope_db, far_db, hidden_db, hidden_slope_db, sight_range_m, high_receiver;
  };

  CM_FN static real loss_db(const Terms& terms, const SharedSettings&, const Sweep&,
                            const Path& path) {
    real d_m = path.d_m;
    real lg_slant = 0.5f * lg(mad(d_m, d_m, terms.fall_m * terms.fall_m));
    real seen_db = pick(d_m <= terms.break_m, mad(lg_slant, terms.near_slope_db, terms.near_db),
                        mad(lg_slant, 40.f, terms.far_db));
    real hidden_db = greater(seen_db, mad(lg_slant, terms.hidden_slope_db, terms.hidden_db));
    if (terms.sight >= 0.f) return mix(hidden_db, seen_db, splat(terms.sight));
    real sure = lesser(ratio(18.f, d_m), 1.f);
    real higher = mad(1e-6f * terms.high_receiver * d_m * d_m * d_m, power_of_e(d_m * (-1.f / 150.f)), 1.f);
    real chance = mad(1.f - sure, power_of_e(d_m * (-1.f / terms.sight_range_m)), sure) * higher;
    return mix(hidden_db, seen_db, lesser(chance, 1.f));
  }
};

}  // namespace CM_NAMESPACE

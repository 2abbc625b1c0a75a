// What Longley and Rice's model takes from a profile. Numbers in brackets are equations of
// Hufford's "The Algorithm".
#pragma once
#include "lanes/maths.h"

namespace CM_NAMESPACE {
namespace itm {

struct End { real height_m, effective_m, horizon_m, angle_rad; };

struct Reading {
  real d_m, fall_m, refractivity, radius_m, irregularity_m;
  End mast, receiver;
  real horizons_m, smooth_m, least_bend_rad;  // of both ends together: [3.7], [3.6], [3.8]

  CM_FN void find_air(float sea_level_refractivity, real mean_ground_m) {
    // [1.2]
    refractivity = clamp(sea_level_refractivity * power_of_e(mean_ground_m * (-1.f / 9460.f)), 150.f, 400.f);
    // [1.3]
    radius_m = ratio(1.f / 157e-9f, 1.f - 0.04665f * power_of_e(refractivity * (1.f / 179.3f)));
  }

  // [3.5]
  CM_FN real smooth_horizon_m(real effective_m) const { return root(2.f * radius_m * effective_m); }
  // [4.12]
  CM_FN real bend_rad(real s_m) const { return least_bend_rad + ratio(s_m, radius_m); }
  // [3.9]
  CM_FN real irregularity_over_m(real s_m) const {
    return irregularity_m * (1.f - 0.8f * power_of_e(s_m * -2e-5f));
  }
  CM_FN real roughness_m(real s_m) const {  // [3.10]
    real spread_m = irregularity_over_m(s_m);
    return 0.78f * spread_m * power_of_e(-0.5f * root(root(spread_m)));
  }

  // A clear path has no horizons, so they are estimated from its irregularity. Then the sums are
  // made.
  CM_FN void settle(mask is_clear) {
    if (any(is_clear)) {
      real reach_m = usual_horizon_m(mast.effective_m) + usual_horizon_m(receiver.effective_m);
      real lift = square(greater(ratio(d_m, reach_m), 1.f));
      estimate(mast, lift, is_clear);
      estimate(receiver, lift, is_clear);
    }
    horizons_m = mast.horizon_m + receiver.horizon_m;
    smooth_m = smooth_horizon_m(mast.effective_m) + smooth_horizon_m(receiver.effective_m);
    least_bend_rad = greater(mast.angle_rad + receiver.angle_rad, -ratio(horizons_m, radius_m));
  }

 private:
  CM_FN real usual_horizon_m(real effective_m) const {  // [3.3]
    return smooth_horizon_m(effective_m) * power_of_e(-0.07f * root(ratio(irregularity_m, greater(effective_m, 5.f))));
  }
  CM_FN void estimate(End& end, real lift, mask where) const {
    real effective_m = end.effective_m * lift;
    real near_m = usual_horizon_m(effective_m);
    real far_m = smooth_horizon_m(effective_m);
    // [3.4]
    real angle_rad = ratio(0.65f * irregularity_m * (ratio(far_m, near_m) - 1.f) - 2.f * effective_m, far_m);
    end = {end.height_m, pick(where, effective_m, end.effective_m), pick(where, near_m, end.horizon_m),
           pick(where, angle_rad, end.angle_rad)};
  }
};

struct Line {
  real at_0_db, db_per_m;

  CM_FN real at(real d_m) const { return mad(db_per_m, d_m, at_0_db); }
};

}  // namespace itm
}  // namespace CM_NAMESPACE

// The ITM's diffraction: two knife edges and a rounded Earth, blended, and the line through two
// such losses.
#pragma once
#include "radio/itm/reading.h"

namespace CM_NAMESPACE {
namespace itm {

struct Arc { real x, k; };  // [4.15] to [4.19]

template <class Terms> CM_FN Arc arc_of(const Terms& terms, real radius_m, real length_m) {
  real curve = cube_root(ratio(4.f / 3.f * 6370e3f, radius_m));
  real k = curve * (0.017778f / (terms.f_cube_root * terms.impedance_size));
  return {(1.607f - k) * square(curve) * (1e-3f * terms.f_cube_root) * length_m, k};
}

// F [6.3 to 6.6].
CM_FN real arc_gain_db(const Arc& arc) {
  real x = arc.x;
  real ln_x = ln(greater(x, 1.f));
  real ln_k = ln(arc.k);
  real far_db = mad(x, 0.05751f, -4.343f * ln_x);
  real low_db = mad(ln_x, 17.372f, -117.f);
  real share = pick(x < 2000.f, 0.0134f * x * power_of_e(-0.005f * greater(x, 0.f)), 0.f);
  mask is_low = (arc.k < 1e-5f) | (-x * ln_k * square(ln_k) > 5495.f);
  real near_db = pick(is_low, low_db, ratio(2.5e-5f * x * x, arc.k) + mad(ln_k, 8.686f, -15.f));
  return pick(x >= 200.f, mix(far_db, low_db, share), near_db);
}

// [6.1], of the square of the diffraction parameter.
CM_FN real edge_db(real nu2) {
  return pick(nu2 < 5.76f, mad(root(nu2), 9.11f, mad(nu2, -1.27f, 6.02f)), mad(lg(greater(nu2, 1.f)), 10.f, 12.953f));
}

template <class Terms> CM_FN real natural_m(const Terms& terms, const Reading& path) {
  return square(cube_root(path.radius_m)) * (1.f / terms.f_cube_root);
}

// [4.2] to [4.20].
template <class Terms> CM_FN Line diffraction_line(const Terms& terms, const Reading& path) {
  const End &mast = path.mast, &receiver = path.receiver;
  Arc first = arc_of(terms, ratio(square(mast.horizon_m), 2.f * mast.effective_m), mast.horizon_m);
  Arc last = arc_of(terms, ratio(square(receiver.horizon_m), 2.f * receiver.effective_m), receiver.horizon_m);
  real gains_db = arc_gain_db(first) + arc_gain_db(last) + 20.f;
  real heights_m2 = mast.height_m * receiver.height_m;
  real clutter_db = lesser(5.f * lg(mad(1e-5f * terms.f_mhz * heights_m2, path.roughness_m(path.smooth_m), 1.f)), 15.f);
  real lift = root(ratio(mad(mast.effective_m, receiver.effective_m, 10.f), heights_m2 + 10.f));
  real reach_m = greater(mad(path.radius_m, path.least_bend_rad, path.horizons_m), 0.f);

  real unit_m = natural_m(terms, path);
  real near_m = greater(path.smooth_m, mad(unit_m, 5.f, path.horizons_m));
  real loss_db[2];
  CM_UNROLLED
  for (int i = 0; i < 2; ++i) {
    real s_m = mad(unit_m, 10.f * i, near_m);
    real angle_rad = path.bend_rad(s_m);
    real between_m = s_m - path.horizons_m;
    real scale = 0.0795775f * terms.wave_number * square(angle_rad) * between_m;
    real edges_db = edge_db(scale * ratio(mast.horizon_m, between_m + mast.horizon_m)) +
                    edge_db(scale * ratio(receiver.horizon_m, between_m + receiver.horizon_m));
    real x = arc_of(terms, ratio(between_m, angle_rad), between_m).x + first.x + last.x;
    real round_db = pick(x > 0.f, mad(x, 0.05751f, -10.f * lg(greater(x, 1e-30f))) - gains_db, edges_db);
    real rough = (lift + ratio(reach_m, s_m)) * lesser(terms.wave_number * path.irregularity_over_m(s_m), 6283.2f);
    loss_db[i] = mix(edges_db, round_db, ratio(25.1f, 25.1f + root(rough))) + clutter_db;
  }
  real db_per_m = ratio(loss_db[1] - loss_db[0], 10.f * unit_m);
  return {loss_db[0] - db_per_m * near_m, db_per_m};
}

}  // namespace itm
}  // namespace CM_NAMESPACE

// The ITM's troposcatter.
#pragma once
#include "radio/itm/diffraction.h"

namespace CM_NAMESPACE {
namespace itm {

constexpr float NO_GAIN = 1001.f;  // where the antennas are too low for scatter

// B at a whole eta from 1 to 5, as the mean of both ends [6.10 to 6.13].
CM_FN real curve_db(real eta, real first_r, real last_r) {
  real alpha = pick(eta < 2.f, 25.f, pick(eta < 3.f, 80.f, pick(eta < 4.f, 177.f, pick(eta < 5.f, 395.f, 705.f))));
  real beta = pick(eta < 2.f, 24.f, pick(eta < 3.f, 45.f, pick(eta < 4.f, 68.f, pick(eta < 5.f, 80.f, 105.f))));
  real first = ratio(1.f, square(first_r));
  real last = ratio(1.f, square(last_r));
  return 5.f * (lg(mad(mad(alpha, first, beta), first, 1.f)) + lg(mad(mad(alpha, last, beta), last, 1.f)));
}

// H [4.61 to 4.67].
template <class Terms>
CM_FN real frequency_gain_db(const Terms& terms, const Reading& path, real s_m) {
  const End &mast = path.mast, &receiver = path.receiver;
  real angle_rad = mast.angle_rad + receiver.angle_rad + ratio(s_m, path.radius_m);
  real first_r = 2.f * terms.wave_number * angle_rad * mast.effective_m;
  real last_r = 2.f * terms.wave_number * angle_rad * receiver.effective_m;
  real lead_m = mast.horizon_m - receiver.horizon_m;
  real near_m = s_m - magnitude(lead_m);
  real far_m = s_m + magnitude(lead_m);
  real asymmetry = ratio(near_m, far_m);
  real heights = ratio(receiver.effective_m, mast.effective_m);
  real balance = clamp(ratio(pick(lead_m >= 0.f, heights, ratio(1.f, heights)), asymmetry), 0.1f, 10.f);
  real crossing_m = ratio(near_m * far_m * angle_rad, 4.f * s_m);
  real high = lesser(crossing_m * (1.f / 8000.f), 1.7f);
  real layering = horner(path.refractivity, 0.031f, -2.32e-3f, 5.67e-6f) * power_of_e(-square(high * square(high)));
  real eta = crossing_m * (1.f / 1755.6f) * (1.f + layering);

  real kept = clamp(eta, 1.f, 5.f);
  real below = lesser(round_down(kept), 4.f);
  real mean_db = mix(curve_db(below, first_r, last_r), curve_db(below + 1.f, first_r, last_r), kept - below);
  real skew_db = 6.f * (0.6f - lg(greater(eta, 1.f))) * lg(greater(asymmetry, 0.1f)) * lg(balance);
  real usual_db = greater(mean_db + lesser(mean_db, skew_db), 0.f);
  real sum_r = first_r + last_r;
  real ends = (1.f + ratio(1.41421356f, first_r)) * (1.f + ratio(1.41421356f, last_r));
  real thin_db = 10.f * lg(magnitude(square(ends) * ratio(sum_r, sum_r + 2.82842712f)));
  return pick(greater(first_r, last_r) < 0.2f, NO_GAIN, pick(eta >= 1.f, usual_db, mix(thin_db, usual_db, eta)));
}

// [4.60], [4.63], [6.8] and [6.9], without the gain.
template <class Terms> CM_FN real scatter_db(const Terms& terms, const Reading& path, real s_m) {
  real angle_rad = path.bend_rad(s_m);
  real x_m = angle_rad * s_m;
  real lg_x = lg(x_m);
  real far_db = pick(x_m <= 7e4f, mad(x_m, 0.212e-3f, 104.6f) - 2.5f * lg_x, mad(x_m, 0.157e-3f, 71.8f) + 5.f * lg_x);
  real distance_db = pick(x_m <= 1e4f, mad(x_m, 0.332e-3f, 133.4f) - 10.f * lg_x, far_db);
  real air_db = 0.1f * (path.refractivity - 301.f) * power_of_e(x_m * (-1.f / 4e4f));
  return distance_db + mad(lg(angle_rad), 40.f, 10.f * terms.lg_f) - air_db;
}

// The diffraction line, until the scatter line takes over [4.52 to 4.59].
template <class Terms>
CM_FN real beyond_horizons_db(const Terms& terms, const Reading& path, const Line& line) {
  real least_m = greater(mad(natural_m(terms, path), 1.088f * 2.30258509f * terms.lg_f, path.horizons_m), path.smooth_m);
  if (!any(path.d_m > least_m)) return line.at(path.d_m);
  real near_m = path.horizons_m + 2e5f;
  real far_m = path.horizons_m + 4e5f;
  real near_gain_db = frequency_gain_db(terms, path, near_m);
  real far_gain_db = frequency_gain_db(terms, path, far_m);
  mask takes_far = (far_gain_db > 15.f) | ((near_gain_db > 15.f) & (near_gain_db != NO_GAIN));
  real near_db = scatter_db(terms, path, near_m) + pick(takes_far, far_gain_db, near_gain_db);
  real db_per_m = (scatter_db(terms, path, far_m) + far_gain_db - near_db) * (1.f / 2e5f);
  real from_m = greater(ratio(near_db - line.at_0_db - db_per_m * near_m, line.db_per_m - db_per_m), least_m);
  mask scatters = (near_db < 1000.f) & (path.d_m > from_m);
  return pick(scatters, mad(db_per_m, path.d_m - from_m, line.at(from_m)), line.at(path.d_m));
}

}  // namespace itm
}  // namespace CM_NAMESPACE

// Antenna attenuation toward a cell, in the antenna's own frame.
#pragma once
#include "layout.h"
#include "lanes/maths.h"

namespace CM_NAMESPACE {

struct Direction {
  real east_m, north_m, down_m;  // down includes the Earth's curve
  real bearing_deg, depression_deg;
};

// A pattern is three cuts: horizontal, vertical ahead, and vertical behind.
// Each has PATTERN_POINTS + 1 values, from -180 to 180 degrees.
CM_FN real read_cut(const float* cut_db, real at_deg) {
  real position = clamp((at_deg + 180.f) * (PATTERN_POINTS / 360.f), 0.f, PATTERN_POINTS - 0.001f);
  whole index = truncate(position);
  return mix(gather(cut_db, index), gather(cut_db + 1, index), position - to_real(index));
}

CM_FN bool is_shaped(const Antenna& antenna) {
  return antenna.horizontal_weight > 0.f || antenna.has_vertical;
}

CM_FN real attenuation_db(const Antenna& antenna, const float* patterns_db, const Direction& to) {
  real phi_deg = to.bearing_deg - antenna.azimuth_deg;
  real theta_deg = to.depression_deg;
  phi_deg = pick(phi_deg < -180.f, phi_deg + 360.f, phi_deg);
  if (antenna.is_tilted) {
    real ahead_m = to.east_m * antenna.azimuth_sin + to.north_m * antenna.azimuth_cos;
    real right_m = to.east_m * antenna.azimuth_cos - to.north_m * antenna.azimuth_sin;
    real forward_m = ahead_m * antenna.tilt_cos + to.down_m * antenna.tilt_sin;
    phi_deg = angle_deg(right_m, forward_m);
    theta_deg = angle_deg(to.down_m * antenna.tilt_cos - ahead_m * antenna.tilt_sin,
                          root(forward_m * forward_m + right_m * right_m));
  }
  theta_deg -= antenna.electrical_tilt_deg;
  if (antenna.pattern_at < 0) {  // 3GPP TR 38.901, table 7.3-1
    real sum_db = mad(phi_deg * antenna.horizontal_weight, phi_deg, theta_deg * theta_deg * antenna.vertical_weight);
    return lesser(sum_db, antenna.deepest_db);
  }
  const float* cuts_db = patterns_db + antenna.pattern_at;
  real front_db = read_cut(cuts_db + (PATTERN_POINTS + 1), theta_deg);
  real back_db = read_cut(cuts_db + 2 * (PATTERN_POINTS + 1), theta_deg);
  real across_db = read_cut(cuts_db, phi_deg);
  real blend_db = across_db + mix(front_db, back_db, magnitude(phi_deg) * (1.f / 180.f));
  real least_db = lesser(across_db + front_db, back_db + cuts_db[PATTERN_POINTS]);
  return clamp(greater(blend_db, least_db), 0.f, antenna.deepest_db);
}

}  // namespace CM_NAMESPACE

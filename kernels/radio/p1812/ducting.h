// Ducting and layer reflection (ITU-R P.1812, section 4.5), and how often the air is ready for them
// (section 3.6).
#pragma once
#include "radio/p1812/reading.h"

namespace CM_NAMESPACE {
namespace p1812 {

struct Air {
  real tau, lg_beta0;  // beta0 is in percent

  CM_FN explicit Air(const Reading& path) {
    tau = 1.f - power_of_e(-4.12e-4f * power(path.inland_km, 2.41f));  // (3)
    real over_land = power_of_ten(ratio(-path.land_km, mad(tau, -6.6f, 16.f)));
    // (2)
    real lg_mu1 = lesser(0.2f * lg(over_land + power_of_ten(-5.f * mad(tau, 0.354f, 0.496f))), 0.f);
    real latitude_deg = magnitude(path.latitude_deg);
    real temperate = mad(latitude_deg, -0.015f, 1.67f) + lg_mu1 * mad(latitude_deg, 0.0176f, 1.f - 0.935f);
    // (4), (5); the last is lg 4.17
    lg_beta0 = pick(latitude_deg <= 70.f, temperate, mad(lg_mu1, 1.3f, 0.620136f));
  }
};

// Site shielding (48), and coupling over sea (49).
CM_FN real end_db(const End& end, real sea_share, float f_ghz, float f_cube_root) {
  real excess_mrad = greater(mad(end.horizon_km, -0.1f, end.angle_mrad), 0.f);
  real loss_db = 20.f * lg(mad(0.361f * excess_mrad, root(f_ghz * end.horizon_km), 1.f));
  loss_db = mad(excess_mrad, 0.264f * f_cube_root, loss_db);
  mask by_sea = (sea_share >= 0.75f) & (end.coast_km <= end.horizon_km) & (end.coast_km <= 5.f);
  if (!any(by_sea)) return loss_db;
  real gain_db = 6.f * power_of_e(-0.25f * square(end.coast_km)) * soft_step(0.07f * (end.amsl_m - 50.f));
  return loss_db - pick(by_sea, gain_db, 0.f);
}

// A(p).
CM_FN real time_db(const Reading& path, const Air& air, float lg_time) {
  real d_km = path.d_km;
  real roots = root(path.mast.effective_m) + root(path.receiver.effective_m);
  real alpha = greater(-0.6f - 3.5e-9f * power(d_km, 3.1f) * air.tau, -3.4f);  // (55a)
  // (55)
  real lg_mu2 = lesser(alpha * lg(square(ratio(d_km, roots)) * (5e5f / path.span.earth_radius_m)), 0.f);
  // (56a)
  real between_km = lesser(d_km - path.mast.horizon_km - path.receiver.horizon_km, 40.f);
  // (56)
  real lg_mu3 = (-4.6e-5f * 0.434294482f) * greater(path.roughness_m - 10.f, 0.f) * mad(between_km, 6.f, 43.f);
  // (54)
  real lg_beta = air.lg_beta0 + lg_mu2 + lg_mu3;
  real lg_ratio = lg_time - lg_beta;
  real fading = power_of_e(-1e-6f * power(d_km, 1.13f) * horner(lg_beta, 9.51f, -4.8f, 0.198f));
  // (53a)
  real gamma = 1.076f * power(2.0058f - lg_beta, -1.012f) * fading;
  // (53)
  return mad(d_km, 0.0037f, 1.2f) * lg_ratio + 12.f * (power_of_ten(gamma * lg_ratio) - 1.f);
}

// Lba: (46), (47) and (50) to (52).
template <class Terms>
CM_FN real ducting_db(const Terms& terms, const Reading& path, const Air& air) {
  const End &mast = path.mast, &receiver = path.receiver;
  float radius_km = 1e-3f * path.span.earth_radius_m;
  real coupling_db = mad(lg(mast.horizon_km + receiver.horizon_km), 20.f, terms.coupling_db) +
                     end_db(mast, path.sea_share, terms.f_ghz, terms.f_cube_root) +
                     end_db(receiver, path.sea_share, terms.f_ghz, terms.f_cube_root);
  real angle_mrad = path.d_km * (1000.f / radius_km) + lesser(mast.angle_mrad, 0.1f * mast.horizon_km) +
                    lesser(receiver.angle_mrad, 0.1f * receiver.horizon_km);
  return mad(angle_mrad, 5e-5f * radius_km * terms.f_cube_root, coupling_db) + time_db(path, air, terms.lg_time);
}

}  // namespace p1812
}  // namespace CM_NAMESPACE

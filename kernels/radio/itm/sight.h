// The ITM within the smooth Earth's horizons.
#pragma once
#include "radio/itm/reading.h"

namespace CM_NAMESPACE {
namespace itm {

// [4.43] to [4.51].
template <class Terms>
CM_FN real two_rays_db(const Terms& terms, const Reading& path, const Line& line, real s_m) {
  const float HALF_PI = 1.57079633f;
  const float z_re = terms.impedance[0];
  const float z_im = terms.impedance[1];
  real both_m = path.mast.effective_m + path.receiver.effective_m;
  real grazing = ratio(both_m, root(mad(s_m, s_m, square(both_m))));
  real kept = power_of_e(-lesser(terms.wave_number * path.roughness_m(s_m) * grazing, 10.f));
  real scale = ratio(kept, square(grazing + z_re) + z_im * z_im);
  real re = scale * (square(grazing) - square(splat(terms.impedance_size)));
  real im = scale * grazing * (-2.f * z_im);
  real strength = mad(re, re, im * im);
  scale = pick(strength < greater(grazing, 0.25f), root(ratio(grazing, greater(strength, 1e-30f))), 1.f);

  real phase_rad = ratio(2.f * terms.wave_number * path.mast.effective_m * path.receiver.effective_m, s_m);
  phase_rad = pick(phase_rad > HALF_PI, 2.f * HALF_PI - ratio(HALF_PI * HALF_PI, phase_rad), phase_rad);
  real half_sine = sine(0.5f * phase_rad);
  real half_cosine = sine(HALF_PI - 0.5f * phase_rad);
  real sum_re = mad(re, scale, 1.f) - 2.f * square(half_sine);
  real sum_im = mad(im, scale, -2.f * half_sine * half_cosine);
  real rays_db = -10.f * lg(greater(mad(sum_re, sum_re, square(sum_im)), 1e-30f));
  real weight = ratio(1.f, 1.f + ratio(terms.f_mhz * path.irregularity_m, greater(path.smooth_m, 1e4f)));
  return mix(line.at(s_m), rays_db, weight);
}

// A curve through up to three points [4.28 to 4.42].
template <class Terms>
CM_FN real within_horizons_db(const Terms& terms, const Reading& path, const Line& line) {
  mask is_lossy = line.at_0_db >= 0.f;
  real first_m = 0.04f * terms.f_mhz * path.mast.effective_m * path.receiver.effective_m;
  first_m = pick(is_lossy, lesser(first_m, 0.5f * path.horizons_m), first_m);
  real crossing_m = greater(-ratio(line.at_0_db, line.db_per_m), 0.25f * path.horizons_m);
  real second_m = pick(is_lossy, mix(first_m, path.horizons_m, splat(0.25f)), crossing_m);
  real first_db = two_rays_db(terms, path, line, first_m);
  real second_db = two_rays_db(terms, path, line, second_m);
  real last_db = line.at(path.smooth_m);
  real ln_span = ln(ratio(path.smooth_m, first_m));

  real long_m = path.smooth_m - first_m;
  real short_m = second_m - first_m;
  real bow_db = greater(ratio(long_m * (second_db - first_db) - short_m * (last_db - first_db),
                              long_m * ln(ratio(second_m, first_m)) - short_m * ln_span), 0.f);  // k2
  mask has_three = (short_m > 0.f) & ((line.at_0_db > 0.f) | (bow_db > 0.f));
  real db_per_m = ratio(last_db - first_db - bow_db * ln_span, long_m);  // k1
  bow_db = pick(db_per_m < 0.f, ratio(greater(last_db - first_db, 0.f), ln_span), bow_db);
  db_per_m = pick(db_per_m < 0.f, pick(bow_db == 0.f, line.db_per_m, 0.f), db_per_m);

  real straight = pick(last_db > second_db, ratio(last_db - second_db, path.smooth_m - second_m), line.db_per_m);
  real bowed_db = pick(has_three, bow_db * ln(ratio(path.d_m, path.smooth_m)), 0.f);
  return mad(pick(has_three, db_per_m, straight), path.d_m - path.smooth_m, last_db) + bowed_db;
}

}  // namespace itm
}  // namespace CM_NAMESPACE

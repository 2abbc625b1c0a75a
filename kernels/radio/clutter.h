// The loss among the clutter round a receiver (ITU-R P.2108-1, sections 3.1 and 3.2).
#pragma once
#include "radio/edges.h"

namespace CM_NAMESPACE {

enum { NO_CLUTTER_MODEL, HEIGHT_GAIN, STATISTICAL };

// Ah, which adds to the loss of a path that ends at the clutter's height.
CM_FN real height_gain_loss_db(float f_ghz, real antenna_m, real clutter_m, mask is_open,
                               float street_m) {
  real below_m = greater(clutter_m - antenna_m, 0.f);
  // (2b), (2f)
  real open_db = mad(lg(splat(f_ghz)), 6.2f, 21.8f) * lg(1.f + ratio(below_m, antenna_m));
  // (2c) to (2g)
  real nu = 0.342f * root(f_ghz * below_m * angle_deg(below_m, splat(street_m)));
  real street_db = knife_edge_db(nu, 2.f) - 6.03f;  // (2a); at this wavelength an edge is nu itself
  return pick(below_m > 0.f, pick(is_open, open_db, street_db), 0.f);
}

// The median, (3a) to (6), and never a gain.
CM_FN real statistical_loss_db(float f_ghz, real lg_km) {
  real lg_f = lg(splat(f_ghz));
  real long_db = 25.f - 2.f * lg(power_of_ten(-5.f * lg_f) + 1e-4f);
  real short_db = mad(lesser(lg_km, 0.30103f), 23.9f, mad(lg_f, 3.f, 32.98f));
  return greater(-5.f * lg(power_of_ten(-0.2f * long_db) + power_of_ten(-0.2f * short_db)), 0.f);
}

}  // namespace CM_NAMESPACE

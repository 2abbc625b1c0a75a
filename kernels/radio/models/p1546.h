// ITU-R P.1546-6, at half of the locations. Numbers in brackets are the equations of its annex 5.
#pragma once
#include "radio/p1546/curves.h"
#include "radio/path.h"

namespace CM_NAMESPACE {

struct P1546 : ProfileModel {
  static constexpr float FREE_SPACE_KM = 0.04f;

  struct Terms {
    // the lower nominal one, and the share of the way on
    float f_mhz, frequency, frequency_share, time, time_share;
    float lg_rarity, scatter_dbuv_m, gain_db, usual_clearance_db, no_field_db;
    float clutter_m[ENVIRONMENT_SLOTS];
  };

  struct End {
    real antenna_m, environment, cover_m;
  };

  struct Reading {
    const float* tables;
    real d_km, effective_m, fall_m, mast_angle_deg, receiver_angle_deg, sea_share;
    mask is_at_sea;
    End mast, receiver;

    CM_FN real slant_km(real level_km) const {
      return root(square(level_km) + square(1e-3f * fall_m));
    }
  };

  // Only a built class's height counts. A mast is in the clear unless the land cover says
  // otherwise.
  CM_FN static real clutter_m(const Terms& terms, const End& end, bool is_mast) {
    real usual_m = splat(terms.clutter_m[ENVIRONMENT_SLOTS - 1]);
    for (int i = 0; i < ENVIRONMENT_SLOTS - 1; ++i)
      usual_m = pick(end.environment == (float)i, terms.clutter_m[i], usual_m);
    return pick((usual_m > 0.f) & (end.cover_m > 0.01f), end.cover_m, is_mast ? splat(0.f) : usual_m);
  }

  // (28) and (30).
  CM_FN static real clutter_db(const Terms& terms, real over_m) {
    real nu = 0.0108f * root(magnitude(terms.f_mhz * over_m * angle_deg(over_m, splat(27.f))));
    return p1546::edge_db(with_sign_of(nu, over_m));
  }

  // (27) to (29).
  CM_FN static real receiver_db(const Terms& terms, const Reading& path, real h1_m, real x_km) {
    real h2_m = path.receiver.antenna_m;
    real usual_m = clutter_m(terms, path.receiver, false);
    real open_db = terms.gain_db * lg(0.1f * h2_m);
    real found_db = open_db;
    if (any(usual_m > 0.f)) {
      real roofs_m = greater(ratio(1000.f * x_km * usual_m - 15.f * h1_m, mad(x_km, 1000.f, -15.f)), 1.f);
      real over_db = terms.gain_db * lg(ratio(h2_m, roofs_m));
      real built_db = pick(h2_m < roofs_m, 6.03f - clutter_db(terms, roofs_m - h2_m), over_db);
      found_db = pick(usual_m > 0.f, mad(lg(0.1f * lesser(roofs_m, 10.f)), terms.gain_db, built_db), open_db);
    }
    if (!any(path.is_at_sea)) return found_db;
    real near_km = p1546::clearance_km(terms.f_mhz, h1_m, h2_m);
    real far_km = p1546::clearance_km(terms.f_mhz, h1_m, splat(10.f));
    real nearer_db = pick(x_km <= near_km, 0.f, open_db * p1546::share_of(x_km, near_km, far_km));
    return pick(path.is_at_sea, pick((h2_m < 10.f) & (x_km < far_km), nearer_db, open_db), found_db);
  }

  CM_FN static real curves_dbuv_m(const Terms& terms, const Reading& path, real h1_m, real x_km,
                                  real most) {
    p1546::Row row(x_km);
    real over_land = splat(0.f);
    real last = over_land;
    int kinds = 1 + any(path.sea_share > 0.f);
    CM_ROLLED
    for (int kind = 0; kind < kinds; ++kind) {
      last = p1546::Curves<Terms>(terms, path.tables, kind, h1_m, most).field_dbuv_m(row);
      if (!kind) over_land = last;
    }
    if (kinds == 1) return over_land;
    // (17) to (21)
    real base = greater(1.f - power(greater(1.f - path.sea_share, 1e-12f), 2.f / 3.f), 1e-12f);
    real weight = power_of_ten(lg(base) * greater(mad(last - over_land, 1.f / 40.f, 1.f), 1.f));
    return pick(path.sea_share > 0.f, mix(over_land, last, weight), over_land);
  }

  CM_FN static Prediction predict(const Terms& terms, const Wave&, const Reading& path) {
    const float DEG_PER_KM = 57.2957795f / (6370.f * 4.f / 3.f);
    real d_km = path.d_km;
    real x_km = greater(d_km, 1.f);
    real slant_km = path.slant_km(d_km);
    real h1_m = lesser(path.effective_m, 3000.f);
    h1_m = pick(path.sea_share >= 0.999999f, greater(h1_m, p1546::LOWEST_AT_SEA_M), h1_m);
    real most = mad(lg(ratio(d_km, slant_km)), 20.f, p1546::top_dbuv_m(d_km, path.sea_share, terms.lg_rarity));

    real nu = (0.065f * sqrtf(terms.f_mhz)) * clamp(path.receiver_angle_deg, 0.55f, 40.f);
    // (32)
    real cleared = curves_dbuv_m(terms, path, h1_m, x_km, most) + terms.usual_clearance_db - p1546::edge_db(nu);
    // (35)
    real scatter_deg = greater(mad(x_km, DEG_PER_KM, path.mast_angle_deg + path.receiver_angle_deg), 0.f);
    // (36)
    real scatter = mad(lg(x_km), -20.f, mad(scatter_deg, -10.f, terms.scatter_dbuv_m));
    real field = greater(cleared, scatter) + receiver_db(terms, path, h1_m, x_km);
    field -= clutter_db(terms, clutter_m(terms, path.mast, true) - path.mast.antenna_m);
    field = mad(lg(ratio(x_km, path.slant_km(x_km))), 20.f, field);  // (37)
    if (any(d_km < 1.f)) {                                           // (38)
      real nearest_km = path.slant_km(splat(FREE_SPACE_KM));
      real share = p1546::share_of(slant_km, nearest_km, path.slant_km(splat(1.f)));
      real near = pick(d_km > FREE_SPACE_KM, mix(mad(lg(nearest_km), -20.f, 106.9f), field, share), mad(lg(slant_km), -20.f, 106.9f));
      field = pick(d_km < 1.f, near, field);
    }
    return {terms.no_field_db - lesser(field, most), terms.no_field_db - most};
  }
};

}  // namespace CM_NAMESPACE

// Longley-Rice: the Irregular Terrain Model 1.2.2, point to point, for broadcast with no spread
// over locations.
// Numbers in brackets are equations of G. A. Hufford, "The Algorithm".
#pragma once
#include "radio/itm/scatter.h"
#include "radio/itm/sight.h"
#include "radio/path.h"

namespace CM_NAMESPACE {

struct Itm : ProfileModel {
  struct Terms {
    float f_mhz, f_cube_root, lg_f, wave_number, impedance[2], impedance_size;
    float sea_level_refractivity, scatter_reach_m;
    float median_curve[5], time_curve[5];
    // the first is the time's deviate, times the factors of its curve
    float time_shift, situation_deviate;
  };

  // [5.5] to [5.7].
  CM_FN static real climate_curve(const float* c, real d_km) {
    real peak = c[0] + ratio(c[1], 1.f + square((d_km - c[3]) * (1.f / c[4])));
    return peak * ratio(square(d_km), mad(d_km, d_km, c[2] * c[2]));
  }

  // [5.1] to [5.11].
  CM_FN static real varied_db(const Terms& terms, const itm::Reading& path, real reference_db) {
    real reach_m = root(18e6f * path.mast.effective_m) + root(18e6f * path.receiver.effective_m) + terms.scatter_reach_m;
    real d_km = pick(path.d_m < reach_m, 130.f * ratio(path.d_m, reach_m), mad(path.d_m - reach_m, 1e-3f, 130.f));
    float situation = terms.situation_deviate;
    real time_db = climate_curve(terms.time_curve, d_km) * terms.time_shift;
    real situation_db = mad(power_of_e(d_km * -0.01f), 3.f, 5.f);
    real doubt_db = root(mad(square(time_db), 1.f / (7.8f + situation * situation), square(situation_db)));
    real loss_db = reference_db - climate_curve(terms.median_curve, d_km) - mad(doubt_db, situation, time_db);
    return pick(loss_db >= 0.f, loss_db, loss_db * ratio(29.f - loss_db, 29.f - 10.f * loss_db));
  }

  CM_FN static Prediction predict(const Terms& terms, const Wave&, const itm::Reading& path) {
    itm::Line line = itm::diffraction_line(terms, path);
    mask is_within = path.d_m < path.smooth_m;
    real reference_db = itm::beyond_horizons_db(terms, path, line);  // [4.1]
    if (any(is_within))
      reference_db = pick(is_within, itm::within_horizons_db(terms, path, line), reference_db);
    real extra_db = varied_db(terms, path, greater(reference_db, 0.f));
    float at_1_m_db = 32.45f - 60.f + 20.f * terms.lg_f;
    real slant_db = mad(lg(mad(path.d_m, path.d_m, square(path.fall_m))), 10.f, at_1_m_db);
    return {mad(lg(path.d_m), 20.f, at_1_m_db) + extra_db, slant_db + lesser(extra_db, 0.f)};
  }
};

}  // namespace CM_NAMESPACE

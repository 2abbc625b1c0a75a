// ITU-R P.1812, editions 6 and 8, at half of the locations. Numbers in brackets are its equations.
#pragma once
#include "radio/diffraction/delta_bullington.h"
#include "radio/p1812/ducting.h"
#include "radio/path.h"

namespace CM_NAMESPACE {

struct P1812 : ProfileModel {
  struct Terms {
    float f_ghz, f_cube_root, time_percent, lg_time, time_deviate;
    // the parts of (8), (44) and (47) that no path changes
    float free_space_1km_db, troposcatter_db, coupling_db;
    float has_coast;
  };

  // I, the normal deviate exceeded for this percentage, up to 50: (94) and (95).
  CM_FN static real deviate(real lg_percent) {
    real t = root((2.f - lg_percent) * 4.60517019f);
    return t - ratio(horner(t, 2.515516698f, 0.802853f, 0.010328f), horner(t, 1.f, 1.432788f, 0.189269f, 0.001308f));
  }

  // Free space, (8).
  CM_FN static real slant_db(const Terms& terms, const p1812::Reading& path) {
    real fall_km = 1e-3f * (path.mast.amsl_m - path.receiver.amsl_m);
    return mad(lg(mad(path.d_km, path.d_km, square(fall_km))), 10.f, terms.free_space_1km_db);
  }

  CM_FN static Prediction predict(const Terms& terms, const Wave& wave,
                                  const p1812::Reading& path) {
    const float LG_50 = 1.69897f;
    p1812::Air air(path);
    real d_km = path.d_km;
    // (82)
    real angle_mrad = d_km * (1e6f / path.span.earth_radius_m) + path.mast.angle_mrad + path.receiver.angle_mrad;

    real free_space_db = slant_db(terms, path);
    // (9)
    real focusing_db = 2.6f * (1.f - power_of_e(-0.1f * (path.mast.horizon_km + path.receiver.horizon_km)));
    // (10)
    real sight_db = mad(focusing_db, terms.lg_time - LG_50, free_space_db);
    // (11)
    real beta_sight_db = mad(focusing_db, air.lg_beta0 - LG_50, free_space_db);

    real median_db = DeltaBullington::loss_db(path.edges, path.span, wave, path.sea_share);
    real diffraction_db = median_db;
    mask is_rare = air.lg_beta0 >= terms.lg_time;
    real share = pick(is_rare, 1.f, ratio(terms.time_deviate, deviate(air.lg_beta0)));  // (40)
    if (terms.time_percent < 50.f) {
      Span span = {path.span.d_m, path.span.step_m, p1812::BETA_RADIUS_M};
      // (41)
      diffraction_db = mix(median_db, DeltaBullington::loss_db(path.beta_edges, span, wave, path.sea_share), share);
    }
    real diffracted_db = sight_db + diffraction_db;  // (43)
    real scatter_db = mad(angle_mrad, 0.573f, mad(lg(d_km), 20.f, terms.troposcatter_db));  // (44)
    real duct_db = p1812::ducting_db(terms, path, air);

    real over_land_db = (1.f - path.sea_share) * diffraction_db;
    real usual_db = mix(free_space_db + median_db, beta_sight_db + over_land_db, share);
    real least_sight_db = pick(is_rare, sight_db + over_land_db, usual_db);  // (59)
    // (60)
    real least_duct_db = greater(duct_db, sight_db) + 2.5f * ln(1.f + power_of_e(-0.4f * magnitude(duct_db - sight_db)));
    // (58)
    real is_long = 1.f - soft_step(0.075f * (d_km - 20.f));
    real beyond_db = diffracted_db - is_long * greater(diffracted_db - least_duct_db, 0.f);  // (61)
    // (57), (62)
    real blend_db = mix(beyond_db, least_sight_db, soft_step(8.f * (angle_mrad - 0.3f)));
    real gain_db = 5.f * lg(1.f + power_of_ten(-0.2f * magnitude(scatter_db - blend_db)));
    real loss_db = greater(lesser(scatter_db, blend_db) - gain_db, sight_db);  // (63), (69)

    mask has_interior = path.span.d_m >= 1.5f * path.span.step_m;
    return {pick(has_interior, loss_db, free_space_db), pick(has_interior, sight_db, free_space_db)};
  }
};

}  // namespace CM_NAMESPACE

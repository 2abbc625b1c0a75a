// Okumura's curves out to 100 km, by the fit of ITU-R P.529: Hata with (lg d)^e in place of lg d.
#pragma once
#include "radio/models/hata.h"

namespace CM_NAMESPACE {

struct Okumura {
  struct Terms {
    float fixed_db[ENVIRONMENT_SLOTS];  // as Hata's
    float frequency_bend;
  };

  CM_FN static real loss_db(const Terms& terms, const SharedSettings& shared, const Sweep& sweep,
                            const Path& path) {
    constexpr float LG_BEND_KM = 1.30103f;
    real height_m = path.effective_height_m(shared, sweep);
    real bend = terms.frequency_bend + ratio(0.00107f * height_m, root(1.f + 0.000007f * square(height_m)));
    real exponent = 1.f + bend * power(path.lg_km - LG_BEND_KM, 0.8f);
    real bent = power_of_ten(lg(greater(path.lg_km, LG_BEND_KM)) * exponent);
    real decades = pick(path.lg_km < LG_BEND_KM, path.lg_km, bent);
    return Hata::loss_db(path.in_environment(shared, terms.fixed_db), height_m, decades);
  }
};

}  // namespace CM_NAMESPACE

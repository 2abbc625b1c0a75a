// Okumura-Hata (M. Hata, IEEE Trans. Veh. Technol. 29, 1980, table III).
#pragma once
#include "radio/path.h"

namespace CM_NAMESPACE {

struct Hata {
  struct Terms {
    // all that depends on neither the distance nor the mast's height
    float fixed_db[ENVIRONMENT_SLOTS];
  };

  CM_FN static real loss_db(real fixed_db, real height_m, real decades) {
    real lg_height = lg(height_m);
    real at_1_km_db = mad(lg_height, -13.82f, fixed_db);
    real db_a_decade = mad(lg_height, -6.55f, 44.9f);
    return mad(db_a_decade, decades, at_1_km_db);
  }

  CM_FN static real loss_db(const Terms& terms, const SharedSettings& shared, const Sweep& sweep,
                            const Path& path) {
    return loss_db(path.in_environment(shared, terms.fixed_db), path.effective_height_m(shared, sweep), path.lg_km);
  }
};

}  // namespace CM_NAMESPACE

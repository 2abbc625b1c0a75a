// The simplified path-loss model (A. Goldsmith, Wireless Communications, 2005, section 2.6).
#pragma once
#include "radio/path.h"

namespace CM_NAMESPACE {

struct Simplified {
  struct Terms {
    float lg_reference_km, reference_db, db_a_decade;
  };

  CM_FN static real loss_db(const Terms& terms, const SharedSettings&, const Sweep&,
                            const Path& path) {
    real decades = path.lg_km - terms.lg_reference_km;
    return mad(pick(decades < 0.f, 20.f, terms.db_a_decade), decades, terms.reference_db);
  }
};

}  // namespace CM_NAMESPACE

// The dual-slope model (A. Goldsmith, Wireless Communications, 2005, section 2.5.4).
#pragma once
#include "radio/path.h"

namespace CM_NAMESPACE {

struct DualSlope {
  struct Terms {
    float lg_breakpoint_km, breakpoint_db, near_db_a_decade, far_db_a_decade;
  };

  CM_FN static real loss_db(const Terms& terms, const SharedSettings&, const Sweep&,
                            const Path& path) {
    real decades = path.lg_km - terms.lg_breakpoint_km;
    return mad(pick(decades < 0.f, terms.near_db_a_decade, terms.far_db_a_decade), decades, terms.breakpoint_db);
  }
};

}  // namespace CM_NAMESPACE

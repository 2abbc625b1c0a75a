// The two-ray model, by its asymptotes (T. S. Rappaport, Wireless Communications, 2nd ed., section
// 4.6).
#pragma once
#include "radio/path.h"

namespace CM_NAMESPACE {

struct TwoRay {
  struct Terms {
    float lg_crossover_km, crossover_db;
  };

  CM_FN static real loss_db(const Terms& terms, const SharedSettings&, const Sweep&,
                            const Path& path) {
    real decades = path.lg_km - terms.lg_crossover_km;
    return mad(pick(decades < 0.f, 20.f, 40.f), decades, terms.crossover_db);
  }
};

}  // namespace CM_NAMESPACE

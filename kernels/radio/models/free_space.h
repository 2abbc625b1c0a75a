// Free space (ITU-R P.525).
#pragma once
#include "radio/path.h"

namespace CM_NAMESPACE {

struct FreeSpace : BareModel {
  struct Terms {
    float at_1_km_db;
  };

  CM_FN static real loss_db(const Terms& terms, const SharedSettings&, const Sweep&,
                            const Path& path) {
    return mad(path.lg_km, 20.f, terms.at_1_km_db);
  }
};

}  // namespace CM_NAMESPACE

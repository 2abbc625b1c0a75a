// Shadow fading.
#pragma once
#include "lanes/maths.h"

namespace CM_NAMESPACE {

// The chance that log-normal shadowing leaves a margin positive. No shadowing gives a step.
CM_FN real chance(real margin_db, real sigma_db) {
  return pick(sigma_db > 0.f, normal_cdf(ratio(margin_db, greater(sigma_db, 1e-6f))), pick(margin_db >= 0.f, 1.f, 0.f));
}

}  // namespace CM_NAMESPACE

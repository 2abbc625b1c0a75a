// The SUI model (V. Erceg et al., IEEE J. Sel. Areas Commun. 17, 1999). It is two slopes that meet
// at 100 m.
#pragma once
#include "radio/models/dual_slope.h"

namespace CM_NAMESPACE {

struct Erceg : DualSlope {};

}  // namespace CM_NAMESPACE

// 3GPP TR 38.901's urban microcell in a street canyon: UMa's form, with other terms.
#pragma once
#include "radio/models/uma.h"

namespace CM_NAMESPACE {

struct Umi : Uma {};

}  // namespace CM_NAMESPACE

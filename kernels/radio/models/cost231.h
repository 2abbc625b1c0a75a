// COST 231-Hata (COST 231 final report, 1999, section 4.4.1). It differs from Hata's only in the
// fixed term.
#pragma once
#include "radio/models/hata.h"

namespace CM_NAMESPACE {

struct Cost231 : Hata {};

}  // namespace CM_NAMESPACE

// Hata up to 1500 MHz, and COST 231 above. They differ only in the fixed term.
#pragma once
#include "radio/models/hata.h"

namespace CM_NAMESPACE {

struct Auto : Hata {};

}  // namespace CM_NAMESPACE

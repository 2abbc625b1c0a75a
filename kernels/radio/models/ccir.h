// The CCIR model (CCIR Report 567). It differs from Hata's only in the fixed term.
#pragma once
#include "radio/models/hata.h"

namespace CM_NAMESPACE {

struct Ccir : Hata {};

}  // namespace CM_NAMESPACE

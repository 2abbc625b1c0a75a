// No diffraction: the terrain bears on the effective height alone.
#pragma once
#include "radio/method.h"

namespace CM_NAMESPACE {

struct NoDiffraction : Method {
  CM_FN static Edges level_edges(real, real, const Span&) { return Edges::of(splat(NO_EDGE)); }
  CM_FN static real loss_db(const Edges&, const Span&, const Wave&) { return splat(0.f); }
};

}  // namespace CM_NAMESPACE

// What every diffraction method has in common.
#pragma once
#include "radio/smooth_earth.h"

namespace CM_NAMESPACE {

// A path's length, and how it is sampled and bent.
struct Span {
  real d_m;
  float step_m, earth_radius_m;

  // A path of one step has no sample between its ends.
  CM_FN real if_interior(real edge) const { return pick(d_m < 1.5f * step_m, NO_EDGE, edge); }
};

// A method redeclares what it needs from the terrain, and gives two functions:
//   Edges level_edges(mast_m, receiver_m, span)   of level ground, in closed form
//   real loss_db(edges, span, wave)
struct Method {
  static constexpr bool IS_SURVEY = false;
  static constexpr bool NEEDS_MAIN_EDGE = false;
  // on a hidden path, the main edge is where the horizon rays cross
  static constexpr bool NEEDS_HORIZONS = false;
  static constexpr bool NEEDS_SIDE_EDGES = false;
  static constexpr bool NEEDS_SMOOTH_SURFACE = false;
};

}  // namespace CM_NAMESPACE

// The arrays under a tile. SharedSettings says which of them may be read. sweep/layout.py reads
// their names from here.
#pragma once
#include "lanes/portable.h"
#include "layout.h"

struct Land {
  const float* ground_m;
  const float* surface_m;
  const float* environment;  // has_clutter
  const float* loss_db;      // has_clutter
  // has_cover_heights: what stands round a receiver, and is not in the surface
  const float* cover_m;
  const float* sea;          // has_sea: 1 or 0
  const float* obstacle_m;   // has_obstacles: buildings and trees, above the ground
  const float* top_m;        // has_obstacles: the surface with those
  const float* indoors;      // has_walls: 1 or 0
  const float* antenna_m;    // has_antennas: each cell's own receiver. Rays keep to the plan's
};

namespace CM_NAMESPACE {

CM_FN const float* surface_of(const Land& land, const Sweep& sweep) {
  return sweep.sees_obstacles ? land.top_m : sweep.has_surface ? land.surface_m : land.ground_m;
}

}  // namespace CM_NAMESPACE

// Exact paths from one mast, with the planes of layout.h.
struct Walks {
  const float* ends;
  float* terms;
  int count;
};

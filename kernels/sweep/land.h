// The arrays under a tile. The scene says which of them may be read.
#pragma once

struct Land {
  const float *ground_m, *surface_m;
  const float *environment, *loss_db;  // has_clutter
  const float* cover_m;                // has_cover_heights: what stands round a receiver, and is not in the surface
  const float* sea;                    // has_sea: 1 or 0
};

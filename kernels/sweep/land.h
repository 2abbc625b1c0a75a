// The arrays under a tile. The scene says which of them may be read. sweep/layout.py reads their names from here.
#pragma once

struct Land {
  const float* ground_m;
  const float* surface_m;
  const float* environment;  // has_clutter
  const float* loss_db;      // has_clutter
  const float* cover_m;      // has_cover_heights: what stands round a receiver, and is not in the surface
  const float* sea;          // has_sea: 1 or 0
};

// Exact paths from one mast, with the planes of layout.h.
struct Walks {
  const float* ends;
  float* terms;
  int count;
};

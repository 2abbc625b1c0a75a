// Passes 1 and 2, compiled for the one method or survey, and the models, that a plan uses.
#include "cuda/entry.h"
#include "surveys.h"
#include "sweep/shade.h"
#include "sweep/trace.h"

using PlanMethod = CM_METHODS(CM_TYPE_OF) CM_SURVEYS(CM_TYPE_OF);

// Grid: rays by sweeps, so that one launch holds the rays of many masts.
CM_ENTRY trace_rays(const SharedSettings* shared, const Sweep* sweeps, const Sector* sectors, Land land,
                    float* trails, float* rays, int first_x, int first_y) {
  const Sweep& sweep = sweeps[CM_THREAD_Y];
  int slot = CM_THREAD_X;
  if (slot >= (sweep.bundles[0] + sweep.bundles[1] + sweep.bundles[2] + sweep.bundles[3]) * BUNDLE) return;
  float* trail = trails + sweep.trail_at + slot / BUNDLE * sweep.depth * Trail::STRIDE;
  trace_rays_at<PlanMethod>(*shared, sweep, sectors[sweep.first_sector], slot, land, trail, rays);
}

// Grid: columns by rows of the sweeps' windows, with `rows` for each sweep.
CM_ENTRY shade_cells(const SharedSettings* shared, const Sweep* sweeps, int rows, const Sector* sectors, Land land,
                     const float* patterns_db, const float* corrections_db, const float* rays,
                     level_t* patches, int first_x, int first_y) {
  const Sweep& sweep = sweeps[CM_THREAD_Y / rows];
  int row = CM_THREAD_Y % rows;
  if (row >= sweep.height) return;
  level_t* patch = patches + sweep.patch_at;
  Shading in = {*shared, sweep, sectors + sweep.first_sector, land, patterns_db, corrections_db, rays, patch};
  shade_cells_at<PlanMethod, 1>(in, CM_THREAD_X, row);
}

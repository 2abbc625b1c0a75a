// Exact paths, compiled for one method.
#include "catalogue.h"
#include "cuda/entry.h"
#include "sweep/walk.h"

CM_ENTRY walk_paths(const Walk* walks, int count, float earth_radius_m, const float* x_m, const float* ground_m,
                    const float* surface_m, float* loss_db, int first_x, int first_y) {
  if (CM_THREAD_X >= count) return;
  Profiles all = {walks, count, earth_radius_m, x_m, ground_m, surface_m};
  loss_db[CM_THREAD_X] = walk_path<CM_METHODS(CM_TYPE_OF)>(all, CM_THREAD_X);
}

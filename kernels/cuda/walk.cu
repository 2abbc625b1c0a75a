// Exact paths, compiled for the one method or survey, and the models, that a mast uses.
#include "cuda/entry.h"
#include "surveys.h"
#include "walk/walk.h"

CM_ENTRY walk_paths(const SharedSettings* shared, const Sweep* sweep, const Sector* sectors, Land land, const float* patterns_db,
                    const float* ends, float* terms, int count, int first_x, int first_y) {
  if (CM_THREAD_X >= count) return;
  Shading in = {*shared, *sweep, sectors, land, patterns_db, nullptr, nullptr, nullptr, nullptr, 0};
  walk_paths_at<CM_METHODS(CM_TYPE_OF) CM_SURVEYS(CM_TYPE_OF)>(in, {ends, terms, count}, CM_THREAD_X);
}

// The GPU's entry points. Neighbouring threads take neighbouring rays or cells, so their accesses coalesce.
#include "profile.h"
#include "shade.h"
#include "tally.h"
#include "trace.h"

using namespace CM_NAMESPACE;

#define CM_ENTRY extern "C" __global__ void
#define CM_THREAD_X ((int)(blockIdx.x * blockDim.x + threadIdx.x))

// Grid: rays by jobs, so that one launch holds the rays of many masts.
CM_ENTRY trace_rays(const Scene* scene, const Job* jobs, const float* ground_m, const float* surface_m, float* scratch,
                    float* polar) {
  const Job& job = jobs[blockIdx.y];
  int slot = CM_THREAD_X;
  if (slot >= (job.bundles[0] + job.bundles[1] + job.bundles[2] + job.bundles[3]) * BUNDLE) return;
  float* trail = scratch + job.scratch_at + slot / BUNDLE * job.depth * Trail::STRIDE;
  trace_rays_at(*scene, job, slot, ground_m, surface_m, trail, polar);
}

// Grid: columns by rows of the job's window.
CM_ENTRY shade_cells(const Scene* scene, const Job* jobs, int index, const Sector* sectors, const float* ground_m,
                     const float* surface_m, const float* environment, const float* loss_db,
                     const float* patterns_db, const float* corrections_db, const float* polar, level_t* patch) {
  const Job& job = jobs[index];
  Shading in = {*scene, job, sectors + job.first_sector, ground_m, surface_m, environment, loss_db, patterns_db,
                corrections_db, polar, patch};
  shade_cells_at<1>(in, CM_THREAD_X, blockIdx.y);
}

// Grid: columns by rows of the cells that the patch and the tile share. Each cell has one writer: no atomics.
CM_ENTRY fold_cells(const Tally* tally, const Job* jobs, int index, const Sector* sectors, int merged, int left, int top,
                    int width, const level_t* patch, const float* sigmas_db, float* planes) {
  if (CM_THREAD_X >= width) return;
  fold_cells_at(*tally, jobs[index], sectors, merged, left + CM_THREAD_X, top + blockIdx.y, 1, patch, sigmas_db, planes);
}

CM_ENTRY finish_cells(const Tally* tally, const float* sigmas_db, float* planes) {
  if (CM_THREAD_X < tally->width) finish_cells_at(*tally, CM_THREAD_X, blockIdx.y, sigmas_db, planes);
}

CM_ENTRY walk_paths(const Path* paths, int count, int method, float earth_radius_m, const float* x_m,
                    const float* ground_m, const float* surface_m, float* loss_db) {
  if (CM_THREAD_X < count) walk_path(paths, count, CM_THREAD_X, method, earth_radius_m, x_m, ground_m, surface_m, loss_db);
}

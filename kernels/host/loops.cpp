#include "loops.h"

#include "../shade.h"
#include "../tally.h"
#include "../trace.h"

#define CM_QUOTE(name) #name
#define CM_NAME(name) CM_QUOTE(name)

namespace CM_NAMESPACE {

// Structs are copied so that the compiler knows no store can change them.
static void trace_bundle(const SweepArrays& in, int bundle, float* scratch) {
  const Scene scene = *in.scene;
  const Job job = *in.job;
  for (int lane = 0; lane < BUNDLE; lane += CM_LANES)
    trace_rays_at(scene, job, bundle * BUNDLE + lane, in.ground_m, in.surface_m, scratch, in.polar);
}

// In narrow blocks, because neighbouring rows read the same rays and the same obstacles.
static void shade_band(const SweepArrays& in, int band) {
  constexpr int COLUMNS = 256, RUN = 8;
  const Scene scene = *in.scene;
  const Job job = *in.job;
  const Shading shading = {scene, job, in.sectors, in.ground_m, in.surface_m, in.environment, in.loss_db,
                           in.patterns_db, in.corrections_db, in.polar, in.patch};
  for (int col = 0; col < job.width; col += COLUMNS)
    for (int row = band * BAND_ROWS; row < (band + 1) * BAND_ROWS && row < job.height; ++row)
      for (int done = 0; done < COLUMNS; done += RUN * CM_LANES) shade_cells_at<RUN>(shading, col + done, row);
}

static void fold_row(const TallyArrays& out, const FoldArrays& in, int row) {
  const Tally tally = *out.tally;
  const Job job = *in.job;
  const FoldArrays fold = in;
  for (int done = 0; done < fold.width; done += CM_LANES)
    fold_cells_at(tally, job, fold.sectors, fold.merged, fold.left + done, row, fold.width - done, fold.patch,
                  out.sigmas_db, out.planes);
}

static void finish_row(const TallyArrays& out, int row) {
  const Tally tally = *out.tally;
  for (int col = 0; col < tally.width; col += CM_LANES) finish_cells_at(tally, col, row, out.sigmas_db, out.planes);
}

const Loops loops = {CM_NAME(CM_NAMESPACE), trace_bundle, shade_band, fold_row, finish_row};

}  // namespace CM_NAMESPACE

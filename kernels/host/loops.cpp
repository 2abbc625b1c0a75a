#include "host/loops.h"

#include "surveys.h"
#include "sweep/shade.h"
#include "sweep/tally.h"
#include "sweep/trace.h"

#define CM_QUOTE(name) #name
#define CM_NAME(name) CM_QUOTE(name)

namespace CM_NAMESPACE {

// Structs are copied so that the compiler knows no store can change them.
template <class M> static void trace_bundle(const SweepArrays& in, int bundle, float* scratch) {
  const SharedSettings shared = *in.shared;
  const Sweep sweep = *in.sweep;
  const Land land = in.land;
  for (int lane = 0; lane < BUNDLE; lane += CM_LANES)
    trace_rays_at<M>(shared, sweep, *in.sectors, bundle * BUNDLE + lane, land, scratch, in.rays);
}

// In narrow blocks, because neighbouring rows read the same rays and the same obstacles.
template <class M> static void shade_band(const SweepArrays& in, int band) {
  constexpr int COLUMNS = 256;
  constexpr int RUN = 8;
  const SharedSettings shared = *in.shared;
  const Sweep sweep = *in.sweep;
  const Shading shading = {shared, sweep, in.sectors, in.land, in.patterns_db, in.corrections_db,
                           in.rays, in.patch, in.rivals, in.rivals_width, in.wanted};
  for (int col = 0; col < sweep.width; col += COLUMNS)
    for (int row = band * BAND_ROWS; row < (band + 1) * BAND_ROWS && row < sweep.height; ++row)
      for (int done = 0; done < COLUMNS; done += RUN * CM_LANES)
        shade_cells_at<M, RUN>(shading, col + done, row);
}

static void fold_row(const TallyArrays& out, const FoldArrays& in, int row) {
  const Tally tally = *out.tally;
  const Sweep sweep = *in.sweep;
  const FoldArrays fold = in;
  for (int col = 0; col < sweep.width; col += CM_LANES)
    fold_cells_at(tally, out.tally, sweep, fold.sectors, col, row, fold.patch, out.surroundings, out.planes);
}

static void finish_row(const TallyArrays& out, int row) {
  for (int carrier = 0; carrier <= out.tally->carriers; ++carrier) {
    const Tally tally = out.tally[carrier];
    for (int col = 0; col < tally.width; col += CM_LANES)
      finish_cells_at(tally, col, row, out.surroundings, out.planes);
  }
}

#define CM_LOOPS(number, M) {trace_bundle<M>, shade_band<M>},
static const MethodLoops methods[] = {CM_METHODS(CM_LOOPS) CM_SURVEYS(CM_LOOPS)};

extern const WalkLoop walks[];
extern const RasterLoops raster_loops;
const Loops loops = {
    CM_NAME(CM_NAMESPACE), CM_LANES, walks, methods, fold_row, finish_row, &raster_loops};

}  // namespace CM_NAMESPACE

// One ray's way over the land: a sample in each column (or row) of cells that it crosses.
#pragma once
#include "sweep/land.h"
#include "sweep/probe.h"
#include "sweep/terminal.h"

namespace CM_NAMESPACE {

// Reads the land between the two cells that a ray passes at each step.
struct Sampler {
  whole at, ahead;
  real share;
  int minor_stride;

  // Land may end just outside the reach; a ray that strays there keeps its last height.
  CM_FN real read(const float* land_m, float datum_m, real last_m) const {
    real pair[2];
    if (minor_stride == 1) gather_pairs(land_m, at, pair);
    else pair[0] = gather(land_m, at), pair[1] = gather(land_m + minor_stride, at);
    will_read(land_m, at + ahead);
    real z = mix(pair[0], pair[1], share) - datum_m;
    return pick(z == z, z, last_m);
  }

  CM_FN real sharply(const float* values) const {
    return mix(gather(values, at), gather(values + minor_stride, at), sharpened(share));
  }

  CM_FN real nearest(const float* values) const {
    return gather(values, share < 0.5f ? at : at + minor_stride);
  }
};

// x counts steps from the mast.
struct Ray {
  float offset;  // sample i lies at x = i - offset
  int first_step, last_step;  // of those that cells read
  real step_m2;

  CM_FN Ray(const SharedSettings& shared, const Sweep& sweep, int face, int ray) {
    bool along_x = face < 2;
    int sign = face % 2 ? -1 : 1;
    int minor_cell = along_x ? sweep.row : sweep.col;
    major_stride = along_x ? sign : sign * shared.width;
    minor_stride = along_x ? shared.width : 1;
    minor_first = (float)-minor_cell;
    minor_last = (float)((along_x ? shared.height : shared.width) - 2 - minor_cell);
    minor_offset = along_x ? sweep.row_offset : sweep.col_offset;
    offset = sign * (along_x ? sweep.col_offset : sweep.row_offset);
    mast_at = sweep.row * shared.width + sweep.col;

    slope = lesser((lane_numbers() + (float)(ray - sweep.half_rays)) / (float)sweep.half_rays, 1.f);
    real dx = along_x ? splat((float)sign) : slope;
    real dy = along_x ? slope : splat((float)sign);
    real east_m = sweep.east_m[0] * dx + sweep.east_m[1] * dy;
    real north_m = sweep.north_m[0] * dx + sweep.north_m[1] * dy;
    step_m2 = east_m * east_m + north_m * north_m;
    first_step = sweep.first_step[face];
    last_step = first_step + sweep.steps[face] - 1;
    int rim_step = (int)largest(sweep.reach_cells / root(mad(slope, slope, 1.f))) + 3;
    if (rim_step < last_step) last_step = rim_step;
    ahead = truncate(slope * 12.f) * minor_stride + 12 * major_stride;
  }

  CM_FN Sampler at(int step) const {
    real minor = mad(slope, step - offset, minor_offset);
    real cell = round_down(minor);
    whole across = truncate(clamp(cell, minor_first, minor_last)) * minor_stride;
    return {across + (mast_at + step * major_stride), ahead, minor - cell, minor_stride};
  }

  // Where the planes of a step are stored.
  CM_FN float* stored(float* rays, int step, int planes) const {
    return rays + (step < first_step ? 0 : step - first_step) * planes * BUNDLE;
  }

  CM_FN static real receiver_m(const SharedSettings& shared, const Sweep& sweep, const Land& land,
                               const Sampler& sampler, real ground_m) {
    if (!Terminal::counts(shared)) return splat(shared.receiver_m);
    real environment = shared.has_clutter ? sampler.nearest(land.environment) : splat(0.f);
    real cover_m = shared.has_cover_heights ? sampler.nearest(land.cover_m) : splat(0.f);
    return Terminal::of(shared, sweep, environment, cover_m, ground_m, splat(shared.receiver_m)).path_end_m(shared);
  }

 private:
  int major_stride, minor_stride, mast_at;
  float minor_first, minor_last, minor_offset;
  real slope;
  whole ahead;
};

}  // namespace CM_NAMESPACE

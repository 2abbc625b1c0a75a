// Pass 1: rays run outward from a mast, one sample in each column (or row) of cells that they cross.
// For a receiver at every sample they store the mean ground, and where its path's edges lie, whatever the frequency.
// Along a ray x counts steps, and z is metres above the transmitting antenna with the Earth's curve taken off.
#pragma once
#include "radio/smooth_earth.h"
#include "sweep/rays.h"
#include "sweep/trail.h"

namespace CM_NAMESPACE {

// Where the main edge is, or the mast's horizon on a hidden path if the method goes by horizons.
template <class M>
CM_FN real find_edges(const Trail& trail, int step, real receiver_z, const Point& horizon, real horizon_slope,
                      Hints& sides) {
  real x = splat(step - trail.offset), zero = splat(0.f);
  Chord line(zero, zero, x, receiver_z);
  mask clear = horizon_slope <= line.slope;
  if (any(clear)) {
    line.consider(horizon.x, horizon.z);
    trail.climb_ladder(step, line);
  }
  if (M::NEEDS_HORIZONS) return pick(clear, line.x, horizon.x);
  trail.offer_hull(line);
  if (M::NEEDS_SIDE_EDGES) {
    line.z = trail.sample_at(line.x, Trail::SURFACE);
    Chord before(zero, zero, line.x, line.z), after(line.x, line.z, x, receiver_z);
    trail.offer_hull(before);
    trail.offer_hull(after);
    trail.offer_ladder(step, before);
    trail.offer_ladder(step, after);
    trail.offer_neighbours(step, line.x, -1.f, before);
    trail.offer_neighbours(step, line.x, 1.f, after);
    sides = {x - before.x, x - after.x};
  }
  return line.x;
}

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
};

template <class M>
CM_FN void trace_ray(const Scene& scene, const Sweep& sweep, int face, int ray, const float* ground_m,
                      const float* surface_m, float* scratch, float* rays) {
  bool along_x = face < 2;
  int sign = face % 2 ? -1 : 1, major_stride = along_x ? sign : sign * scene.width;
  int minor_stride = along_x ? scene.width : 1, minor_cell = along_x ? sweep.row : sweep.col;
  float minor_last = (float)((along_x ? scene.height : scene.width) - 2 - minor_cell);
  float minor_offset = along_x ? sweep.row_offset : sweep.col_offset;
  Trail trail(scratch, sign * (along_x ? sweep.col_offset : sweep.row_offset));

  real slope = lesser((lane_numbers() + (float)(ray - sweep.half_rays)) / (float)sweep.half_rays, 1.f);
  real dx = along_x ? splat((float)sign) : slope, dy = along_x ? slope : splat((float)sign);
  real east_m = sweep.east_m[0] * dx + sweep.east_m[1] * dy, north_m = sweep.north_m[0] * dx + sweep.north_m[1] * dy;
  real curve = (east_m * east_m + north_m * north_m) * (0.5f / scene.earth_radius_m);
  int first_step = sweep.first_step[face], last_step = first_step + sweep.steps[face] - 1;
  int rim_step = (int)largest(sweep.reach_cells / root(mad(slope, slope, 1.f))) + 3;
  if (rim_step < last_step) last_step = rim_step;

  real ground = splat(0.f), surface = ground, area = ground, horizon_slope = splat(-HUGE_VALUE);
  Point horizon = {ground, ground};  // the mast's
  Point last_kept = horizon;
  real level_run = ground;  // steps for which the surface has not changed
  SmoothSurface smooth;
  int mast_at = sweep.row * scene.width + sweep.col;
  whole ahead = truncate(slope * 12.f) * minor_stride + 12 * major_stride;
  for (int step = 1; step <= last_step; ++step) {
    float x = step - trail.offset, previous_x = step == 1 ? 0.f : x - 1.f;
    real minor = mad(slope, x, minor_offset), cell = round_down(minor), previous_ground = ground;
    Sampler sampler = {truncate(clamp(cell, (float)-minor_cell, minor_last)) * minor_stride +
                           (mast_at + step * major_stride), ahead, minor - cell, minor_stride};
    ground = sampler.read(ground_m, sweep.ground_m, ground);
    area = mad(ground + previous_ground, x - previous_x, area);
    float* out = rays + (step < first_step ? 0 : step - first_step) * RayPlanes<M>::COUNT * BUNDLE;
    if (step >= first_step) store(out + RayPlanes<M>::MEAN_RISE * BUNDLE, area * (0.5f / x));
    if (!M::NEEDS_MAIN_EDGE) continue;

    real previous_surface = surface;
    surface = scene.has_surface ? sampler.read(surface_m, sweep.ground_m, surface) : ground;
    real drop = mad(curve, x * x, sweep.mast_m), z = surface - drop, receiver_z = ground - drop + scene.receiver_m;
    Point kept;
    real kept_index, receiver_horizon_x;
    trail.scan(x, z, receiver_z, receiver_horizon_x, kept, kept_index);
    if (M::NEEDS_SMOOTH_SURFACE) smooth.add_segment(splat(previous_x), previous_ground, splat(x), ground);
    if (step >= first_step) {
      Hints hints = {splat(0.f), splat(0.f)}, sides = hints;
      if (step > 1)
        hints = {x - find_edges<M>(trail, step, receiver_z, horizon, horizon_slope, sides), x - receiver_horizon_x};
      store(out + RayPlanes<M>::HINTS * BUNDLE, hints.packed());
      if (M::NEEDS_SIDE_EDGES) store(out + RayPlanes<M>::SIDE_HINTS * BUNDLE, sides.packed());
      if (M::NEEDS_SMOOTH_SURFACE) {
        Chord flat(splat(0.f), splat(sweep.mast_m), splat(x), ground + scene.receiver_m);
        smooth.clear_obstacles();
        for (int k = 0; k <= trail.highest; ++k) {
          Point vertex = trail.vertex(k);
          real bare = scene.has_surface ? trail.sample_at(vertex.x, Trail::GROUND)
                                        : vertex.z + mad(curve, vertex.x * vertex.x, sweep.mast_m);
          smooth.add_obstacle(vertex.x, splat(x), pick(vertex.x > 0.f, flat.height_over(vertex.x, bare), 0.f));
        }
        SmoothSurface::Ends ends = smooth.ends(splat(x));
        store(out + RayPlanes<M>::SMOOTH_AT_MAST * BUNDLE, ends.at_mast_m);
        store(out + RayPlanes<M>::SMOOTH_AT_RECEIVER * BUNDLE, ends.at_receiver_m);
      }
    }
    if (!M::NEEDS_HORIZONS || M::NEEDS_SMOOTH_SURFACE) {
      level_run = pick(surface == previous_surface, level_run + 1.f, 0.f);
      mask is_spare = (level_run >= 2.f) & (kept.x > x - 1.5f) & (kept_index > 0.f);
      if ((step - 1) % sweep.level_steps) {
        kept = {pick(is_spare, last_kept.x, kept.x), pick(is_spare, last_kept.z, kept.z)};
        kept_index = pick(is_spare, kept_index - 1.f, kept_index);
      }
      last_kept = kept;
    }
    trail.push(x, z, kept, kept_index);
    store(trail.at(step, Trail::SURFACE), z);
    if (M::NEEDS_SMOOTH_SURFACE) store(trail.at(step, Trail::GROUND), ground);
    real elevation = z * (1.f / x);
    mask higher = elevation > horizon_slope;
    horizon = {pick(higher, x, horizon.x), pick(higher, z, horizon.z)};
    horizon_slope = greater(elevation, horizon_slope);
  }
}

// `slot` counts the sweep's rays through its four faces. `scratch` is the memory of that slot's bundle.
template <class M>
CM_FN void trace_rays_at(const Scene& scene, const Sweep& sweep, int slot, const float* ground_m, const float* surface_m,
                         float* scratch, float* rays) {
  int bundle = slot / BUNDLE, lane = slot % BUNDLE, face = 0;
  while (face < 4 && bundle >= sweep.bundles[face]) bundle -= sweep.bundles[face++];
  if (face == 4) return;
  int ray = (sweep.first_bundle[face] + bundle) * BUNDLE + lane;
  rays += sweep.rays_at[face] + bundle * sweep.steps[face] * RayPlanes<M>::COUNT * BUNDLE + lane;
  trace_ray<M>(scene, sweep, face, ray, ground_m, surface_m, scratch + lane, rays);
}

}  // namespace CM_NAMESPACE

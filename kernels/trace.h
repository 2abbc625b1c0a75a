// Pass 1: rays run outward from a mast, one sample in each column (or row) of cells that they cross.
// For a receiver at every sample they store the mean ground, and where its path's edges lie, whatever the frequency.
// Along a ray x counts steps, and z is metres above the transmitting antenna with the Earth's curve taken off.
#pragma once
#include "probe.h"
#include "trail.h"

namespace CM_NAMESPACE {

// Where the main edge is, or on a hidden Bullington path the transmitter's horizon. Deygout also gets its `sides`.
template <int METHOD>
CM_FN real find_edges(const Trail& trail, int step, real receiver_z, const Point& horizon, real horizon_slope,
                      Hints& sides) {
  real x = splat(step - trail.offset), zero = splat(0.f);
  Chord line(zero, zero, x, receiver_z);
  mask clear = horizon_slope <= line.slope;
  if (any(clear)) {
    line.consider(horizon.x, horizon.z);
    trail.climb_ladder(step, line);
  }
  if (METHOD != KNIFE_EDGE && METHOD != DEYGOUT) return pick(clear, line.x, horizon.x);
  trail.offer_hull(line);
  if (METHOD == DEYGOUT) {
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

template <int METHOD>
CM_FN void trace_with(const Scene& scene, const Job& job, int face, int ray, const float* ground_m,
                      const float* surface_m, float* scratch, float* polar) {
  bool along_x = face < 2;
  int sign = face % 2 ? -1 : 1, major_stride = along_x ? sign : sign * scene.width;
  int minor_stride = along_x ? scene.width : 1, minor_cell = along_x ? job.row : job.col;
  float minor_last = (float)((along_x ? scene.height : scene.width) - 2 - minor_cell);
  float minor_offset = along_x ? job.row_offset : job.col_offset;
  Trail trail(scratch, sign * (along_x ? job.col_offset : job.row_offset));

  real slope = lesser((lane_numbers() + (float)(ray - job.half_rays)) / (float)job.half_rays, 1.f);
  real dx = along_x ? splat((float)sign) : slope, dy = along_x ? slope : splat((float)sign);
  real east_m = job.east_m[0] * dx + job.east_m[1] * dy, north_m = job.north_m[0] * dx + job.north_m[1] * dy;
  real curve = (east_m * east_m + north_m * north_m) * (0.5f / scene.earth_radius_m);
  int first_step = job.first_step[face], last_step = first_step + job.steps[face] - 1;
  int rim_step = (int)largest(job.reach_cells / root(mad(slope, slope, 1.f))) + 3;
  if (rim_step < last_step) last_step = rim_step;

  real ground = splat(0.f), surface = ground, area = ground, horizon_slope = splat(-HUGE_VALUE);
  Point horizon = {ground, ground};  // the transmitter's
  SmoothSurface smooth;
  int mast_at = job.row * scene.width + job.col;
  whole ahead = truncate(slope * 12.f) * minor_stride + 12 * major_stride;
  for (int step = 1; step <= last_step; ++step) {
    float x = step - trail.offset, previous_x = step == 1 ? 0.f : x - 1.f;
    real minor = mad(slope, x, minor_offset), cell = round_down(minor), previous_ground = ground;
    Sampler sampler = {truncate(clamp(cell, (float)-minor_cell, minor_last)) * minor_stride +
                           (mast_at + step * major_stride), ahead, minor - cell, minor_stride};
    ground = sampler.read(ground_m, job.ground_m, ground);
    area = mad(ground + previous_ground, x - previous_x, area);
    float* out = polar + (step < first_step ? 0 : step - first_step) * scene.planes * BUNDLE;
    if (step >= first_step) store(out, area * (0.5f / x));
    if (METHOD == NO_DIFFRACTION) continue;

    surface = scene.has_surface ? sampler.read(surface_m, job.ground_m, surface) : ground;
    real drop = mad(curve, x * x, job.mast_m), z = surface - drop, receiver_z = ground - drop + scene.receiver_m;
    Point kept;
    real kept_index, receiver_horizon_x;
    trail.scan(x, z, receiver_z, receiver_horizon_x, kept, kept_index);
    if (METHOD == DELTA_BULLINGTON) smooth.add_segment(splat(previous_x), previous_ground, splat(x), ground);
    if (step >= first_step) {
      Hints hints = {splat(0.f), splat(0.f)}, sides = hints;
      if (step > 1)
        hints = {x - find_edges<METHOD>(trail, step, receiver_z, horizon, horizon_slope, sides), x - receiver_horizon_x};
      store(out + BUNDLE, hints.packed());
      if (METHOD == DEYGOUT) store(out + 2 * BUNDLE, sides.packed());
      if (METHOD == DELTA_BULLINGTON) {
        Chord flat(splat(0.f), splat(job.mast_m), splat(x), ground + scene.receiver_m);
        Edges edges;
        smooth.clear_obstacles();
        for (int k = 0; k <= trail.highest; ++k) {
          Point vertex = trail.vertex(k);
          real bare = scene.has_surface ? trail.sample_at(vertex.x, Trail::GROUND)
                                        : vertex.z + mad(curve, vertex.x * vertex.x, job.mast_m);
          smooth.add_obstacle(vertex.x, splat(x), pick(vertex.x > 0.f, flat.height_over(vertex.x, bare), 0.f));
        }
        smooth.find_ends(splat(x), edges);
        store(out + 2 * BUNDLE, edges.first);
        store(out + 3 * BUNDLE, edges.second);
      }
    }
    trail.push(x, z, kept, kept_index);
    store(trail.at(step, Trail::SURFACE), z);
    if (METHOD == DELTA_BULLINGTON) store(trail.at(step, Trail::GROUND), ground);
    real elevation = z * (1.f / x);
    mask higher = elevation > horizon_slope;
    horizon = {pick(higher, x, horizon.x), pick(higher, z, horizon.z)};
    horizon_slope = greater(elevation, horizon_slope);
  }
}

// `slot` counts the job's rays through its four faces. `scratch` is the memory of that slot's bundle.
CM_FN void trace_rays_at(const Scene& scene, const Job& job, int slot, const float* ground_m, const float* surface_m,
                         float* scratch, float* polar) {
  int bundle = slot / BUNDLE, lane = slot % BUNDLE, face = 0;
  while (face < 4 && bundle >= job.bundles[face]) bundle -= job.bundles[face++];
  if (face == 4) return;
  int ray = (job.first_bundle[face] + bundle) * BUNDLE + lane;
  polar += job.polar_at[face] + bundle * job.steps[face] * scene.planes * BUNDLE + lane;
  scratch += lane;
  switch (scene.method) {
    case NO_DIFFRACTION: trace_with<NO_DIFFRACTION>(scene, job, face, ray, ground_m, surface_m, scratch, polar); break;
    case KNIFE_EDGE: trace_with<KNIFE_EDGE>(scene, job, face, ray, ground_m, surface_m, scratch, polar); break;
    case BULLINGTON: trace_with<BULLINGTON>(scene, job, face, ray, ground_m, surface_m, scratch, polar); break;
    case DEYGOUT: trace_with<DEYGOUT>(scene, job, face, ray, ground_m, surface_m, scratch, polar); break;
    default: trace_with<DELTA_BULLINGTON>(scene, job, face, ray, ground_m, surface_m, scratch, polar);
  }
}

}  // namespace CM_NAMESPACE

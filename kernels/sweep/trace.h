// Pass 1: rays run outward from a mast, one sample in each column (or row) of cells that they
// cross.
// For a receiver at every sample they store the mean ground, and where its path's edges lie,
// whatever the frequency.
// Along a ray x counts steps, and z is metres above the transmitting antenna with the Earth's curve
// taken off.
#pragma once
#include "radio/smooth_earth.h"
#include "sweep/ray.h"
#include "sweep/rays.h"
#include "sweep/trail.h"

namespace CM_NAMESPACE {

// Where the main edge is, or the mast's horizon on a hidden path if the method goes by horizons.
template <class M>
CM_FN real find_edges(const Horizons& horizons, int step, real receiver_z, Hints& sides) {
  const Trail& trail = horizons.trail;
  real x = splat(step - trail.offset);
  real zero = splat(0.f);
  mask clear;
  Chord line = horizons.sight(step, receiver_z, clear);
  if (M::NEEDS_HORIZONS) return pick(clear, line.x, horizons.mast.x);
  trail.offer_hull(line);
  if (M::NEEDS_SIDE_EDGES) {
    line.z = trail.sample_at(line.x, Trail::SURFACE);
    Chord before(zero, zero, line.x, line.z);
    Chord after(line.x, line.z, x, receiver_z);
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

template <class M>
CM_FN void trace_ray(const SharedSettings& shared, const Sweep& sweep, const Ray& ray,
                     const Land& land, float* scratch, float* rays) {
  Horizons horizons(scratch, ray.offset);
  const Trail& trail = horizons.trail;
  real curve = ray.step_m2 * (0.5f / sweep.earth_radius_m);
  real ground = splat(0.f);
  real surface = ground;
  real area = ground;
  SmoothSurface smooth;
  for (int step = 1; step <= ray.last_step; ++step) {
    float x = step - ray.offset;
    float previous_x = step == 1 ? 0.f : x - 1.f;
    float* out = ray.stored(rays, step, RayPlanes<M>::COUNT);
    Sampler sampler = ray.at(step);
    real previous_ground = ground;
    real previous_surface = surface;
    ground = sampler.read(land.ground_m, sweep.ground_m, ground);
    area = mad(ground + previous_ground, x - previous_x, area);
    if (step >= ray.first_step) store(out + RayPlanes<M>::MEAN_RISE * BUNDLE, area * (0.5f / x));
    if (!M::NEEDS_MAIN_EDGE) continue;

    surface = sweep.has_surface ? sampler.read(surface_of(land, sweep), sweep.ground_m, surface) : ground;
    real receiver_m = Ray::receiver_m(shared, sweep, land, sampler, ground);
    real drop = mad(curve, x * x, sweep.mast_m);
    real z = surface - drop;
    real receiver_z = ground - drop + receiver_m;
    horizons.look(x, z, receiver_z);
    if (M::NEEDS_SMOOTH_SURFACE)
      smooth.add_segment(splat(previous_x), previous_ground, splat(x), ground);
    if (step >= ray.first_step) {
      Hints hints = {splat(0.f), splat(0.f)};
      Hints sides = hints;
      if (step > 1)
        hints = {x - find_edges<M>(horizons, step, receiver_z, sides), x - horizons.receiver_x};
      store(out + RayPlanes<M>::HINTS * BUNDLE, hints.packed());
      if (M::NEEDS_SIDE_EDGES) store(out + RayPlanes<M>::SIDE_HINTS * BUNDLE, sides.packed());
      if (M::NEEDS_SMOOTH_SURFACE) {
        Chord flat(splat(0.f), splat(sweep.mast_m), splat(x), ground + receiver_m);
        smooth.clear_obstacles();
        for (int k = 0; k <= trail.highest; ++k) {
          Point vertex = trail.vertex(k);
          real bare = sweep.has_surface ? trail.sample_at(vertex.x, Trail::GROUND)
                                        : vertex.z + mad(curve, vertex.x * vertex.x, sweep.mast_m);
          smooth.add_obstacle(vertex.x, splat(x), pick(vertex.x > 0.f, flat.height_over(vertex.x, bare), 0.f));
        }
        SmoothSurface::Ends ends = smooth.ends(splat(x));
        store(out + RayPlanes<M>::SMOOTH_AT_MAST * BUNDLE, ends.at_mast_m);
        store(out + RayPlanes<M>::SMOOTH_AT_RECEIVER * BUNDLE, ends.at_receiver_m);
      }
    }
    if (!M::NEEDS_HORIZONS || M::NEEDS_SMOOTH_SURFACE)
      horizons.thin(step, sweep.level_steps, surface == previous_surface);
    horizons.push(step, x, z);
    if (M::NEEDS_SMOOTH_SURFACE) store(trail.at(step, Trail::GROUND), ground);
  }
}

// `slot` counts the sweep's rays through its four faces. `scratch` is the memory of that slot's
// bundle.
template <class M>
CM_FN void trace_rays_at(const SharedSettings& shared, const Sweep& sweep, const Sector& first,
                         int slot, const Land& land, float* scratch, float* rays) {
  int bundle = slot / BUNDLE;
  int lane = slot % BUNDLE;
  int face = 0;
  while (face < 4 && bundle >= sweep.bundles[face]) bundle -= sweep.bundles[face++];
  if (face == 4) return;
  Ray ray(shared, sweep, face, (sweep.first_bundle[face] + bundle) * BUNDLE + lane);
  rays += sweep.rays_at[face] + bundle * sweep.strides[face] + lane;
  if constexpr (M::IS_SURVEY) M::trace(shared, sweep, first, ray, land, scratch + lane, rays);
  else trace_ray<M>(shared, sweep, ray, land, scratch + lane, rays);
}

}  // namespace CM_NAMESPACE

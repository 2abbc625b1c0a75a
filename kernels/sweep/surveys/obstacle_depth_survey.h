// The depth of obstacles in the sweep. It needs every sample of a path: a cell reads the last few
// on its own, and takes the rest from the two rays beside it. The bare ground is P.1812's survey.
#pragma once
#include "radio/models/obstacle_depth.h"
#include "sweep/surveys/p1812_survey.h"

namespace CM_NAMESPACE {

struct ObstacleDepthSurvey {
  using Model = ObstacleDepth;
  static constexpr bool IS_SURVEY = true;
  // planes of the trail that the hull no longer needs
  enum { TOP = Trail::HULL_X, STEEPEST = Trail::HULL_Z };

  // A ray's path to a receiver: the lower of two straight legs, which are one line if the ground is
  // clear.
  struct Legs {
    real out_slope, back_slope, back_start;

    CM_FN real z(float x) const { return lesser(out_slope * x, mad(back_slope, x, back_start)); }
  };

  CM_FN static Legs legs_of(const Sweep& sweep, const Trail& trail, const Hints& hints, real curve,
                            float x, real receiver_z) {
    real direct = receiver_z * (1.f / x);
    real out_x = clamp(x - hints.first, 1.f - trail.offset, x - 1.f);
    real back_x = clamp(x - hints.second, 1.f - trail.offset, x - 1.f);
    real out_z = trail.sample_at(out_x, Trail::GROUND) - mad(curve, square(out_x), sweep.mast_m);
    real back_z = trail.sample_at(back_x, Trail::GROUND) - mad(curve, square(back_x), sweep.mast_m);
    real back_slope = lesser(ratio(receiver_z - back_z, x - back_x), direct);
    return {greater(ratio(out_z, out_x), direct), back_slope, mad(back_slope, -x, receiver_z)};
  }

  // The first sample at which any lane's obstacles have risen over the direct line. None before it
  // can count.
  CM_FN static int first_in_the_way(const Trail& trail, int end, real direct) {
    int low = 1;
    while (low < end) {
      int middle = (low + end) / 2;
      if (any(load(trail.at(middle, STEEPEST)) > direct)) end = middle;
      else low = middle + 1;
    }
    return low;
  }

  // In steps of the ray, leaving out the `near_steps` before the receiver.
  CM_FN static real far_depth(const Trail& trail, int step, const Legs& legs, real direct,
                              real near_steps) {
    int far_end = step - NEAR_SAMPLES - 1;
    real count = splat(0.f);
    CM_ROLLED
    for (int i = first_in_the_way(trail, far_end, direct); i < far_end; ++i)
      count = pick(load(trail.at(i, TOP)) > legs.z(i - trail.offset), count + 1.f, count);
    CM_ROLLED
    for (int i = far_end < 1 ? 1 : far_end; i < step - NEAR_SAMPLES / 2; ++i) {
      real share = clamp((step - i + 0.5f) - near_steps, 0.f, 1.f);
      count += pick(load(trail.at(i, TOP)) > legs.z(i - trail.offset), share, 0.f);
    }
    return count;
  }

  CM_FN static void trace(const SharedSettings& shared, const Sweep& sweep, const Sector& first,
                          const Ray& ray, const Land& land, float* scratch, float* rays) {
    // it leaves the ground in the trail
    P1812Survey::trace(shared, sweep, first, ray, land, scratch, rays);
    Trail trail(scratch, ray.offset);
    real curve = ray.step_m2 * (0.5f / sweep.earth_radius_m);
    real step_m = root(ray.step_m2);
    real near_steps = ratio((NEAR_SAMPLES + 0.5f) * shared.step_m, step_m);
    real steepest = splat(-HUGE_VALUE);
    for (int step = 1; step <= ray.last_step; ++step) {
      float x = step - ray.offset;
      float* out = ray.stored(rays, step, sweep.ray_planes);
      real ground_z = load(trail.at(step, Trail::GROUND)) - mad(curve, x * x, sweep.mast_m);
      if (step >= ray.first_step) {
        real depth = splat(0.f);
        real receiver_z = ground_z + shared.receiver_m;
        if (step > NEAR_SAMPLES / 2) {
          Hints hints = Hints::from(load(out + P1812Survey::HINTS * BUNDLE));
          Legs legs = legs_of(sweep, trail, hints, curve, x, receiver_z);
          depth = far_depth(trail, step, legs, receiver_z * (1.f / x), near_steps);
        }
        store(out + (sweep.ray_planes - 1) * BUNDLE, depth * step_m);
      }
      real obstacle_m = ray.at(step).sharply(land.obstacle_m) - 0.5f * Model::SOFT_M;
      real top_z = pick((obstacle_m > 0.f) & (step_m * x > Model::MAST_YARD_M), ground_z + obstacle_m, -HUGE_VALUE);
      steepest = greater(steepest, top_z * (1.f / x));
      store(trail.at(step, TOP), top_z);
      store(trail.at(step, STEEPEST), steepest);
    }
  }

  // Of the last `count` interior samples of an exact path. `sight` is of the bare ground.
  CM_FN static real near_depth_m(const Shading& in, const Probe& ground, const Sight& sight,
                                 int count) {
    Probe obstacles = ground;
    obstacles.surface_m = in.land.obstacle_m + in.sweep.row * in.shared.width + in.sweep.col;
    real depth_m = splat(0.f);
    CM_ROLLED
    for (int back = 1; back <= count; ++back) {
      Spot spot = ground.spot(ground.steps - (float)back), sharp = spot;
      sharp.across = sharpened(spot.across);
      sharp.down = sharpened(spot.down);
      real obstacle_m = pick(ground.steps > (float)back, obstacles.altitude_m(sharp), 0.f);
      if (!any(obstacle_m > 0.f)) continue;
      real legs_m = lesser(sight.from_mast * spot.sample, sight.from_receiver * (float)back);
      depth_m += Model::under_m(obstacle_m, ground.height_m(spot) - legs_m, spot.sample * ground.step_m, ground.step_m);
    }
    return depth_m;
  }

  CM_FN static Model::Reading read_exactly(const Shading& in, const Cell& cell,
                                           const Profile& profile, const Overview& ground,
                                           real latitude_deg) {
    real depth_m = near_depth_m(in, profile.ground, ground.sight, profile.longest - 1);
    return {P1812Survey::read_exactly(in, cell, profile, ground, latitude_deg), pick(profile.steps > 1.f, depth_m, 0.f)};
  }

  CM_FN static Model::Reading read(const Shading& in, const Cell& cell) {
    Probe probe = cell.probe_of(in, in.land.ground_m, splat(in.sweep.earth_radius_m));
    Sight sight = probe.sight(cell.between.hints(in.rays, P1812Survey::HINTS));
    real far_m = cell.between.read(in.rays, in.sweep.ray_planes - 1);
    return {P1812Survey::read(in, cell, probe, sight), far_m + near_depth_m(in, probe, sight, NEAR_SAMPLES)};
  }
};

}  // namespace CM_NAMESPACE

// The whole profile of an exact path, read from the land sample by sample. Each lane has a path of
// its own.
#pragma once
#include "radio/smooth_earth.h"
#include "sweep/cell.h"
#include "sweep/history.h"

namespace CM_NAMESPACE {

// What every model wants of a profile.
struct Overview {
  Sight sight;  // of the surface
  real mean_rise_m;
};

struct Profile {
  Probe ground;  // at the sweep's Earth radius
  real steps;    // which may be 1, where a probe has at least 2
  real end_m;    // the ground at the receiver, from the mast's foot
  float foot_m;
  int longest;

  CM_FN Profile(const Shading& in, const Cell& cell, real path_steps)
      : ground(cell.probe_of(in, in.land.ground_m, splat(in.sweep.earth_radius_m), path_steps)),
        steps(greater(path_steps, 1.f)), end_m(cell.ground_m), foot_m(in.sweep.ground_m),
        longest((int)largest(ground.steps)) {}

  CM_FN mask is_interior(int sample) const { return splat((float)sample) < steps; }

  // The ground at a whole-numbered sample, from the mast's foot.
  CM_FN real rise_m(real sample) const {
    real inside_m = ground.altitude_m(ground.spot(sample)) - foot_m;
    return pick(sample >= steps, end_m, pick(sample > 0.f, inside_m, 0.f));
  }

  // A lane whose path is shorter than the longest sees its last sample again, which changes no
  // maximum.
  CM_FN Sight sight_of(const Probe& probe) const {
    Sight sight;
    CM_ROLLED
    for (int i = 1; i < longest; ++i) probe.look_at(splat((float)i), sight);
    return sight;
  }

  CM_FN Overview overview(const Probe& surface, bool has_surface) const {
    Sight sight;
    LongSum sum = {0.5f * end_m, splat(0.f)};
    CM_ROLLED
    for (int i = 1; i < longest; ++i) {
      Spot spot = ground.spot(splat((float)i));
      real altitude_m = ground.altitude_m(spot);
      sum.add(pick(is_interior(i), altitude_m - foot_m, 0.f));
      if (has_surface) altitude_m = surface.altitude_m(spot);
      sight.consider(spot.sample, ground.steps - spot.sample, altitude_m - spot.line_z);
    }
    return {sight, ratio(sum.high + sum.low, steps)};
  }

  // Bullington's edge of a smooth Earth, at the same samples.
  CM_FN real smooth_edge(const Probe& probe, real mast_m, real receiver_m) const {
    Sight sight;
    real climb_m = ratio(receiver_m - mast_m, probe.steps);
    CM_ROLLED
    for (int i = 1; i < longest; ++i) {
      real sample = lesser(splat((float)i), probe.steps - 1.f);
      real rest = probe.steps - sample;
      sight.consider(sample, rest, probe.bulge_m * sample * rest - mad(climb_m, sample, mast_m));
    }
    return probe.bullington_edge(sight);
  }

  // Of ITU-R P.1812, with x in steps. `receiver_m` is above its own ground.
  CM_FN SmoothSurface smooth_surface(float mast_m, real receiver_m) const {
    SmoothSurface surface;
    Chord flat(splat(0.f), splat(mast_m), steps, end_m + receiver_m);
    LongSum sum = {0.5f * end_m, splat(0.f)};
    LongSum moment = {end_m * mad(steps, 0.5f, -1.f / 6.f), splat(0.f)};
    CM_ROLLED
    for (int i = 1; i < longest; ++i) {
      real x = splat((float)i);
      real z_m = rise_m(x);
      sum.add(pick(is_interior(i), z_m, 0.f));
      moment.add(pick(is_interior(i), z_m * x, 0.f));
      surface.add_obstacle(x, steps, pick(is_interior(i), flat.height_over(x, z_m), 0.f));
    }
    surface.area = 2.f * (sum.high + sum.low);  // (83) and (84), for equal steps
    surface.moment = 6.f * (moment.high + moment.low);
    return surface;
  }

  // Deygout's: the largest edge on each side of the main one.
  CM_FN void side_edges(const Probe& probe, const Sight& sight, Edges& edges) const {
    real zero = splat(0.f);
    real main_m = probe.height_m(probe.spot(sight.edge_sample));
    Chord before(zero, zero, sight.edge_sample, main_m);
    Chord after(sight.edge_sample, main_m, probe.steps, zero);
    CM_ROLLED
    for (int i = 1; i < longest; ++i) {
      Spot spot = probe.spot(splat((float)i));
      real over_m = probe.height_m(spot);
      before.consider(spot.sample, over_m);
      after.consider(spot.sample, over_m);
    }
    edges.before = before.edge(probe.step_m);
    edges.after = after.edge(probe.step_m);
  }
};

}  // namespace CM_NAMESPACE

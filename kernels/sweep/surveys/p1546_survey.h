// P.1546 in the sweep, over a flat Earth. Rays give the mean ground, the mast's angle and the share
// of sea. The receiver's angle changes from cell to cell, so each probes its own path: where the
// rays point, and at a ladder of samples.
#pragma once
#include "radio/models/p1546.h"
#include "sweep/cell.h"
#include "sweep/ray.h"
#include "sweep/trail.h"
#include "walk/p1812_profile.h"

namespace CM_NAMESPACE {

struct P1546Survey {
  using Model = P1546;
  static constexpr bool IS_SURVEY = true;
  // so that rounding cannot drop a sample that lies on a limit
  static constexpr float SLACK_M = 0.05f;
  static constexpr float NEAREST_M = 3000.f;
  static constexpr float MAST_REACH_M = 15000.f + SLACK_M;
  static constexpr float RECEIVER_REACH_M = 16000.f + SLACK_M;

  enum { MEAN_RISE, MAST_SLOPE, HORIZON, SEA };  // the horizon is in steps back from the receiver
  enum { AREA = Trail::GROUND };

  CM_FN static void trace(const SharedSettings& shared, const Sweep& sweep, const Sector&,
                          const Ray& ray, const Land& land, float* scratch, float* rays) {
    Horizons horizons(scratch, ray.offset);
    const Trail& trail = horizons.trail;
    real step_m = root(ray.step_m2);
    real ground = splat(0.f);
    real area = ground;
    real mean_m = ground;
    real sea = ground;
    real slope = splat(-HUGE_VALUE);
    real nearest = ratio(NEAREST_M, step_m);
    for (int step = 1; step <= ray.last_step; ++step) {
      float x = step - ray.offset;
      Sampler sampler = ray.at(step);
      real previous = ground;
      ground = sampler.read(land.ground_m, sweep.ground_m, ground);
      area = mad(ground + previous, 0.5f, area);
      store(trail.at(step, AREA), area);
      mask counts = (step_m * x <= MAST_REACH_M) | (splat((float)step) == 1.f);
      if (any(counts)) {
        real first = clamp(round_down(lesser(nearest, 0.2f * x) + (ray.offset + 0.999f)), 1.f, (float)step);
        real before = gather(trail.at(0, AREA), Trail::slots(first));
        real steps = (float)step - first;
        mean_m = pick(counts, pick(steps > 0.f, ratio(area - before, greater(steps, 1.f)), ground), mean_m);
        slope = pick(counts, greater(slope, ratio(ground - sweep.mast_m, step_m * x)), slope);
      }
      if (shared.has_sea) sea += sampler.nearest(land.sea);
      horizons.look(x, ground, ground + shared.receiver_m);
      if (step >= ray.first_step) {
        float* out = ray.stored(rays, step, sweep.ray_planes);
        store(out + MEAN_RISE * BUNDLE, mean_m);
        store(out + MAST_SLOPE * BUNDLE, slope);
        store(out + HORIZON * BUNDLE, step > 1 ? x - horizons.receiver_x : splat(0.f));
        if (shared.has_sea) store(out + SEA * BUNDLE, sea / (float)step);
      }
      horizons.push(step, x, ground);
    }
  }

  // `at` counts cells from the land's corner.
  CM_FN static Model::End end_at(const Shading& in, whole at, real antenna_m) {
    real environment = in.shared.has_clutter ? gather(in.land.environment, at) : splat(ENVIRONMENT_SLOTS - 1.f);
    real cover_m = in.sweep.has_surface ? gather(in.land.surface_m, at) - gather(in.land.ground_m, at) : splat(0.f);
    return {antenna_m, environment, cover_m};
  }

  // All that does not depend on the ground between.
  CM_FN static Model::Reading of_ends(const Shading& in, const Cell& cell) {
    const Sweep& sweep = in.sweep;
    whole at_mast = truncate(splat(0.f)) + (sweep.row * in.shared.width + sweep.col);
    whole col = truncate(round_down(cell.x + (sweep.col_offset + 0.5f)));
    whole row = truncate(round_down(cell.y + (sweep.row_offset + 0.5f)));
    whole at_receiver = at_mast + row * in.shared.width + col;
    Model::Reading path;
    path.tables = in.patterns_db + sweep.tables_at;
    path.d_km = 1e-3f * cell.path.d_m;
    path.fall_m = cell.path_fall_m;
    path.sea_share = splat(0.f);
    path.is_at_sea = (in.shared.has_sea ? gather(in.land.sea, at_receiver) : splat(0.f)) > 0.f;
    path.mast = end_at(in, at_mast, splat(sweep.mast_m));
    path.receiver = end_at(in, at_receiver, cell.receiver_m);
    return path;
  }

  // From the receiver's antenna up to a sample that lies so many steps back. The mast's foot is a
  // sample too.
  CM_FN static real slope_back(const Shading& in, const Cell& cell, const Probe& probe, real back) {
    real rise_m = pick(back >= probe.steps, 0.f, probe.altitude_m(probe.spot(probe.steps - back)) - in.sweep.ground_m);
    real slope = ratio(rise_m - cell.ground_m - cell.receiver_m, back * probe.step_m);
    return pick(slope == slope, slope, -HUGE_VALUE);
  }

  CM_FN static Model::Reading read(const Shading& in, const Cell& cell) {
    const Between& between = cell.between;
    Model::Reading path = of_ends(in, cell);
    path.effective_m = in.sweep.mast_m - between.read(in.rays, MEAN_RISE);
    path.mast_angle_deg = angle_deg(between.read(in.rays, MAST_SLOPE), splat(1.f));
    if (in.shared.has_sea) path.sea_share = between.nearer(in.rays, SEA);

    Probe probe = cell.probe_of(in, in.land.ground_m, splat(in.sweep.earth_radius_m));
    real farthest = lesser(round_down(ratio(RECEIVER_REACH_M, probe.step_m)), probe.steps);
    farthest = pick(cell.in_reach, greater(farthest, 1.f), 1.f);
    real slope = slope_back(in, cell, probe, farthest);
    CM_ROLLED
    for (int i = 0; i < 4; ++i) {
      real hint = i < 2 ? between.nearer(in.rays, HORIZON) : between.farther(in.rays, HORIZON);
      real back = probe.steps - probe.before(hint) - (float)(i % 2);
      slope = greater(slope_back(in, cell, probe, lesser(greater(back, 1.f), farthest)), slope);
    }
    int last = (int)largest(farthest);
    CM_ROLLED
    for (int rung = 1; rung < last; rung += rung < 4 ? 1 : rung % 3 ? rung / 2 : rung / 3)  // 1, 2, 3, 4, 6, 8, 12 ...
      slope = greater(slope_back(in, cell, probe, lesser(farthest, (float)rung)), slope);
    path.receiver_angle_deg = angle_deg(slope, splat(1.f));
    return path;
  }

  CM_FN static Model::Reading read_exactly(const Shading& in, const Cell& cell,
                                           const Profile& profile, const Overview&, real) {
    Model::Reading path = of_ends(in, cell);
    real d_m = cell.path.d_m;
    real step_m = d_m / profile.steps;
    real from_m = lesser(0.2f * d_m, NEAREST_M) - SLACK_M;
    real zero = splat(0.f);
    real count = zero;
    real first_m = zero;
    real last_m = zero;
    real from_mast = splat(-HUGE_VALUE);
    real from_receiver = from_mast;
    real antenna_m = profile.end_m + cell.receiver_m;
    LongSum sum = {zero, zero};
    CM_ROLLED
    for (int i = 0; i <= profile.longest; ++i) {
      real x = splat((float)i);
      real rise_m = profile.rise_m(x);
      real x_m = x * step_m;
      real rest_m = (profile.steps - x) * step_m;
      mask is_near_mast = (x <= profile.steps) & (x_m <= MAST_REACH_M);
      mask counts = is_near_mast & (x_m >= from_m);
      first_m = pick(counts & (count == 0.f), rise_m, first_m);
      last_m = pick(counts, rise_m, last_m);
      count += pick(counts, 1.f, 0.f);
      sum.add(pick(counts, rise_m, 0.f));
      if (i)
        from_mast = pick(is_near_mast, greater(from_mast, ratio(rise_m - in.sweep.mast_m, x_m)), from_mast);
      real slope = ratio(rise_m - antenna_m, greater(rest_m, 1e-3f));
      from_receiver = pick((rest_m > 0.f) & (rest_m <= RECEIVER_REACH_M), greater(from_receiver, slope), from_receiver);
    }
    real area = sum.high + sum.low - 0.5f * (first_m + last_m);
    path.effective_m = in.sweep.mast_m - pick(count > 1.f, ratio(area, greater(count - 1.f, 1.f)), first_m);
    path.mast_angle_deg = angle_deg(from_mast, splat(1.f));
    path.receiver_angle_deg = angle_deg(from_receiver, splat(1.f));
    if (in.shared.has_sea) {
      p1812::Reading zones;
      zones.d_km = path.d_km;
      p1812::find_zones(in, cell, profile, false, zones);
      path.sea_share = zones.sea_share;
    }
    return path;
  }
};

}  // namespace CM_NAMESPACE

// The ITM in the sweep. Rays give the irregularity, and how far each end's ground stands over its
// fitted line, both as if the path were clear and as if it were hidden. A cell probes for its
// horizons where both its rays point.
#pragma once
#include "radio/models/itm.h"
#include "sweep/cell.h"
#include "sweep/history.h"
#include "sweep/ray.h"
#include "walk/itm_profile.h"

namespace CM_NAMESPACE {

struct ItmSurvey {
  using Model = Itm;
  static constexpr bool IS_SURVEY = true;

  enum { HINTS, MEAN_RISE, IRREGULARITY, CLEAR_RISES, HIDDEN_RISES = CLEAR_RISES + 2 };

  // Of whole numbers. The half keeps a multiple of ten from rounding down.
  CM_FN static real tenth(real steps) { return round_down((steps + 0.5f) * 0.1f); }

  // It changes slowly, so it is held for a thirty-second of the way so by_receiver.
  CM_FN static int next_renewal(int step) { return step + (step < 64 ? 1 : step / 32); }

  CM_FN static real irregularity_m(real spread_m, real first, real last, real step_m) {
    real whole_m = ratio(spread_m, 1.f - 0.8f * power_of_e((first - last) * step_m * 2e-5f));
    return pick(last - first < 2.f, 0.f, greater(whole_m, 0.f));
  }

  CM_FN static void trace(const SharedSettings& shared, const Sweep& sweep, const Sector&,
                          const Ray& ray, const Land& land, float* scratch, float* rays) {
    Horizons horizons(scratch, ray.offset);
    History history(scratch + sweep.depth / 2 * Trail::STRIDE);
    real curve = ray.step_m2 * (0.5f / sweep.earth_radius_m);
    real step_m = root(ray.step_m2);
    // steps for each metre of antenna
    real ground = splat(0.f);
    real held_m = ground;
    real foreground = ratio(15.f, step_m);
    for (int step = 1, renewal = 1; step <= ray.last_step; ++step) {
      float x = step - ray.offset;
      float* out = ray.stored(rays, step, sweep.ray_planes);
      Sampler sampler = ray.at(step);
      ground = sampler.read(land.ground_m, sweep.ground_m, ground);
      real receiver_m = Ray::receiver_m(shared, sweep, land, sampler, ground);
      real steps = splat((float)step);
      real z = ground - mad(curve, x * x, sweep.mast_m);
      horizons.look(x, z, z + receiver_m);
      history.add(step, ground);
      real to_first = steps, to_last = steps;  // from each end to its horizon
      if (step > 1)
        to_first = round_down(horizons.mast.x + (ray.offset + 0.5f)), to_last = round_down(x - horizons.receiver_x + 0.5f);
      real at_mast = foreground * sweep.mast_m;
      real at_receiver = foreground * receiver_m;
      if (step == renewal && (renewal = next_renewal(step)) > ray.first_step) {
        real first = lesser(at_mast, 0.1f * pick(horizons.mast_slope * x > z + receiver_m, to_first, steps));
        real last = steps - lesser(at_receiver, 0.1f * steps);
        held_m = irregularity_m(history.spread_m(first, last), first, last, step_m);
      }
      if (step >= ray.first_step) {
        store(out + HINTS * BUNDLE, Hints{steps - to_first, step > 1 ? to_last : splat(0.f)}.packed());
        store(out + MEAN_RISE * BUNDLE, history.sum.high * (1.f / step));
        store(out + IRREGULARITY * BUNDLE, held_m);
        at_mast = round_down(at_mast);
        at_receiver = round_down(at_receiver);
        real low = lesser(at_mast, tenth(steps));
        real high = steps - lesser(at_receiver, tenth(steps));
        store(out + CLEAR_RISES * BUNDLE, -history.line_m(0.f, low, high));
        store(out + (CLEAR_RISES + 1) * BUNDLE, ground - history.line_m((float)step, low, high));
        low = lesser(at_mast, tenth(to_first));
        high = steps - lesser(at_receiver, tenth(to_last));
        store(out + HIDDEN_RISES * BUNDLE, -history.line_m(0.f, low, to_first - tenth(to_first)));
        store(out + (HIDDEN_RISES + 1) * BUNDLE, ground - history.line_m((float)step, steps - to_last + tenth(to_last), high));
      }
      horizons.push(step, x, z);
    }
  }

  CM_FN static itm::Reading read(const Shading& in, const Cell& cell) {
    const Between& between = cell.between;
    itm::Reading path;
    path.d_m = cell.path.d_m;
    path.fall_m = cell.path_fall_m;
    path.find_air(terms_of<Model>(in.sectors[0]).sea_level_refractivity, between.read(in.rays, MEAN_RISE) + in.sweep.ground_m);
    path.irregularity_m = between.read(in.rays, IRREGULARITY);

    Probe probe = cell.probe_of(in, in.land.ground_m, path.radius_m);
    Sight sight = probe.sight(between.hints(in.rays, HINTS));
    probe.look_round(Hints::from(between.farther(in.rays, HINTS)), sight);
    mask is_hidden = sight.is_hidden();
    real rises_m[2];
    CM_UNROLLED
    for (int end = 0; end < 2; ++end) {
      real rise_m = pick(is_hidden, between.read(in.rays, HIDDEN_RISES + end), between.read(in.rays, CLEAR_RISES + end));
      rises_m[end] = greater(rise_m, 0.f);
    }
    find_ends(in, cell, probe, sight, rises_m, path);
    return path;
  }

  CM_FN static itm::Reading read_exactly(const Shading& in, const Cell& cell,
                                         const Profile& profile, const Overview&, real) {
    itm::Reading path;
    real steps = profile.steps;
    path.d_m = cell.path.d_m;
    path.fall_m = cell.path_fall_m;
    path.find_air(terms_of<Model>(in.sectors[0]).sea_level_refractivity, itm::middle_rise_m(profile, tenth(steps)) + profile.foot_m);
    Probe probe = cell.probe_of(in, in.land.ground_m, path.radius_m, steps);
    Sight sight = profile.sight_of(probe);
    mask is_hidden = sight.is_hidden();
    real to_first = pick(is_hidden, sight.mast_sample, steps);
    real to_last = pick(is_hidden, steps - sight.receiver_sample, steps);

    // A true division, since a whole number of steps must not round down.
    real step_m = path.d_m / steps;
    real at_mast = splat(15.f * in.sweep.mast_m) / step_m;
    real at_receiver = 15.f * cell.receiver_m / step_m;
    real first = lesser(at_mast, 0.1f * to_first);
    real last = steps - lesser(at_receiver, 0.1f * to_last);
    path.irregularity_m = irregularity_m(itm::spread_m(profile, first, last), first, last, step_m);

    real low = lesser(round_down(at_mast), tenth(to_first));
    real high = steps - lesser(round_down(at_receiver), tenth(to_last));
    itm::LineFit by_mast(low, pick(is_hidden, to_first - tenth(to_first), high));
    itm::LineFit by_receiver(pick(is_hidden, steps - to_last + tenth(to_last), low), high);
    CM_ROLLED
    for (int i = 0; i <= profile.longest; ++i) {
      real x = splat((float)i);
      real z_m = profile.rise_m(x);
      by_mast.add(x, z_m), by_receiver.add(x, z_m);
    }
    real rises_m[2] = {greater(-by_mast.at_m(splat(0.f)), 0.f), greater(profile.end_m - by_receiver.at_m(steps), 0.f)};
    find_ends(in, cell, probe, sight, rises_m, path);
    return path;
  }

  // `rises_m` is how far the ground at each end stands over its fitted line.
  CM_FN static void find_ends(const Shading& in, const Cell& cell, const Probe& probe,
                              const Sight& sight, const real* rises_m, itm::Reading& path) {
    real descent = ratio(path.fall_m, path.d_m);
    real bend = ratio(0.5f * path.d_m, path.radius_m);
    path.mast = {splat(in.sweep.mast_m), rises_m[0] + in.sweep.mast_m, sight.mast_sample * probe.step_m,
                 ratio(sight.from_mast, probe.step_m) - descent - bend};
    path.receiver = {cell.receiver_m, rises_m[1] + cell.receiver_m, (probe.steps - sight.receiver_sample) * probe.step_m,
                     ratio(sight.from_receiver, probe.step_m) + descent - bend};
    path.settle(sight.is_hidden() == 0);
  }
};

}  // namespace CM_NAMESPACE

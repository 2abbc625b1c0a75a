// P.1812 in the sweep. Rays give the smooth surface, the roughness and the zones; a cell probes for
// its horizons on the bare ground, and for Bullington's edge on the surface at each of the two
// radii.
#pragma once
#include "radio/models/p1812.h"
#include "sweep/cell.h"
#include "sweep/ray.h"
#include "sweep/trail.h"
#include "walk/p1812_profile.h"

namespace CM_NAMESPACE {

struct P1812Survey {
  using Model = P1812;
  static constexpr bool IS_SURVEY = true;

  enum { HINTS, SMOOTH_AT_MAST, SMOOTH_AT_RECEIVER, LINE_AT_MAST, LINE_AT_RECEIVER, ROUGHNESS, ALWAYS };
  // Shares of the path. The longest stretches are kept as what they lack, which inland is exactly
  // 0.
  enum { SEA, NOT_LAND, NOT_INLAND, BEFORE_SEA, AFTER_SEA };

  // Where the planes lie that only some plans need, or -1.
  struct Planes {
    int surface_hints, beta_hints, zones;

    CM_FN Planes(const SharedSettings& shared, const Sweep& sweep, const Model::Terms& terms) {
      bool has_beta = terms.time_percent < 50.f;
      surface_hints = sweep.has_surface ? ALWAYS : -1;
      beta_hints = has_beta ? ALWAYS + sweep.has_surface : -1;
      zones = shared.has_sea || terms.has_coast != 0.f ? ALWAYS + sweep.has_surface + has_beta : -1;
    }
  };

  // Bullington's hints. `first_x` and `last_x` get the horizons, or on a clear path both the
  // largest edge.
  CM_FN static Hints hints_at(const Horizons& horizons, int step, real receiver_z, real& first_x,
                              real& last_x) {
    float x = step - horizons.trail.offset;
    first_x = last_x = splat(x);
    if (step == 1) return {splat(0.f), splat(0.f)};
    mask clear;
    real edge_x = horizons.sight(step, receiver_z, clear).x;
    first_x = pick(clear, edge_x, horizons.mast.x);
    last_x = pick(clear, edge_x, horizons.receiver_x);
    return {x - first_x, x - horizons.receiver_x};
  }

  CM_FN static void trace_ground(const SharedSettings& shared, const Sweep& sweep, const Ray& ray,
                                 const Land& land, float* scratch, float* rays) {
    Horizons horizons(scratch, ray.offset);
    const Trail& trail = horizons.trail;
    real curve = ray.step_m2 * (0.5f / sweep.earth_radius_m);
    real ground = splat(0.f);
    SmoothSurface smooth;
    for (int step = 1; step <= ray.last_step; ++step) {
      float x = step - ray.offset;
      float* out = ray.stored(rays, step, sweep.ray_planes);
      Sampler sampler = ray.at(step);
      real previous = ground;
      ground = sampler.read(land.ground_m, sweep.ground_m, ground);
      real receiver_m = Ray::receiver_m(shared, sweep, land, sampler, ground);
      real z = ground - mad(curve, x * x, sweep.mast_m);
      horizons.look(x, z, z + receiver_m);
      smooth.add_segment(splat(step == 1 ? 0.f : x - 1.f), previous, splat(x), ground);
      store(trail.at(step, Trail::GROUND), ground);
      if (step >= ray.first_step) {
        real first_x, last_x;
        store(out + HINTS * BUNDLE, hints_at(horizons, step, z + receiver_m, first_x, last_x).packed());
        SmoothSurface::Ends line = smooth.line(splat(x));
        Chord flat(splat(0.f), splat(sweep.mast_m), splat(x), ground + receiver_m);
        // (90), (91)
        Chord base(splat(0.f), lesser(line.at_mast_m, 0.f), splat(x), lesser(line.at_receiver_m, ground));
        real roughness_m = base.height_over(first_x, trail.sample_at(first_x, Trail::GROUND));
        smooth.clear_obstacles();
        for (int k = 0; k <= trail.highest; ++k) {
          Point vertex = trail.vertex(k);
          real bare = vertex.z + mad(curve, square(vertex.x), sweep.mast_m);
          smooth.add_obstacle(vertex.x, splat(x), pick(vertex.x > 0.f, flat.height_over(vertex.x, bare), 0.f));
          mask is_between = (vertex.x > first_x) & (vertex.x <= last_x);
          // (93)
          roughness_m = pick(is_between, greater(roughness_m, base.height_over(vertex.x, bare)), roughness_m);
        }
        SmoothSurface::Ends ends = smooth.ends(splat(x));
        store(out + SMOOTH_AT_MAST * BUNDLE, ends.at_mast_m);
        store(out + SMOOTH_AT_RECEIVER * BUNDLE, ends.at_receiver_m);
        store(out + LINE_AT_MAST * BUNDLE, line.at_mast_m);
        store(out + LINE_AT_RECEIVER * BUNDLE, line.at_receiver_m);
        store(out + ROUGHNESS * BUNDLE, roughness_m);
      }
      horizons.thin(step, sweep.level_steps, ground == previous);
      horizons.push(step, x, z);
    }
  }

  CM_FN static void trace_surface(const SharedSettings& shared, const Sweep& sweep, const Ray& ray,
                                  const Land& land, float earth_radius_m, float* scratch,
                                  float* hints) {
    Horizons horizons(scratch, ray.offset);
    real curve = ray.step_m2 * (0.5f / earth_radius_m);
    real ground = splat(0.f);
    real surface = ground;
    real first_x;
    real last_x;
    for (int step = 1; step <= ray.last_step; ++step) {
      float x = step - ray.offset;
      Sampler sampler = ray.at(step);
      ground = sampler.read(land.ground_m, sweep.ground_m, ground);
      surface = sweep.has_surface ? sampler.read(surface_of(land, sweep), sweep.ground_m, surface) : ground;
      real drop = mad(curve, x * x, sweep.mast_m);
      real receiver_z = ground - drop + Ray::receiver_m(shared, sweep, land, sampler, ground);
      horizons.look(x, surface - drop, receiver_z);
      if (step >= ray.first_step)
        store(ray.stored(hints, step, sweep.ray_planes), hints_at(horizons, step, receiver_z, first_x, last_x).packed());
      horizons.push(step, x, surface - drop);
    }
  }

  CM_FN static void trace_zones(const SharedSettings& shared, const Sweep& sweep, const Ray& ray,
                                const Land& land, bool has_coast, float* zones) {
    real zero = splat(0.f);
    real ground = zero;
    real sea = zero;
    real before_sea = zero;
    p1812::Stretch dry = {zero, zero}, inland = dry;
    for (int step = 1; step <= ray.last_step; ++step) {
      Sampler sampler = ray.at(step);
      ground = sampler.read(land.ground_m, 0.f, ground);
      mask is_dry = (shared.has_sea ? sampler.nearest(land.sea) : zero) == 0.f;
      sea += pick(is_dry, 0.f, 1.f);
      before_sea += pick(sea == 0.f, 1.f, 0.f);
      dry.add(is_dry, splat(1.f));
      inland.add(is_dry & (ground >= (has_coast ? p1812::COASTAL_M : -HUGE_VALUE)), splat(1.f));
      if (step < ray.first_step) continue;
      float* out = ray.stored(zones, step, sweep.ray_planes);
      float steps = (float)step;
      float each = 1.f / steps;
      store(out + SEA * BUNDLE, sea * each);
      store(out + NOT_LAND * BUNDLE, (steps - dry.longest) * each);
      store(out + NOT_INLAND * BUNDLE, (steps - inland.longest) * each);
      store(out + BEFORE_SEA * BUNDLE, (before_sea + 0.5f) * each);
      store(out + AFTER_SEA * BUNDLE, greater(dry.present - 0.5f, 0.f) * each);
    }
  }

  CM_FN static void trace(const SharedSettings& shared, const Sweep& sweep, const Sector& first,
                          const Ray& ray, const Land& land, float* scratch, float* rays) {
    const Model::Terms& terms = terms_of<Model>(first);
    Planes planes(shared, sweep, terms);
    trace_ground(shared, sweep, ray, land, scratch, rays);
    CM_ROLLED
    for (int is_beta = 0; is_beta < 2; ++is_beta) {
      int plane = is_beta ? planes.beta_hints : planes.surface_hints;
      float radius_m = is_beta ? p1812::BETA_RADIUS_M : sweep.earth_radius_m;
      if (plane >= 0)
        trace_surface(shared, sweep, ray, land, radius_m, scratch, rays + plane * BUNDLE);
    }
    if (planes.zones >= 0)
      trace_zones(shared, sweep, ray, land, terms.has_coast != 0.f, rays + planes.zones * BUNDLE);
  }

  CM_FN static real surface_edge(const Shading& in, const Cell& cell, int plane,
                                 float earth_radius_m) {
    Probe probe = cell.probe_of(in, surface_of(in.land, in.sweep), splat(earth_radius_m));
    Hints hints = cell.between.hints(in.rays, plane);
    if (!in.sweep.sees_obstacles) return probe.bullington_edge(probe.sight(hints));
    return probe.bullington_edge(probe.sight_among_obstacles(hints, cell.between.farther_hints(in.rays, plane)));
  }

  CM_FN static void read_zones(const Shading& in, const Cell& cell, int plane,
                               p1812::Reading& path) {
    path.sea_share = splat(0.f);
    path.land_km = path.inland_km = path.d_km;
    path.mast.coast_km = path.receiver.coast_km = splat(p1812::NO_COAST_KM);
    if (plane < 0) return;
    path.sea_share = cell.between.nearer(in.rays, plane + SEA);
    path.land_km *= 1.f - cell.between.nearer(in.rays, plane + NOT_LAND);
    path.inland_km *= 1.f - cell.between.nearer(in.rays, plane + NOT_INLAND);
    // read only over much sea
    path.mast.coast_km = path.d_km * cell.between.nearer(in.rays, plane + BEFORE_SEA);
    path.receiver.coast_km = path.d_km * cell.between.nearer(in.rays, plane + AFTER_SEA);
  }

  // `sight` is of the bare ground.
  CM_FN static p1812::Reading with_horizons(const Shading& in, const Cell& cell, const Probe& probe,
                                            const Sight& sight) {
    const Sweep& sweep = in.sweep;
    p1812::Reading path;
    real d_m = cell.path.d_m;
    path.span = {d_m, in.shared.step_m, sweep.earth_radius_m};
    path.d_km = 1e-3f * d_m;
    path.latitude_deg = mad(cell.to.north_m, 0.5f / 111195.f, sweep.latitude_deg);
    path.mast.amsl_m = splat(sweep.ground_m + sweep.mast_m);
    path.receiver.amsl_m = path.mast.amsl_m - cell.path_fall_m;

    const float MRAD_PER_DEG = 17.4532925f;
    real descent = ratio(cell.path_fall_m, d_m);
    real bend = d_m * (0.5f / sweep.earth_radius_m);
    real one = splat(1.f);
    path.mast.angle_mrad = MRAD_PER_DEG * angle_deg(ratio(sight.from_mast, probe.step_m) - descent - bend, one);
    path.receiver.angle_mrad = MRAD_PER_DEG * angle_deg(ratio(sight.from_receiver, probe.step_m) + descent - bend, one);
    real step_km = 1e-3f * probe.step_m;
    path.mast.horizon_km = step_km * pick(sight.is_hidden(), sight.mast_sample, sight.edge_sample);
    path.receiver.horizon_km = step_km * (probe.steps - pick(sight.is_hidden(), sight.receiver_sample, sight.edge_sample));
    return path;
  }

  CM_FN static p1812::Reading read_exactly(const Shading& in, const Cell& cell,
                                           const Profile& profile, const Overview& surface,
                                           real latitude_deg) {
    const Model::Terms& terms = terms_of<Model>(in.sectors[0]);
    Sight sight = in.sweep.has_surface ? profile.sight_of(profile.ground) : surface.sight;
    p1812::Reading path = with_horizons(in, cell, profile.ground, sight);
    path.latitude_deg = latitude_deg;

    Edges lifted;
    SmoothSurface smooth = profile.smooth_surface(in.sweep.mast_m, cell.receiver_m);
    // (90), (92)
    smooth.line(profile.steps).lift_antennas(cell.ground_m, in.sweep.mast_m, cell.receiver_m, lifted);
    path.mast.effective_m = lifted.mast_over_smooth_m;
    path.receiver.effective_m = lifted.receiver_over_smooth_m;
    real first = pick(sight.is_hidden(), sight.mast_sample, sight.edge_sample);
    real last = pick(sight.is_hidden(), sight.receiver_sample, sight.edge_sample);
    path.roughness_m = p1812::roughness_m(profile, smooth.line(profile.steps), lesser(first, last), greater(first, last));

    // (89), (37), (38)
    smooth.ends(profile.steps).lift_antennas(cell.ground_m, in.sweep.mast_m, cell.receiver_m, lifted);
    lifted.main = profile.ground.bullington_edge(surface.sight);
    lifted.smooth = profile.smooth_edge(profile.ground, lifted.mast_over_smooth_m, lifted.receiver_over_smooth_m);
    path.edges = path.beta_edges = lifted;
    if (terms.time_percent < 50.f) {
      Probe probe = cell.probe_of(in, surface_of(in.land, in.sweep), splat(p1812::BETA_RADIUS_M), profile.steps);
      path.beta_edges.main = probe.bullington_edge(profile.sight_of(probe));
      path.beta_edges.smooth = profile.smooth_edge(probe, lifted.mast_over_smooth_m, lifted.receiver_over_smooth_m);
    }
    read_zones(in, cell, -1, path);
    if (in.shared.has_sea || terms.has_coast != 0.f)
      p1812::find_zones(in, cell, profile, terms.has_coast != 0.f, path);
    return path;
  }

  CM_FN static p1812::Reading read(const Shading& in, const Cell& cell) {
    Probe probe = cell.probe_of(in, in.land.ground_m, splat(in.sweep.earth_radius_m));
    return read(in, cell, probe, probe.sight(cell.between.hints(in.rays, HINTS)));
  }

  // `probe` and `sight` are of the bare ground.
  CM_FN static p1812::Reading read(const Shading& in, const Cell& cell, const Probe& probe,
                                   const Sight& sight) {
    const Sweep& sweep = in.sweep;
    const Between& between = cell.between;
    Planes planes(in.shared, sweep, terms_of<Model>(in.sectors[0]));
    p1812::Reading path = with_horizons(in, cell, probe, sight);

    Edges lifted;
    SmoothSurface::Ends line = {between.read(in.rays, LINE_AT_MAST), between.read(in.rays, LINE_AT_RECEIVER)};
    line.lift_antennas(cell.ground_m, sweep.mast_m, cell.receiver_m, lifted);  // (90), (92)
    path.mast.effective_m = lifted.mast_over_smooth_m;
    path.receiver.effective_m = lifted.receiver_over_smooth_m;
    path.roughness_m = between.nearer(in.rays, ROUGHNESS);

    SmoothSurface::Ends ends = {between.read(in.rays, SMOOTH_AT_MAST), between.read(in.rays, SMOOTH_AT_RECEIVER)};
    ends.lift_antennas(cell.ground_m, sweep.mast_m, cell.receiver_m, lifted);  // (89), (37), (38)
    path.edges = DeltaBullington::level_edges(lifted.mast_over_smooth_m, lifted.receiver_over_smooth_m, path.span);
    path.edges.main = planes.surface_hints < 0 ? probe.bullington_edge(sight)
                                               : surface_edge(in, cell, planes.surface_hints, sweep.earth_radius_m);
    path.beta_edges = path.edges;
    if (planes.beta_hints >= 0) {
      Span span = {cell.path.d_m, in.shared.step_m, p1812::BETA_RADIUS_M};
      path.beta_edges = DeltaBullington::level_edges(lifted.mast_over_smooth_m, lifted.receiver_over_smooth_m, span);
      path.beta_edges.main = surface_edge(in, cell, planes.beta_hints, p1812::BETA_RADIUS_M);
    }
    read_zones(in, cell, planes.zones, path);
    return path;
  }
};

}  // namespace CM_NAMESPACE

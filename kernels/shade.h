// Pass 2: each cell asks the rays beside it about its path, probes that path, and gets a level for every sector.
// The result is a patch, [sector][row][column]; with `merge_sectors`, the best level and then its sector's index.
#pragma once
#include "antenna.h"
#include "models.h"
#include "probe.h"

namespace CM_NAMESPACE {

struct Land { const float *ground_m, *surface_m, *environment, *loss_db; };

CM_FN real true_offset_m(const float* c, real x, float y) {
  return (c[0] + c[2] * x + c[3] * y) * x + (c[1] + c[4] * y) * y;
}

// Where a cell lies among the rays.
struct Between {
  whole first, second;
  real share;
  mask has_path;

  CM_FN Between(const Scene& scene, const Job& job, real cols, float rows, real x, float y, mask in_reach) {
    mask along_x = magnitude(x) >= fabsf(y), west = x < 0.f;
    int y_face = y < 0.f ? 3 : 2;
    real step = pick(along_x, magnitude(cols), fabsf(rows));
    has_path = in_reach & (step > 0.f);
    real slope = ratio(pick(along_x, y, x), greater(greater(magnitude(x), fabsf(y)), 1e-6f));
    real position = clamp(mad(slope, (float)job.half_rays, (float)job.half_rays), 0.f, 2.f * job.half_rays);
    real ray = lesser(round_down(position), 2.f * job.half_rays - 1.f);
    share = position - ray;
    whole zero = truncate(splat(0.f)), lower = truncate(ray), upper = lower + 1;
    int sample = scene.planes * BUNDLE;
    whole stride = along_x ? (west ? zero + job.steps[1] * sample : zero + job.steps[0] * sample)
                           : zero + job.steps[y_face] * sample;
    whole start = along_x ? (west ? zero + origin(job, 1, sample) : zero + origin(job, 0, sample))
                          : zero + origin(job, y_face, sample);
    whole at = start + (lower >> 4) * stride + truncate(step) * sample + (lower & 15);
    first = has_path ? at : zero;
    second = has_path ? ((upper & 15) == 0 ? at + stride - 15 : at + 1) : zero;
    static_assert(BUNDLE == 16, "the shifts above assume it");
  }
  CM_FN static int origin(const Job& job, int face, int sample) {
    return job.polar_at[face] - (job.first_bundle[face] * job.steps[face] + job.first_step[face]) * sample;
  }
  CM_FN real read(const float* polar, int plane, float otherwise) const {
    const float* values = polar + plane * BUNDLE;
    return pick(has_path, mix(gather(values, first), gather(values, second), share), otherwise);
  }

  CM_FN Hints hints(const float* polar, int plane) const {
    return Hints::from(pick(has_path, gather(polar + plane * BUNDLE, share < 0.5f ? first : second), 0.f));
  }
};

// Everything about the path to a cell that all sectors of the mast share.
struct Geometry {
  real d_m, lg_km, lg_slant_km, lg_height, extra_db, environment;
  Edges edges, level;
  mask is_level;
};

CM_FN real path_loss_db(const Scene& scene, const Sector& sector, const Geometry& path) {
  real base_db = splat(sector.base_db[4]);
  if (scene.has_clutter)
    for (int i = 0; i < 4; ++i) base_db = pick(path.environment == (float)i, sector.base_db[i], base_db);
  real loss_db = model_loss_db(sector, base_db, path.d_m, path.lg_km, path.lg_height) + path.extra_db;
  if (scene.method != NO_DIFFRACTION) {
    real added_db = diffraction_db(scene.method, path.edges, path.d_m, scene.earth_radius_m, sector.wave);
    if (!sector.whole_diffraction) {
      added_db -= diffraction_db(scene.method, path.level, path.d_m, scene.earth_radius_m, sector.wave);
      added_db = pick(path.is_level, 0.f, greater(added_db, 0.f));
    }
    loss_db = mad(added_db, scene.diffraction_weight, loss_db);
  }
  return greater(loss_db, mad(path.lg_slant_km, 20.f, sector.free_space_1km_db));
}

// `col` and `row` count within the job's window.
CM_FN void shade_cells_at(const Scene& scene, const Job& job, const Sector* sectors, int col, int row, const Land& land,
                          const float* patterns_db, const float* corrections_db, const float* polar, level_t* patch) {
  int count = job.width - col;
  long long plane = (long long)job.width * job.height;
  bool merged = scene.merge_sectors && job.sectors > 1;
  patch += row * job.width + col;
  real cols = lane_numbers() + (float)(job.left + col - job.col), x = cols - job.col_offset;
  float rows = (float)(job.top + row - job.row), y = rows - job.row_offset;
  Direction to;
  to.east_m = true_offset_m(job.east_m, x, y);
  to.north_m = true_offset_m(job.north_m, x, y);
  real square_m2 = to.east_m * to.east_m + to.north_m * to.north_m;
  mask in_reach = (square_m2 <= job.radius_m * job.radius_m) & (lane_numbers() < (float)count);
  if (!any(in_reach)) {
    for (int i = 0; i < (merged ? 2 : job.sectors); ++i) store(patch + i * plane, splat(0.f), count);
    return;
  }

  Geometry path;
  int cell = (job.top + row) * scene.width + job.left + col;
  real ground = pick(in_reach, load(land.ground_m + cell, count) - job.ground_m, 0.f);
  real far_m2 = greater(square_m2, 1.f), fall_m = job.mast_m - scene.receiver_m - ground;
  path.d_m = root(far_m2);
  path.lg_km = mad(lg(far_m2), 0.5f, -3.f);
  path.lg_slant_km = mad(lg(mad(fall_m, fall_m, far_m2)), 0.5f, -3.f);
  path.extra_db = mad(clamp(path.lg_km, scene.slope_from_lg_km, scene.slope_to_lg_km), scene.slope_db, scene.offset_db);
  path.environment = splat(4.f);
  if (scene.has_clutter) {
    path.environment = load(land.environment + cell, count);
    path.extra_db += load(land.loss_db + cell, count);
  }
  if (job.correction_at >= 0) path.extra_db += load(corrections_db + job.correction_at + row * job.width + col, count);

  Between between(scene, job, cols, rows, x, y, in_reach);
  real mean_m = between.read(polar, 0, 0.f), mast_m = splat(job.mast_m), receiver_m = splat(scene.receiver_m);
  path.lg_height = lg(scene.effective_height ? greater(lesser(mast_m - mean_m, 200.f), mast_m) : mast_m);
  path.is_level = magnitude(mean_m) + magnitude(ground) + (float)scene.has_surface == 0.f;
  path.edges = path.level = {splat(NO_EDGE), mast_m, receiver_m, splat(NO_EDGE)};
  if (scene.method != NO_DIFFRACTION) {
    path.level = level_edges(scene.method, mast_m, receiver_m, path.d_m, scene.step_m, scene.earth_radius_m);
    Probe probe(scene, job, land.surface_m, pick(in_reach, x, 0.f), pick(in_reach, y, 0.f), path.d_m, fall_m);
    if (scene.method == DEYGOUT) probe.three_edges(between.hints(polar, 1), between.hints(polar, 2), path.edges);
    else path.edges.main = probe.one_edge(scene.method != KNIFE_EDGE, between.hints(polar, 1));
    path.edges.main = pick(path.d_m < 1.5f * scene.step_m, NO_EDGE, path.edges.main);
    if (scene.method == DELTA_BULLINGTON) {
      path.edges.first = between.read(polar, 2, job.mast_m);
      path.edges.second = between.read(polar, 3, scene.receiver_m);
      path.edges.smooth = level_edges(BULLINGTON, path.edges.first, path.edges.second, path.d_m, scene.step_m,
                                      scene.earth_radius_m).main;
    }
  }

  sectors += job.first_sector;
  bool turns = false, dips = false;
  for (int i = 0; i < job.sectors; ++i) {
    turns |= sectors[i].horizontal_weight > 0.f;
    dips |= sectors[i].has_vertical != 0;
  }
  to.down_m = mad(far_m2, 0.5f / scene.earth_radius_m, fall_m);
  to.bearing_deg = turns ? angle_deg(to.east_m, to.north_m) : splat(0.f);
  to.depression_deg = dips ? angle_deg(to.down_m, path.d_m) : splat(0.f);

  real loss_db = splat(0.f), best = loss_db, best_index = loss_db;
  for (int i = 0; i < job.sectors; ++i) {
    const Sector& sector = sectors[i];
    if (!sector.same_path) loss_db = path_loss_db(scene, sector, path);
    real signal_dbm = sector.budget_dbm - loss_db - attenuation_db(sector, patterns_db, to);
    real level = round_down(mad(signal_dbm, (float)LEVELS_PER_DB, 0.5f)) + (float)LEVEL_OF_0_DBM;
    level = pick(square_m2 <= sector.radius_m * sector.radius_m, clamp(level, 1.f, 65535.f), 0.f);
    if (!merged) store(patch + i * plane, level, count);
    best_index = pick(level > best, (float)i, best_index);
    best = greater(best, level);
  }
  if (merged) {
    store(patch, best, count);
    store(patch + plane, best_index, count);
  }
}

}  // namespace CM_NAMESPACE

// Pass 2: each cell asks the rays beside it about its path, probes that path, and gets a level for every sector.
// The result is a patch, [sector][row][column]; with `merge_sectors`, the best level and then its sector's index.
#pragma once
#include "antenna.h"
#include "models.h"
#include "probe.h"

namespace CM_NAMESPACE {

CM_FN real true_offset_m(const float* c, real x, float y) {
  return (c[0] + c[2] * x + c[3] * y) * x + (c[1] + c[4] * y) * y;
}

// Where a cell lies among the rays.
struct Between {
  whole first, second;
  real share;
  mask has_path;

  CM_FN void find(const Scene& scene, const Job& job, real cols, float rows, real x, float y, mask in_reach) {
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
  CM_FN real read(const float* polar, int plane) const {
    const float* values = polar + plane * BUNDLE;
    return pick(has_path, mix(gather(values, first), gather(values, second), share), 0.f);
  }

  CM_FN Hints hints(const float* polar, int plane) const {
    return Hints::from(pick(has_path, gather(polar + plane * BUNDLE, share < 0.5f ? first : second), 0.f));
  }
};

// What all cells of a job read.
struct Shading {
  const Scene& scene;
  const Job& job;
  const Sector* sectors;  // the job's own
  const float *ground_m, *surface_m, *environment, *loss_db, *patterns_db, *corrections_db, *polar;
  level_t* patch;
};

// The work for a cell, in stages. A CPU takes a run of cells through each stage in turn, so that their long chains of
// dependent instructions overlap.
struct Cell {
  int col, row, count;  // within the job's window; lanes that exist
  mask in_reach;
  real x, y, square_m2, d_m, fall_m;
  real mean_m, lg_km, lg_height, extra_db, environment;
  mask is_level;
  Between between;
  Hints hints, sides;
  Probe path;
  Spot spots[Probe::SPOTS];
  real score;
  Edges edges, level;
  Direction to;

  // False if no lane is in reach, and then the work is done.
  CM_FN bool locate(const Shading& in, int at_col, int at_row) {
    const Job& job = in.job;
    col = at_col, row = at_row, count = job.width - col;
    float across = (float)(job.top + row - job.row) - job.row_offset;
    x = lane_numbers() + (float)(job.left + col - job.col) - job.col_offset;
    to.east_m = true_offset_m(job.east_m, x, across);
    to.north_m = true_offset_m(job.north_m, x, across);
    square_m2 = to.east_m * to.east_m + to.north_m * to.north_m;
    in_reach = (square_m2 <= job.radius_m * job.radius_m) & (lane_numbers() < (float)count);
    x = pick(in_reach, x, 0.f), y = pick(in_reach, across, 0.f);
    d_m = root(greater(square_m2, 1.f));
    if (any(in_reach)) return true;
    for (int i = 0; i < (is_merged(in) ? 2 : job.sectors); ++i) put(in, i, splat(0.f));
    return false;
  }

  CM_FN void find_rays(const Shading& in) {
    const Job& job = in.job;
    real cols = lane_numbers() + (float)(job.left + col - job.col);
    float rows = (float)(job.top + row - job.row);
    between.find(in.scene, job, cols, rows, x, rows - job.row_offset, in_reach);
    will_read(in.polar, between.first);
    will_read(in.polar + BUNDLE, between.first);
  }

  CM_FN void ask_rays(const Shading& in) {
    mean_m = between.read(in.polar, 0);
    if (in.scene.method != NO_DIFFRACTION) hints = between.hints(in.polar, 1);
    if (in.scene.method == DEYGOUT) sides = between.hints(in.polar, 2);
    if (in.scene.method == DELTA_BULLINGTON) {
      edges.first = between.read(in.polar, 2);
      edges.second = between.read(in.polar, 3);
    }
  }

  CM_FN void measure(const Shading& in) {
    const Scene& scene = in.scene;
    const Job& job = in.job;
    int cell = (job.top + row) * scene.width + job.left + col;
    real ground = pick(in_reach, load(in.ground_m + cell, count) - job.ground_m, 0.f);
    real far_m2 = greater(square_m2, 1.f), mast_m = splat(job.mast_m);
    fall_m = job.mast_m - scene.receiver_m - ground;
    to.down_m = mad(far_m2, 0.5f / scene.earth_radius_m, fall_m);
    lg_km = mad(lg(far_m2), 0.5f, -3.f);
    lg_height = lg(scene.effective_height ? greater(lesser(mast_m - mean_m, 200.f), mast_m) : mast_m);
    is_level = magnitude(mean_m) + magnitude(ground) + (float)scene.has_surface == 0.f;
    extra_db = mad(clamp(lg_km, scene.slope_from_lg_km, scene.slope_to_lg_km), scene.slope_db, scene.offset_db);
    if (scene.has_clutter) {
      environment = load(in.environment + cell, count);
      extra_db += load(in.loss_db + cell, count);
    }
    if (job.correction_at >= 0) extra_db += load(in.corrections_db + job.correction_at + row * job.width + col, count);
  }

  CM_FN void aim_probe(const Shading& in) { path.aim(in.scene, in.job, in.surface_m, x, y, d_m, fall_m); }
  CM_FN void choose_spots() { path.choose(hints, spots); }
  CM_FN void read_spots(const Shading& in) { score = path.one_edge_score(in.scene.method != KNIFE_EDGE, spots); }

  CM_FN void find_edges(const Shading& in) {
    const Scene& scene = in.scene;
    if (scene.method == DEYGOUT) path.three_edges(hints, sides, edges);
    else edges.main = edge_of(score, path.steps, path.step_m);
    edges.main = pick(d_m < 1.5f * scene.step_m, NO_EDGE, edges.main);
    if (scene.method != DELTA_BULLINGTON) return;
    SmoothSurface::lift_antennas(in.job.mast_m - scene.receiver_m - fall_m, in.job.mast_m, scene.receiver_m, edges);
    edges.smooth = level_edges(BULLINGTON, edges.first, edges.second, d_m, scene.step_m, scene.earth_radius_m).main;
  }

  CM_FN void level_ground(const Shading& in) {
    const Scene& scene = in.scene;
    level = level_edges(scene.method, splat(in.job.mast_m), splat(scene.receiver_m), d_m, scene.step_m,
                        scene.earth_radius_m);
  }

  CM_FN void aim_antennas(bool turns, bool dips) {
    to.bearing_deg = turns ? angle_deg(to.east_m, to.north_m) : splat(0.f);
    to.depression_deg = dips ? angle_deg(to.down_m, d_m) : splat(0.f);
    best = best_index = splat(0.f);
  }

  CM_FN void lose(const Shading& in, const Sector& sector) {
    const Scene& scene = in.scene;
    real base_db = splat(sector.base_db[4]);
    if (scene.has_clutter)
      for (int i = 0; i < 4; ++i) base_db = pick(environment == (float)i, sector.base_db[i], base_db);
    real sum_db = model_loss_db(sector, base_db, d_m, lg_km, lg_height) + extra_db;
    if (scene.method != NO_DIFFRACTION) {
      real added_db = diffraction_db(scene.method, edges, d_m, scene.earth_radius_m, sector.wave);
      if (!sector.whole_diffraction) {
        added_db -= diffraction_db(scene.method, level, d_m, scene.earth_radius_m, sector.wave);
        added_db = pick(is_level, 0.f, greater(added_db, 0.f));
      }
      sum_db = mad(added_db, scene.diffraction_weight, sum_db);
    }
    loss_db = sum_db;
    // Free space is the floor. Below 45 degrees the slant adds at most 3.01 dB, so most cells can skip it.
    if (any((sum_db < mad(lg_km, 20.f, sector.free_space_1km_db + 3.1f)) | (magnitude(fall_m) > d_m)))
      loss_db = greater(sum_db, mad(lg(mad(fall_m, fall_m, d_m * d_m)), 10.f, sector.free_space_1km_db - 60.f));
  }

  CM_FN void receive(const Shading& in, int index) {
    const Sector& sector = in.sectors[index];
    real signal_dbm = sector.budget_dbm - loss_db;
    if (sector.horizontal_weight > 0.f || sector.has_vertical) signal_dbm -= attenuation_db(sector, in.patterns_db, to);
    real found = round_down(mad(signal_dbm, (float)LEVELS_PER_DB, 0.5f)) + (float)LEVEL_OF_0_DBM;
    found = pick(square_m2 <= sector.radius_m * sector.radius_m, clamp(found, 1.f, 65535.f), 0.f);
    if (!is_merged(in)) return put(in, index, found);
    best_index = pick(found > best, (float)index, best_index);
    best = greater(best, found);
    if (index == in.job.sectors - 1) put(in, 0, best), put(in, 1, best_index);
  }

 private:
  real loss_db, best, best_index;

  CM_FN static bool is_merged(const Shading& in) { return in.scene.merge_sectors && in.job.sectors > 1; }
  CM_FN void put(const Shading& in, long long plane, real value) const {
    store(in.patch + (plane * in.job.height + row) * in.job.width + col, value, count);
  }
};

// Up to RUN vectors of cells along a row of the job's window.
template <int RUN> CM_FN void shade_cells_at(const Shading& in, int col, int row) {
  Cell cells[RUN];
  int live = 0;
  for (int i = 0; i < RUN && col < in.job.width; ++i, col += CM_LANES)
    live += cells[RUN > 1 ? live : 0].locate(in, col, row);
#define CM_STAGE(call) for (int i = 0; i < RUN && i < live; ++i) cells[i].call
  CM_STAGE(find_rays(in));
  if (in.scene.method != NO_DIFFRACTION) CM_STAGE(level_ground(in));  // while the rays are on their way from memory
  CM_STAGE(ask_rays(in));
  CM_STAGE(measure(in));
  if (in.scene.method != NO_DIFFRACTION) {
    CM_STAGE(aim_probe(in));
    if (in.scene.method != DEYGOUT) {
      CM_STAGE(choose_spots());
      CM_STAGE(read_spots(in));
    }
    CM_STAGE(find_edges(in));
  }
  bool turns = false, dips = false;
  for (int index = 0; index < in.job.sectors; ++index) {
    turns |= in.sectors[index].horizontal_weight > 0.f;
    dips |= in.sectors[index].has_vertical != 0;
  }
  CM_STAGE(aim_antennas(turns, dips));
  for (int index = 0; index < in.job.sectors; ++index) {
    if (!in.sectors[index].same_path) CM_STAGE(lose(in, in.sectors[index]));
    CM_STAGE(receive(in, index));
  }
#undef CM_STAGE
}

}  // namespace CM_NAMESPACE

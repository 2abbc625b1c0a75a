// Pass 2: each cell asks the rays beside it about its path, probes that path, and gets a level for every sector.
// The result is a patch, [sector][row][column]; with `merge_sectors`, the best level and then its sector's index.
#pragma once
#include "catalogue.h"
#include "radio/antenna.h"
#include "sweep/probe.h"

namespace CM_NAMESPACE {

CM_FN real true_offset_m(const float* c, real x, float y) {
  return (c[0] + c[2] * x + c[3] * y) * x + (c[1] + c[4] * y) * y;
}

// What all cells of a sweep read.
struct Shading {
  const Scene& scene;
  const Sweep& sweep;
  const Sector* sectors;  // the sweep's own
  const float *ground_m, *surface_m, *environment, *loss_db, *patterns_db, *corrections_db, *rays;
  level_t* patch;
  // If only the best server is wanted: the best level so far, from the window's first cell on. Other threads may be
  // raising it, and any value that it has had will do.
  const float* rivals;
  int rivals_width;
};

// The work for a cell, in stages. A CPU takes a run of cells through each stage in turn, so that their long chains of
// dependent instructions overlap.
template <class M> struct Cell {
  using Planes = RayPlanes<M>;

  int col, row, count;  // within the sweep's window; lanes that exist
  mask in_reach, is_level;
  bool needs_probe;
  real x, y, square_m2, fall_m, extra_db;
  Path path;
  Between between;
  Hints hints, side_hints;
  SmoothSurface::Ends smooth_ends;
  Probe probe;
  Spot spots[Probe::SPOTS];
  real score;
  Edges edges, level;
  Direction to;

  // False if no lane is in reach, and then the work is done.
  CM_FN bool locate(const Shading& in, int at_col, int at_row) {
    const Sweep& sweep = in.sweep;
    col = at_col, row = at_row, count = sweep.width - col;
    float across = (float)(sweep.top + row - sweep.row) - sweep.row_offset;
    x = lane_numbers() + (float)(sweep.left + col - sweep.col) - sweep.col_offset;
    to.east_m = true_offset_m(sweep.east_m, x, across);
    to.north_m = true_offset_m(sweep.north_m, x, across);
    square_m2 = to.east_m * to.east_m + to.north_m * to.north_m;
    in_reach = (square_m2 <= sweep.radius_m * sweep.radius_m) & (lane_numbers() < (float)count);
    x = pick(in_reach, x, 0.f), y = pick(in_reach, across, 0.f);
    path.d_m = root(greater(square_m2, 1.f));
    return any(in_reach) || give_up(in);
  }

  CM_FN void find_rays(const Shading& in) {
    const Sweep& sweep = in.sweep;
    real cols = lane_numbers() + (float)(sweep.left + col - sweep.col);
    float rows = (float)(sweep.top + row - sweep.row);
    between.find(sweep, Planes::COUNT, cols, rows, x, rows - sweep.row_offset, in_reach);
    will_read(in.rays, between.first);
    will_read(in.rays + BUNDLE, between.first);
  }

  CM_FN void ask_rays(const Shading& in) {
    if (M::NEEDS_MAIN_EDGE) hints = between.hints(in.rays, Planes::HINTS);
    if (M::NEEDS_SIDE_EDGES) side_hints = between.hints(in.rays, Planes::SIDE_HINTS);
    if (M::NEEDS_SMOOTH_SURFACE)
      smooth_ends = {between.read(in.rays, Planes::SMOOTH_AT_MAST), between.read(in.rays, Planes::SMOOTH_AT_RECEIVER)};
  }

  CM_FN void measure(const Shading& in) {
    const Scene& scene = in.scene;
    const Sweep& sweep = in.sweep;
    path.mean_rise_m = between.read(in.rays, Planes::MEAN_RISE);
    int cell = (sweep.top + row) * scene.width + sweep.left + col;
    real ground = pick(in_reach, load(in.ground_m + cell, count) - sweep.ground_m, 0.f);
    real far_m2 = greater(square_m2, 1.f);
    fall_m = sweep.mast_m - scene.receiver_m - ground;
    to.down_m = mad(far_m2, 0.5f / scene.earth_radius_m, fall_m);
    path.lg_km = mad(lg(far_m2), 0.5f, -3.f);
    is_level = magnitude(path.mean_rise_m) + magnitude(ground) + (float)scene.has_surface == 0.f;
    // An empirical model holds the loss of level ground already.
    needs_probe = sweep.wants_whole || scene.earth_radius_m != scene.standard_radius_m || any(in_reach & (is_level == 0));
    extra_db = mad(clamp(path.lg_km, scene.slope_from_lg_km, scene.slope_to_lg_km), scene.slope_db, scene.offset_db);
    if (scene.has_clutter) {
      path.environment = load(in.environment + cell, count);
      extra_db += load(in.loss_db + cell, count);
    }
    if (sweep.correction_at >= 0)
      extra_db += load(in.corrections_db + sweep.correction_at + row * sweep.width + col, count);
  }

  // False if the mast would lose in every lane even with no diffraction and no antenna's loss, and then the work is done.
  CM_FN bool may_win(const Shading& in, float budget_dbm) {
    real hope = level_of(budget_dbm - loss_db) + 1.f;
    return any(in_reach & (hope >= load(in.rivals + row * in.rivals_width + col, count))) || give_up(in);
  }

  CM_FN void aim_probe(const Shading& in) { probe.aim(in.scene, in.sweep, in.surface_m, x, y, path.d_m, fall_m); }
  CM_FN void choose_spots() { probe.choose(hints, spots); }
  CM_FN void read_spots() { score = probe.one_edge_score(M::NEEDS_HORIZONS, spots); }

  CM_FN void find_edges(const Shading& in) {
    if (M::NEEDS_SIDE_EDGES) probe.three_edges(hints, side_hints, edges);
    else edges.main = edge_of(score, probe.steps, probe.step_m);
    edges.main = span(in).if_interior(edges.main);
    if (M::NEEDS_SMOOTH_SURFACE) {
      float mast_m = in.sweep.mast_m, receiver_m = in.scene.receiver_m;
      smooth_ends.lift_antennas(mast_m - receiver_m - fall_m, mast_m, receiver_m, edges);
      edges.smooth = M::level_edges(edges.mast_over_smooth_m, edges.receiver_over_smooth_m, span(in)).main;
    }
  }

  CM_FN void level_ground(const Shading& in) {
    level = M::level_edges(splat(in.sweep.mast_m), splat(in.scene.receiver_m), standard_span(in));
  }

  // The same stages with no test between them, which spares a GPU registers.
  CM_FN void probe_at_once(const Shading& in) {
    ask_rays(in);
    aim_probe(in);
    if (!M::NEEDS_SIDE_EDGES) choose_spots(), read_spots();
    find_edges(in);
    level_ground(in);
  }

  CM_FN void aim_antennas(const Shading& in) {
    to.bearing_deg = in.sweep.turns ? angle_deg(to.east_m, to.north_m) : splat(0.f);
    to.depression_deg = in.sweep.dips ? angle_deg(to.down_m, path.d_m) : splat(0.f);
    best = best_index = splat(0.f);
  }

  template <class Model> CM_FN void apply_model(const Shading& in, const Sector& sector) {
    static_assert(sizeof(typename Model::Terms) <= sizeof(sector.terms), "raise TERM_FLOATS");
    const auto& terms = *reinterpret_cast<const typename Model::Terms*>(sector.terms);
    loss_db = Model::loss_db(terms, in.scene, in.sweep, path) + extra_db;
  }

  CM_FN void diffract(const Shading& in, const Sector& sector) {
    real added_db = M::loss_db(edges, span(in), sector.wave);
    if (!sector.whole_diffraction) {
      real standard_db = M::loss_db(level, standard_span(in), sector.wave), bulging_db = standard_db;
      // Level ground takes the closed form at the plan's k too, so that it has no excess at all at 4/3.
      if (in.scene.earth_radius_m != in.scene.standard_radius_m && any(is_level)) {
        Edges bulging = M::level_edges(splat(in.sweep.mast_m), splat(in.scene.receiver_m), span(in));
        bulging_db = M::loss_db(bulging, span(in), sector.wave);
      }
      added_db = greater(pick(is_level, bulging_db, added_db) - standard_db, 0.f);
    }
    loss_db = mad(added_db, in.scene.diffraction_weight, loss_db);
  }

  // Free space is the floor. Below 45 degrees the slant adds at most 3.01 dB, so most cells can skip it.
  CM_FN void floor_loss(const Sector& sector) {
    if (!any((loss_db < mad(path.lg_km, 20.f, sector.free_space_1km_db + 3.1f)) | (magnitude(fall_m) > path.d_m))) return;
    real slant_m2 = mad(fall_m, fall_m, path.d_m * path.d_m);
    loss_db = greater(loss_db, mad(lg(slant_m2), 10.f, sector.free_space_1km_db - 60.f));
  }

  CM_FN void receive(const Shading& in, int index, bool is_merged) {
    const Sector& sector = in.sectors[index];
    const Antenna& antenna = sector.antenna;
    real signal_dbm = sector.budget_dbm - loss_db;
    if (antenna.horizontal_weight > 0.f || antenna.has_vertical) signal_dbm -= attenuation_db(antenna, in.patterns_db, to);
    real found = pick(square_m2 <= sector.radius_m * sector.radius_m, level_of(signal_dbm), 0.f);
    if (!is_merged) return put(in, index, found);
    best_index = pick(found > best, (float)index, best_index);
    best = greater(best, found);
  }

  CM_FN void put_best(const Shading& in) const { put(in, 0, best), put(in, 1, best_index); }

 private:
  real loss_db, best, best_index;

  CM_FN static real level_of(real signal_dbm) {
    return clamp(round_down(mad(signal_dbm, (float)LEVELS_PER_DB, 0.5f)) + (float)LEVEL_OF_0_DBM, 1.f, 65535.f);
  }
  CM_FN bool give_up(const Shading& in) const {
    CM_ROLLED
    for (int i = 0; i < in.sweep.patch_planes; ++i) put(in, i, splat(0.f));
    return false;
  }
  CM_FN Span span(const Shading& in) const { return {path.d_m, in.scene.step_m, in.scene.earth_radius_m}; }
  CM_FN Span standard_span(const Shading& in) const { return {path.d_m, in.scene.step_m, in.scene.standard_radius_m}; }
  CM_FN void put(const Shading& in, long long plane, real value) const {
    store(in.patch + (plane * in.sweep.height + row) * in.sweep.width + col, value, count);
  }
};

// Up to RUN vectors of cells along a row of the sweep's window.
template <class M, int RUN> CM_FN void shade_cells_at(const Shading& in, int col, int row) {
  Cell<M> cells[RUN];
  int live = 0, order[RUN];
  for (int i = 0; i < RUN && col < in.sweep.width; ++i, col += CM_LANES) {
    order[RUN > 1 ? live : 0] = i;
    live += cells[i].locate(in, col, row);
  }
  if (!live) return;
  if (RUN == 1) live = 1;
#define CM_STAGE(call) for (int i = 0; i < RUN && i < live; ++i) cells[RUN > 1 ? order[i] : 0].call
#define CM_PROBING(call) \
  for (int i = 0; i < RUN && i < live; ++i) \
    if (Cell<M>& cell = cells[RUN > 1 ? order[i] : 0]; cell.needs_probe) cell.call
// The sectors of a mast may differ in their model. With only one in the catalogue, no branch is left.
#define CM_CASE(number, Model) case number: CM_STAGE(template apply_model<Model>(in, sector)); break;
  CM_STAGE(find_rays(in));
  CM_STAGE(measure(in));
  bool has_loss = RUN > 1 && in.rivals;
  if (has_loss) {  // then all sectors have the same path
    const Sector& sector = in.sectors[0];
    switch (sector.model) { default: CM_MODELS(CM_CASE) }
    float budget_dbm = sector.budget_dbm;
    for (int index = 1; index < in.sweep.sectors; ++index) budget_dbm = fmaxf(budget_dbm, in.sectors[index].budget_dbm);
    int kept = 0;
    for (int i = 0; i < live; ++i) {
      order[kept] = order[i];
      kept += cells[order[i]].may_win(in, budget_dbm);
    }
    live = kept;
  }
  if (RUN == 1 && M::NEEDS_MAIN_EDGE) {
    CM_PROBING(probe_at_once(in));
  } else if (M::NEEDS_MAIN_EDGE) {
    CM_PROBING(ask_rays(in));
    CM_PROBING(level_ground(in));
    CM_PROBING(aim_probe(in));
    if (!M::NEEDS_SIDE_EDGES) {
      CM_PROBING(choose_spots());
      CM_PROBING(read_spots());
    }
    CM_PROBING(find_edges(in));
  }
  CM_STAGE(aim_antennas(in));
  int sectors = in.sweep.sectors;
  bool is_merged = in.scene.merge_sectors && sectors > 1;
  for (int index = 0; index < sectors; ++index) {
    const Sector& sector = in.sectors[index];
    if (!sector.same_path) {
      if (!has_loss) switch (sector.model) { default: CM_MODELS(CM_CASE) }
      // An empirical formula can fall far below free space, and that must not pay for a mountain.
      if (!sector.whole_diffraction) CM_STAGE(floor_loss(sector));
      if (M::NEEDS_MAIN_EDGE) CM_PROBING(diffract(in, sector));
      if (sector.whole_diffraction) CM_STAGE(floor_loss(sector));
    }
    CM_STAGE(receive(in, index, is_merged));
  }
  if (is_merged) CM_STAGE(put_best(in));
#undef CM_CASE
#undef CM_PROBING
#undef CM_STAGE
}

}  // namespace CM_NAMESPACE

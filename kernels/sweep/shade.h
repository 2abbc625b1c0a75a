// Pass 2: each cell asks the rays beside it about its path, probes that path, and gets a level for
// every sector.
// The result is a patch, [sector][row][column]; if it `is_merged`, the best level and then its
// sector's index.
#pragma once
#include "radio/method.h"
#include "sweep/cell.h"

namespace CM_NAMESPACE {

template <class Model>
CM_FN real loss_by(const SharedSettings& shared, const Sweep& sweep, const Sector& sector,
                   const Path& path) {
  if constexpr (__is_base_of(ProfileModel, Model)) return splat(0.f);  // it has a survey instead
  else return Model::loss_db(terms_of<Model>(sector), shared, sweep, path);
}

// The sectors of a mast may differ in their model. With only one in the catalogue, no branch is
// left.
CM_FN real model_loss_db(const SharedSettings& shared, const Sweep& sweep, const Sector& sector,
                         const Path& path) {
#define CM_CASE(number, Model) case number: return loss_by<Model>(shared, sweep, sector, path);
  switch (sector.model) { default: CM_MODELS(CM_CASE) }
#undef CM_CASE
}

// All methods share this one copy of the models. It takes copies of the structs, so the caller
// knows that its own stay as they are.
CM_APART void model_losses_db(SharedSettings shared, Sweep sweep, const Sector& sector,
                              const Path* paths, int count, real* losses_db) {
  for (int i = 0; i < count; ++i) losses_db[i] = model_loss_db(shared, sweep, sector, paths[i]);
}

template <int RUN, class C>
CM_FN void apply_model(const Shading& in, const Sector& sector, C* cells, const int* order,
                       int live) {
  if constexpr (RUN == 1) {
    cells->set_loss(in, sector, model_loss_db(in.shared, in.sweep, sector, cells->path));
  } else {
    Path paths[RUN];
    real losses_db[RUN];
    for (int i = 0; i < live; ++i) paths[i] = cells[order[i]].path;
    model_losses_db(in.shared, in.sweep, sector, paths, live, losses_db);
    for (int i = 0; i < live; ++i) cells[order[i]].set_loss(in, sector, losses_db[i]);
  }
}

// The work for a cell with a diffraction method, in stages. A CPU takes a run of cells through each
// stage in turn, so that their long chains of dependent instructions overlap.
template <class M> struct DiffractedCell : Cell {
  using Planes = RayPlanes<M>;

  mask is_level;
  bool needs_probe;
  Hints hints, side_hints;
  SmoothSurface::Ends smooth_ends;
  Probe probe;
  Spot spots[Probe::SPOTS];
  real score;
  Edges edges, level;

  CM_FN void ask_rays(const Shading& in) {
    if (M::NEEDS_MAIN_EDGE) hints = between.hints(in.rays, Planes::HINTS);
    if (M::NEEDS_SIDE_EDGES) side_hints = between.hints(in.rays, Planes::SIDE_HINTS);
    if (M::NEEDS_SMOOTH_SURFACE)
      smooth_ends = {between.read(in.rays, Planes::SMOOTH_AT_MAST), between.read(in.rays, Planes::SMOOTH_AT_RECEIVER)};
  }

  CM_FN void measure(const Shading& in) {
    Cell::measure(in);
    set_mean_rise(in, between.read(in.rays, Planes::MEAN_RISE));
  }

  CM_FN void set_mean_rise(const Shading& in, real mean_rise_m) {
    path.mean_rise_m = mean_rise_m;
    is_level = magnitude(path.mean_rise_m) + magnitude(ground_m) + (float)in.sweep.has_surface == 0.f;
    // An empirical model holds the loss of level ground already.
    bool is_standard = in.sweep.earth_radius_m == in.shared.standard_radius_m;
    needs_probe = in.sweep.wants_whole || !is_standard || any(in_reach & (is_level == 0));
  }

  CM_FN void aim_probe(const Shading& in) {
    probe = probe_of(in, surface_of(in.land, in.sweep), splat(in.sweep.earth_radius_m));
  }
  CM_FN void choose_spots() { probe.choose(hints, spots); }
  CM_FN void read_spots(const Shading& in) {
    if (!in.sweep.sees_obstacles) {
      score = probe.one_edge_score(M::NEEDS_HORIZONS, spots);
      return;
    }
    Sight sight = Probe(probe).sight_among_obstacles(hints, between.farther_hints(in.rays, Planes::HINTS));
    score = M::NEEDS_HORIZONS ? pick(sight.is_hidden(), sight.from_mast * sight.from_receiver, sight.score) : sight.score;
  }

  CM_FN void find_edges(const Shading& in) {
    if (M::NEEDS_SIDE_EDGES) probe.three_edges(hints, side_hints, edges);
    else edges.main = edge_of(score, probe.steps, probe.step_m);
    edges.main = span(in).if_interior(edges.main);
    if (M::NEEDS_SMOOTH_SURFACE) {
      smooth_ends.lift_antennas(ground_m, in.sweep.mast_m, receiver_m, edges);
      edges.smooth = M::level_edges(edges.mast_over_smooth_m, edges.receiver_over_smooth_m, span(in)).main;
    }
  }

  CM_FN void level_ground(const Shading& in) {
    level = M::level_edges(splat(in.sweep.mast_m), receiver_m, standard_span(in));
  }

  // The same stages with no test between them, which spares a GPU registers.
  CM_FN void probe_at_once(const Shading& in) {
    ask_rays(in);
    aim_probe(in);
    if (!M::NEEDS_SIDE_EDGES) choose_spots(), read_spots(in);
    find_edges(in);
    level_ground(in);
  }

  // Gives the diffraction that counts, before its weight.
  CM_FN real diffract(const Shading& in, const Sector& sector) {
    real added_db = M::loss_db(edges, span(in), sector.wave);
    if (!sector.whole_diffraction) {
      real standard_db = M::loss_db(level, standard_span(in), sector.wave);
      real bulging_db = standard_db;
      // Level ground takes the closed form at the plan's k too, so that it has no excess at all at
      // 4/3.
      if (in.sweep.earth_radius_m != in.shared.standard_radius_m && any(is_level)) {
        Edges bulging = M::level_edges(splat(in.sweep.mast_m), receiver_m, span(in));
        bulging_db = M::loss_db(bulging, span(in), sector.wave);
      }
      added_db = greater(pick(is_level, bulging_db, added_db) - standard_db, 0.f);
    }
    loss_db = mad(added_db, in.shared.diffraction_weight, loss_db);
    return added_db;
  }

  // Free space is the floor. Below 45 degrees the slant adds at most 3.01 dB, so most cells can
  // skip it.
  CM_FN void floor_loss(const Sector& sector) {
    if (!any((loss_db < mad(path.lg_km, 20.f, sector.free_space_1km_db + 3.1f)) | (magnitude(fall_m) > path.d_m)))
      return;
    loss_db = greater(loss_db, free_space_db(sector));
  }

  CM_FN real free_space_db(const Sector& sector) const {
    real slant_m2 = mad(fall_m, fall_m, path.d_m * path.d_m);
    return mad(lg(slant_m2), 10.f, sector.free_space_1km_db - 60.f);
  }

  CM_FN void tell_sight(const Shading& in) const { put_sight(in, edges.main < 0.f); }

  CM_FN Span span(const Shading& in) const {
    return {path.d_m, in.shared.step_m, in.sweep.earth_radius_m};
  }
  CM_FN Span standard_span(const Shading& in) const {
    return {path.d_m, in.shared.step_m, in.shared.standard_radius_m};
  }
};

// A survey reads what its model needs of the path, once for all the sectors.
template <class S> CM_FN void shade_surveyed_cells(const Shading& in, int col, int row) {
  Cell cell;
  if (!cell.locate(in, col, row)) return;
  cell.find_rays(in, in.sweep.ray_planes);
  cell.measure(in);
  auto reading = S::read(in, cell);
  cell.aim_antennas(in);
  bool is_merged = in.sweep.is_merged;
  for (int index = 0; index < in.sweep.sectors; ++index) {
    const Sector& sector = in.sectors[index];
    if (!sector.same_path)
      cell.set_prediction(in, sector, S::Model::predict(terms_of<typename S::Model>(sector), sector.wave, reading));
    cell.receive(in, index, is_merged);
  }
  if (is_merged) cell.put_best(in);
}

template <class M, int RUN> CM_FN void shade_diffracted_cells(const Shading& in, int col, int row) {
  DiffractedCell<M> cells[RUN];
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
    if (DiffractedCell<M>& cell = cells[RUN > 1 ? order[i] : 0]; cell.needs_probe) cell.call
  CM_STAGE(find_rays(in, RayPlanes<M>::COUNT));
  CM_STAGE(measure(in));
  bool has_loss = RUN > 1 && in.rivals;
  if (has_loss) {  // then all sectors have the same path
    const Sector& sector = in.sectors[0];
    apply_model<RUN>(in, sector, cells, order, live);
    float budget_dbm = sector.budget_dbm;
    for (int index = 1; index < in.sweep.sectors; ++index)
      budget_dbm = fmaxf(budget_dbm, in.sectors[index].budget_dbm);
    if (in.shared.has_walls) budget_dbm += sector.walls_db;
    int kept = 0;
    for (int i = 0; i < live; ++i) {
      order[kept] = order[i];
      kept += cells[order[i]].may_win(in, splat(budget_dbm));
    }
    live = kept;
    CM_STAGE(aim_antennas(in));
    if (in.sweep.turns || in.sweep.dips) {  // the antennas cost more to ask, so they come second
      kept = 0;
      for (int i = 0; i < live; ++i) {
        DiffractedCell<M>& cell = cells[order[kept] = order[i]];
        kept += cell.may_win(in, cell.best_budget_dbm(in));
      }
      live = kept;
    }
  }
  if (RUN == 1 && M::NEEDS_MAIN_EDGE) {
    CM_PROBING(probe_at_once(in));
  } else if (M::NEEDS_MAIN_EDGE) {
    CM_PROBING(ask_rays(in));
    CM_PROBING(level_ground(in));
    CM_PROBING(aim_probe(in));
    if (!M::NEEDS_SIDE_EDGES) {
      CM_PROBING(choose_spots());
      CM_PROBING(read_spots(in));
    }
    CM_PROBING(find_edges(in));
  }
  if (M::NEEDS_MAIN_EDGE && in.shared.wants_sight) {
    CM_STAGE(tell_sight(in));
    return;
  }
  if (!has_loss) CM_STAGE(aim_antennas(in));
  int sectors = in.sweep.sectors;
  bool is_merged = in.sweep.is_merged;
  for (int index = 0; index < sectors; ++index) {
    const Sector& sector = in.sectors[index];
    if (!sector.same_path) {
      if (!has_loss) apply_model<RUN>(in, sector, cells, order, live);
      // An empirical formula can fall far below free space, and that must not pay for a mountain.
      if (!sector.whole_diffraction) CM_STAGE(floor_loss(sector));
      if (M::NEEDS_MAIN_EDGE) CM_PROBING(diffract(in, sector));
      if (sector.whole_diffraction) CM_STAGE(floor_loss(sector));
    }
    CM_STAGE(receive(in, index, is_merged));
  }
  if (is_merged) CM_STAGE(put_best(in));
#undef CM_PROBING
#undef CM_STAGE
}

// Up to RUN vectors of cells along a row of the sweep's window.
template <class M, int RUN> CM_FN void shade_cells_at(const Shading& in, int col, int row) {
  if constexpr (M::IS_SURVEY) {
    CM_ROLLED
    for (int i = 0; i < RUN && col < in.sweep.width; ++i, col += CM_LANES)
      shade_surveyed_cells<M>(in, col, row);
  } else {
    shade_diffracted_cells<M, RUN>(in, col, row);
  }
}

}  // namespace CM_NAMESPACE

// Exact paths from a mast to any points. Each reads every sample of its profile, and then does as a
// cell of the map.
#pragma once
#include "sweep/shade.h"
#include "walk/profile.h"

namespace CM_NAMESPACE {

// A vector of paths, in and out.
struct Walk {
  const Walks& all;
  int first;

  CM_FN real end(int plane) const {
    return load(all.ends + (long long)plane * all.count + first, all.count - first);
  }
  CM_FN void put(int plane, real value) const {
    store(all.terms + (long long)plane * all.count + first, value, all.count - first);
  }
  CM_FN void put(int sector, int term, real value) const {
    put(PATH_TERMS + sector * SECTOR_TERMS + term, value);
  }

  // In place of Cell's locate and measure.
  CM_FN void place(const Shading& in, Cell& cell) const {
    cell.in_reach = lane_numbers() < (float)(all.count - first);
    cell.x = end(END_X);
    cell.y = end(END_Y);
    cell.to.east_m = end(END_EAST);
    cell.to.north_m = end(END_NORTH);
    cell.square_m2 = square(cell.to.east_m) + square(cell.to.north_m);
    cell.path.d_m = root(greater(cell.square_m2, 1.f));
    cell.path.environment = end(END_ENVIRONMENT);
    real antenna_m = pick(cell.in_reach, end(END_ANTENNA), 1.f);
    cell.stand(in, end(END_GROUND), antenna_m);
    cell.extra_db += end(END_LOSS) + end(END_CORRECTION);
    if (Terminal::counts(in.shared)) {
      Terminal around = Terminal::of(in.shared, in.sweep, cell.path.environment, end(END_COVER), cell.ground_m, antenna_m);
      cell.surround(in, around);
    }
    cell.look_down(in);
    cell.aim_antennas(in);
  }

  CM_FN Overview look_over(const Shading& in, const Cell& cell, const Profile& profile) const {
    Probe surface = cell.probe_of(in, surface_of(in.land, in.sweep), splat(in.sweep.earth_radius_m), profile.steps);
    Overview seen = profile.overview(surface, in.sweep.has_surface);
    put(PATH_MEAN_RISE, seen.mean_rise_m);
    mask is_hidden = seen.sight.is_hidden();
    // they block the sight, whatever the model makes of them
    if (in.shared.has_obstacles && !in.sweep.sees_obstacles) {
      Probe top = cell.probe_of(in, in.land.top_m, splat(in.sweep.earth_radius_m), profile.steps);
      is_hidden = profile.sight_of(top).is_hidden();
    }
    put(PATH_IS_CLEAR, pick(is_hidden & (profile.steps > 1.f), 0.f, 1.f));
    return seen;
  }

  // Where a sector has the same path as the one before, only its attenuation is written.
  CM_FN void put_loss(const Shading& in, int index, const Cell& cell, real model_db,
                      real diffraction_db, real floor_db) const {
    bool has_terminal = Terminal::counts(in.shared);
    put(index, TERM_MODEL, model_db);
    put(index, TERM_TERMINAL, has_terminal ? cell.terminal.loss_db(in.shared, in.sectors[index].wave, cell.path.lg_km) : splat(0.f));
    put(index, TERM_DIFFRACTION, diffraction_db);
    put(index, TERM_FLOOR, floor_db);
    put(index, TERM_LOSS, cell.with_air_db(in.sectors[index]));
  }

  CM_FN void put_attenuation(const Shading& in, int index, const Cell& cell) const {
    const Antenna& antenna = in.sectors[index].antenna;
    put(index, TERM_ATTENUATION, is_shaped(antenna) ? attenuation_db(antenna, in.patterns_db, cell.to) : splat(0.f));
  }
};

template <class M>
CM_FN void find_exact_edges(const Shading& in, DiffractedCell<M>& cell, const Profile& profile,
                            const Sight& sight) {
  Probe probe = cell.probe_of(in, surface_of(in.land, in.sweep), splat(in.sweep.earth_radius_m), profile.steps);
  mask has_interior = profile.steps > 1.f;
  Edges& edges = cell.edges;
  real main = M::NEEDS_HORIZONS ? probe.bullington_edge(sight) : edge_of(sight.score, probe.steps, probe.step_m);
  edges = Edges::of(pick(has_interior, main, NO_EDGE));
  if (M::NEEDS_SIDE_EDGES) profile.side_edges(probe, sight, edges);
  if (M::NEEDS_SMOOTH_SURFACE) {
    SmoothSurface::Ends ends = profile.smooth_surface(in.sweep.mast_m, cell.receiver_m).ends(profile.steps);
    ends.lift_antennas(cell.ground_m, in.sweep.mast_m, cell.receiver_m, edges);
    real smooth = profile.smooth_edge(probe, edges.mast_over_smooth_m, edges.receiver_over_smooth_m);
    edges.smooth = pick(has_interior, smooth, NO_EDGE);
  }
}

template <class M> CM_FN void walk_diffracted(const Shading& in, const Walk& walk) {
  DiffractedCell<M> cell;
  walk.place(in, cell);
  Profile profile(in, cell, walk.end(END_STEPS));
  Overview seen = walk.look_over(in, cell, profile);
  cell.set_mean_rise(in, seen.mean_rise_m);
  find_exact_edges(in, cell, profile, seen.sight);
  cell.level_ground(in);
  for (int index = 0; index < in.sweep.sectors; ++index) {
    const Sector& sector = in.sectors[index];
    if (!sector.same_path) {
      real model_db;
      model_losses_db(in.shared, in.sweep, sector, &cell.path, 1, &model_db);
      cell.set_loss(in, sector, model_db);
      if (!sector.whole_diffraction) cell.floor_loss(sector);
      real diffraction_db = cell.diffract(in, sector);
      if (sector.whole_diffraction) cell.floor_loss(sector);
      walk.put_loss(in, index, cell, model_db, diffraction_db, cell.free_space_db(sector));
    }
    walk.put_attenuation(in, index, cell);
  }
}

template <class S> CM_FN void walk_surveyed(const Shading& in, const Walk& walk) {
  Cell cell;
  walk.place(in, cell);
  Profile profile(in, cell, walk.end(END_STEPS));
  auto reading = S::read_exactly(in, cell, profile, walk.look_over(in, cell, profile), walk.end(END_LATITUDE));
  for (int index = 0; index < in.sweep.sectors; ++index) {
    const Sector& sector = in.sectors[index];
    if (!sector.same_path) {
      Prediction found = S::Model::predict(terms_of<typename S::Model>(sector), sector.wave, reading);
      cell.set_prediction(in, sector, found);
      walk.put_loss(in, index, cell, found.loss_db, splat(0.f), found.floor_db);
    }
    walk.put_attenuation(in, index, cell);
  }
}

template <class M> CM_FN void walk_paths_at(const Shading& in, const Walks& all, int first) {
  if constexpr (M::IS_SURVEY) walk_surveyed<M>(in, {all, first});
  else walk_diffracted<M>(in, {all, first});
}

}  // namespace CM_NAMESPACE

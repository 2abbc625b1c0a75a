// What every cell of a sweep does, whatever finds its loss: it locates itself, and turns that loss
// into levels.
#pragma once
#include "radio/antenna.h"
#include "sweep/land.h"
#include "sweep/probe.h"
#include "sweep/terminal.h"

namespace CM_NAMESPACE {

CM_FN real true_offset_m(const float* c, real x, float y) {
  return (c[0] + c[2] * x + c[3] * y) * x + (c[1] + c[4] * y) * y;
}

// What all cells of a sweep read.
struct Shading {
  const SharedSettings& shared;
  const Sweep& sweep;
  const Sector* sectors;  // the sweep's own
  Land land;
  const float *patterns_db, *corrections_db, *rays;
  level_t* patch;
  // If only the best server is wanted: the best level so far, from the window's first cell on.
  // Other threads may be raising it, and any value that it has had will do.
  const float* rivals;
  int rivals_width;
  const level_t* wanted;  // if only some cells of the window are: not zero at those
};

struct Cell {
  static constexpr int ROWS_AHEAD = 2;

  int col, row, count;  // within the sweep's window; lanes that exist
  mask in_reach;
  real x, y, square_m2, ground_m, fall_m;  // the ground is from the mast's foot
  real receiver_m, path_fall_m;            // where the path ends, which may be above the antenna
  real extra_db, loss_db;
  real outdoors;  // 1 or 0, if the plan has walls
  Path path;
  Between between;
  Terminal terminal;
  Direction to;

  // False if no lane is in reach, and then the work is done.
  CM_FN bool locate(const Shading& in, int at_col, int at_row) {
    const Sweep& sweep = in.sweep;
    col = at_col;
    row = at_row;
    count = sweep.width - col;
    if (in.wanted && !any(load(in.wanted + row * sweep.width + col, count) > 0.f))
      return give_up(in);
    float across = (float)(sweep.top + row - sweep.row) - sweep.row_offset;
    x = lane_numbers() + (float)(sweep.left + col - sweep.col) - sweep.col_offset;
    to.east_m = true_offset_m(sweep.east_m, x, across);
    to.north_m = true_offset_m(sweep.north_m, x, across);
    square_m2 = to.east_m * to.east_m + to.north_m * to.north_m;
    in_reach = (square_m2 <= sweep.radius_m * sweep.radius_m) & (lane_numbers() < (float)count);
    x = pick(in_reach, x, 0.f);
    y = pick(in_reach, across, 0.f);
    path.d_m = root(greater(square_m2, 1.f));
    return any(in_reach) || give_up(in);
  }

  CM_FN void find_rays(const Shading& in, int planes) {
    const Sweep& sweep = in.sweep;
    real cols = lane_numbers() + (float)(sweep.left + col - sweep.col);
    float rows = (float)(sweep.top + row - sweep.row);
    between.find(sweep, planes, cols, rows, x, rows - sweep.row_offset, in_reach);
    will_read(in.rays, between.first);
    will_read(in.rays + BUNDLE, between.first);
  }

  CM_FN void measure(const Shading& in) {
    const SharedSettings& shared = in.shared;
    const Sweep& sweep = in.sweep;
    int cell = (sweep.top + row) * shared.width + sweep.left + col;
    real amsl_m = load(in.land.ground_m + cell, count);
    will_read(in.land.ground_m + cell + ROWS_AHEAD * shared.width);
    if (in.rivals) will_read(in.rivals + (row + ROWS_AHEAD) * in.rivals_width + col);
    stand(in, amsl_m, shared.has_antennas ? pick(in_reach, load(in.land.antenna_m + cell, count), 1.f) : splat(shared.receiver_m));
    if (shared.has_clutter) {
      path.environment = load(in.land.environment + cell, count);
      extra_db += load(in.land.loss_db + cell, count);
    }
    if (shared.has_walls) outdoors = 1.f - load(in.land.indoors + cell, count);
    if (sweep.correction_at >= 0)
      extra_db += load(in.corrections_db + sweep.correction_at + row * sweep.width + col, count);
    if (Terminal::counts(shared)) {
      real cover_m = shared.has_cover_heights ? load(in.land.cover_m + cell, count) : splat(0.f);
      surround(in, Terminal::of(shared, sweep, path.environment, cover_m, ground_m, receiver_m));
      // higher ground is out of reach
      if (shared.is_flying) square_m2 = pick(amsl_m >= shared.altitude_m, HUGE_VALUE, square_m2);
    }
    look_down(in);
  }

  CM_FN void stand(const Shading& in, real amsl_m, real antenna_m) {
    const SharedSettings& shared = in.shared;
    ground_m = pick(in_reach, amsl_m - in.sweep.ground_m, 0.f);
    receiver_m = antenna_m;
    path_fall_m = fall_m = in.sweep.mast_m - antenna_m - ground_m;
    path.lg_km = mad(lg(greater(square_m2, 1.f)), 0.5f, -3.f);
    extra_db = mad(clamp(path.lg_km, shared.slope_from_lg_km, shared.slope_to_lg_km), shared.slope_db, shared.offset_db);
  }

  CM_FN void surround(const Shading& in, const Terminal& around) {
    terminal = around;
    fall_m = in.sweep.mast_m - terminal.antenna_m - ground_m;
    receiver_m = terminal.path_end_m(in.shared);
    path_fall_m = in.sweep.mast_m - receiver_m - ground_m;
  }

  CM_FN void look_down(const Shading& in) {
    to.down_m = mad(greater(square_m2, 1.f), 0.5f / in.sweep.earth_radius_m, fall_m);
  }

  CM_FN Probe probe_of(const Shading& in, const float* heights_m, real earth_radius_m) const {
    return probe_of(in, heights_m, earth_radius_m, round_down(path.d_m * (1.f / in.shared.step_m) + 0.5f));
  }

  CM_FN Probe probe_of(const Shading& in, const float* heights_m, real earth_radius_m,
                       real steps) const {
    Probe probe;
    probe.aim(in.shared, in.sweep, heights_m, x, y, steps, path.d_m, path_fall_m, earth_radius_m);
    return probe;
  }

  CM_FN void set_loss(const Shading& in, const Sector& sector, real model_db) {
    loss_db = model_db + extra_db;
    if (sector.offset_db != 0.f || sector.slope_db != 0.f)
      loss_db += mad(clamp(path.lg_km, in.shared.slope_from_lg_km, in.shared.slope_to_lg_km), sector.slope_db, sector.offset_db);
    if (Terminal::counts(in.shared))
      loss_db += terminal.loss_db(in.shared, sector.wave, path.lg_km);
  }

  CM_FN void set_prediction(const Shading& in, const Sector& sector, const Prediction& found) {
    set_loss(in, sector, found.loss_db);
    loss_db = greater(loss_db, found.floor_db);
  }

  // False if the mast would lose in every lane even with no diffraction, and then the work is done.
  CM_FN bool may_win(const Shading& in, real budget_dbm) {
    real hope = level_of(budget_dbm - loss_db) + 1.f;
    return any(in_reach & (hope >= load(in.rivals + row * in.rivals_width + col, count))) || give_up(in);
  }

  // The most that any sector sends this way. The antennas must have been aimed.
  CM_FN real best_budget_dbm(const Shading& in) const {
    real best_dbm = splat(-HUGE_VALUE);
    for (int index = 0; index < in.sweep.sectors; ++index) {
      const Sector& sector = in.sectors[index];
      real budget_dbm = splat(sector.budget_dbm + in.shared.has_walls * sector.walls_db);
      if (is_shaped(sector.antenna))
        budget_dbm -= attenuation_db(sector.antenna, in.patterns_db, to);
      best_dbm = greater(best_dbm, budget_dbm);
    }
    return best_dbm;
  }

  CM_FN void aim_antennas(const Shading& in) {
    to.bearing_deg = in.sweep.turns ? angle_deg(to.east_m, to.north_m) : splat(0.f);
    to.depression_deg = in.sweep.dips ? angle_deg(to.down_m, path.d_m) : splat(0.f);
    best = best_index = splat(0.f);
  }

  CM_FN real with_air_db(const Sector& sector) const {
    return mad(path.d_m, sector.air_db_per_m, loss_db);
  }

  CM_FN void receive(const Shading& in, int index, bool is_merged) {
    const Sector& sector = in.sectors[index];
    real signal_dbm = sector.budget_dbm - with_air_db(sector);
    if (in.shared.has_walls) signal_dbm = mad(outdoors, sector.walls_db, signal_dbm);
    if (is_shaped(sector.antenna)) signal_dbm -= attenuation_db(sector.antenna, in.patterns_db, to);
    real found = pick(square_m2 <= sector.radius_m * sector.radius_m, level_of(signal_dbm), 0.f);
    if (!is_merged) return put(in, index, found);
    best_index = pick(found > best, (float)index, best_index);
    best = greater(best, found);
  }

  CM_FN void put_sight(const Shading& in, mask is_seen) const {
    put(in, 0, pick(square_m2 <= in.sweep.radius_m * in.sweep.radius_m, pick(is_seen, (float)SEEN, 1.f), 0.f));
  }

  CM_FN void put_best(const Shading& in) const { put(in, 0, best), put(in, 1, best_index); }

 private:
  real best, best_index;

  CM_FN static real level_of(real signal_dbm) {
    return clamp(round_down(mad(signal_dbm, (float)LEVELS_PER_DB, 0.5f)) + (float)LEVEL_OF_0_DBM, 1.f, 65535.f);
  }
  CM_FN bool give_up(const Shading& in) const {
    CM_ROLLED
    for (int i = 0; i < in.sweep.patch_planes; ++i) put(in, i, splat(0.f));
    return false;
  }
  CM_FN void put(const Shading& in, long long plane, real value) const {
    store(in.patch + (plane * in.sweep.height + row) * in.sweep.width + col, value, count);
  }
};

template <class Model> CM_FN const typename Model::Terms& terms_of(const Sector& sector) {
  static_assert(sizeof(typename Model::Terms) <= sizeof(sector.terms), "raise TERM_FLOATS");
  return *reinterpret_cast<const typename Model::Terms*>(sector.terms);
}

}  // namespace CM_NAMESPACE

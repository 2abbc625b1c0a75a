// The edges of the exact path to a cell, read only at the few samples that a nearby ray points to.
// A ray passes up to a cell to the side, so it knows well where the edges are, but not how high.
#pragma once
#include "radio/edges.h"
#include "sweep/rays.h"

namespace CM_NAMESPACE {

// Buildings have walls: between two cells their heights blend only over the middle quarter of the
// way.
CM_FN real sharpened(real share) { return clamp(mad(share, 4.f, -1.5f), 0.f, 1.f); }

// A sample of a path, and where to read it.
struct Spot {
  whole at;
  real sample, across, down, line_z;
};

// The horizons among some samples of a path, and its largest edge.
struct Sight {
  // how much steeper than the direct line each horizon ray is, in metres a step
  real from_mast, from_receiver;
  real mast_sample, receiver_sample, score, edge_sample;

  CM_FN Sight() {
    from_mast = from_receiver = splat(0.f);
    score = splat(-HUGE_VALUE);
    mast_sample = receiver_sample = edge_sample = splat(1.f);
  }

  CM_FN mask is_hidden() const { return from_mast > 0.f; }

  CM_FN void consider(real sample, real rest, real over_m) {
    real scaled = ratio(over_m, sample * rest);
    keep(scaled * rest, sample, from_mast, mast_sample);
    keep(scaled * sample, sample, from_receiver, receiver_sample);
    keep(scaled * magnitude(over_m), sample, score, edge_sample);
  }

 private:
  CM_FN static void keep(real value, real sample, real& best, real& best_sample) {
    best_sample = pick(value > best, sample, best_sample);
    best = pick(value > best, value, best);
  }
};

// Samples are numbered from 0 at the mast to `steps` at the cell.
struct Probe {
  static constexpr int SPOTS = 5;
  const float* surface_m;  // at the mast's cell
  int width;
  float col_offset, row_offset, antenna_z;
  // the last five are for one step
  real steps, step_m, cols, rows, per_ray_step, descent_m, bulge_m;

  // `x` and `y` are the cell's offset from the mast, and `fall_m` how far its antenna lies below
  // the mast's.
  CM_FN void aim(const SharedSettings& shared, const Sweep& sweep, const float* land_m, real x,
                 real y, real path_steps, real d_m, real fall_m, real earth_radius_m) {
    surface_m = land_m + sweep.row * shared.width + sweep.col;
    width = shared.width;
    col_offset = sweep.col_offset;
    row_offset = sweep.row_offset;
    antenna_z = sweep.ground_m + sweep.mast_m;
    steps = greater(path_steps, 2.f);
    real share = ratio(1.f, steps);
    step_m = d_m * share;
    cols = x * share;
    rows = y * share;
    per_ray_step = ratio(steps, greater(greater(magnitude(x), magnitude(y)), 1e-3f));
    descent_m = fall_m * share;
    bulge_m = step_m * step_m * ratio(0.5f, earth_radius_m);
  }

  CM_FN real before(real hint) const { return round_down(mad(-hint, per_ray_step, steps)); }

  // The nearest interior sample.
  CM_FN Spot spot(real sample) const {
    sample = clamp(sample, 1.f, steps - 1.f);
    real col = mad(cols, sample, col_offset);
    real row = mad(rows, sample, row_offset);
    real left = round_down(col);
    real top = round_down(row);
    return {truncate(top) * width + truncate(left), sample, col - left, row - top,
            mad(mad(bulge_m, steps - sample, descent_m), -sample, antenna_z)};
  }

  // Above the sea. NaN beyond the land's end.
  CM_FN real altitude_m(const Spot& spot) const {
    real upper[2], lower[2];
    gather_pairs(surface_m, spot.at, upper);
    gather_pairs(surface_m + width, spot.at, lower);
    return mix(mix(upper[0], upper[1], spot.across), mix(lower[0], lower[1], spot.across), spot.down);
  }

  // How far a sample stands over the line between the antennas. A NaN never wins.
  CM_FN real height_m(const Spot& spot) const { return altitude_m(spot) - spot.line_z; }

  CM_FN void choose(const Hints& hints, Spot* spots) const {
    real a = before(hints.first);
    real b = before(hints.second);
    real samples[SPOTS] = {a, a + 1.f, b, b + 1.f, steps};
    CM_UNROLLED
    for (int i = 0; i < SPOTS; ++i) spots[i] = spot(samples[i]);
  }

  CM_FN real one_edge_score(bool by_horizons, const Spot* spots) const {
    real score = splat(-HUGE_VALUE);
    real first = splat(0.f);
    real second = first;
    CM_UNROLLED
    for (int i = 0; i < SPOTS; ++i) {
      real sample = spots[i].sample;
      real rest = steps - sample;
      // the horizon is often the last sample, which comes anyway
      if ((i == 2 || i == 3) && !any(rest > 1.f)) continue;
      real inverse = ratio(1.f, sample * rest);
      real over_m = height_m(spots[i]);
      real scaled = over_m * inverse;
      score = greater(scaled * magnitude(over_m), score);
      first = greater(scaled * rest, first);
      second = greater(scaled * sample, second);
    }
    return by_horizons ? pick(first > 0.f, first * second, score) : score;
  }

  CM_FN void look_at(real sample, Sight& sight) const {
    Spot found = spot(sample);
    sight.consider(found.sample, steps - found.sample, height_m(found));
  }
  CM_FN void look_round(const Hints& hints, Sight& sight) const {
    real a = before(hints.first);
    real b = before(hints.second);
    real samples[4] = {a, a + 1.f, b, b + 1.f};
    CM_UNROLLED
    for (int i = 0; i < 4; ++i) look_at(samples[i], sight);
  }
  CM_FN Sight sight(const Hints& hints) const {
    Sight found;
    look_round(hints, found);
    look_at(steps, found);
    return found;
  }
  // A wall may stand on one of the two rays and miss the path, so both are asked, and the nearest
  // samples are all read.
  CM_APART Sight sight_among_obstacles(Hints nearer, Hints farther) const {
    Sight found;
    CM_ROLLED
    for (int i = 0; i < 4; ++i) {
      real sample = before(i == 0 ? nearer.first : i == 1 ? nearer.second : i == 2 ? farther.first : farther.second);
      if (!any(sample < steps - (NEAR_SAMPLES - 1.f))) continue;
      CM_ROLLED
      for (int beside = -1; beside <= 2; ++beside) look_at(sample + (float)beside, found);
    }
    CM_ROLLED
    for (int back = 1; back <= NEAR_SAMPLES; ++back) look_at(steps - (float)back, found);
    return found;
  }

  CM_FN real bullington_edge(const Sight& sight) const {
    return edge_of(pick(sight.is_hidden(), sight.from_mast * sight.from_receiver, sight.score), steps, step_m);
  }

  CM_FN void three_edges(const Hints& hints, const Hints& sides, Edges& edges) const {
    real a = before(hints.first);
    real b = before(hints.second);
    real c = before(sides.first);
    real d = before(sides.second);
    real zero = splat(0.f);
    real samples[12] = {a, a + 1.f, b, b + 1.f, c, c + 1.f, d, d + 1.f, zero, steps};
    real over_m[12];
    Chord line(zero, zero, steps, zero);
    CM_UNROLLED
    for (int i = 0; i < 12; ++i) {
      // The side edges are often the main one's neighbours, so those come last.
      Spot found = spot(i < 10 ? samples[i] : line.x + (i == 10 ? -1.f : 1.f));
      samples[i] = found.sample;
      over_m[i] = height_m(found);
      if (i < 10) line.consider(samples[i], over_m[i]);
    }
    Chord first(zero, zero, line.x, line.z);
    Chord second(line.x, line.z, steps, zero);
    CM_UNROLLED
    for (int i = 0; i < 12; ++i) {
      first.consider(samples[i], over_m[i]);
      second.consider(samples[i], over_m[i]);
    }
    edges.main = line.edge(step_m);
    edges.before = first.edge(step_m);
    edges.after = second.edge(step_m);
  }
};

}  // namespace CM_NAMESPACE

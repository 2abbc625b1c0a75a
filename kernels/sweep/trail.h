// What a ray remembers of the ground behind it: every sample, and their upper convex hull.
// Lanes keep their hulls at the same stack depths side by side, so a scan needs no gather.
#pragma once
#include "layout.h"
#include "radio/edges.h"

namespace CM_NAMESPACE {

struct Point { real x, z; };

struct Trail {
  enum { HULL_X, HULL_Z, HULL_SLOPE, SURFACE, GROUND };
  static constexpr int STRIDE = TRAIL_PLANES * BUNDLE;

  float* memory;
  float offset;  // sample i lies at x = i - offset
  real top;      // each lane's last hull vertex
  int highest;   // and the largest of them

  CM_FN Trail(float* scratch, float mast_offset) : memory(scratch), offset(mast_offset), top(splat(-1.f)), highest(-1) {}

  CM_FN float* at(int index, int plane) const { return memory + index * STRIDE + plane * BUNDLE; }
  CM_FN static whole slots(real index) {
    return truncate(index) * STRIDE + truncate(lane_numbers());
  }
  CM_FN real sample_at(real x, int plane) const {
    return gather(at(0, plane), slots(x + (offset + 0.5f)));
  }

  // The height at x of the hull's edge that ends in vertex k. It falls as k grows.
  CM_FN real edge_z(int k, float x) const {
    real z = mad(load(at(k, HULL_SLOPE)), x - load(at(k, HULL_X)), load(at(k, HULL_Z)));
    return pick(top >= (float)k, z, -HUGE_VALUE);
  }

  // The last vertex before `end` whose edge passes above z in any lane.
  CM_FN int bisect(int end, float x, real z) const {
    int low = 0;
    while (end - low > 1) {
      int middle = (low + end) / 2;
      if (any(edge_z(middle, x) > z)) low = middle;
      else end = middle;
    }
    return low;
  }

  // One scan down the hull finds the receiver's horizon and the last vertex that the new sample
  // leaves standing.
  CM_FN void scan(float x, real surface_z, real receiver_z, real& horizon_x, Point& kept,
                  real& kept_index) const {
    kept_index = splat(-1.f);
    horizon_x = kept.x = kept.z = splat(0.f);
    for (int k = highest; k >= 0; --k) {
      // Over sea every sample is a vertex, and the horizon lies hundreds back.
      if (highest - k == 4 && k > 48) k = bisect(k + 1, x, lesser(receiver_z, surface_z));
      real vertex_x = load(at(k, HULL_X));
      real vertex_z = load(at(k, HULL_Z));
      real line_z = edge_z(k, x);
      mask sees = line_z > receiver_z;
      mask stands = line_z > surface_z;
      horizon_x = pick(sees, vertex_x, horizon_x);
      receiver_z = pick(sees, 3e38f, receiver_z);  // found: nothing can match again
      kept.x = pick(stands, vertex_x, kept.x);
      kept.z = pick(stands, vertex_z, kept.z);
      kept_index = pick(stands, (float)k, kept_index);
      surface_z = pick(stands, 3e38f, surface_z);
      if (!any(lesser(receiver_z, surface_z) < 1e38f)) break;
    }
  }

  CM_FN void push(float x, real z, const Point& kept, real kept_index) {
    top = kept_index + 1.f;
    real slope = highest < 0 ? splat(HUGE_VALUE) : ratio(z - kept.z, x - kept.x);
    highest = (int)largest(top);
    int lowest = -(int)largest(-top);
    // Whole rows cost less to write than single lanes, unless there are many.
    if (CM_LANES > 1 && highest - lowest < CM_LANES) {
      for (int k = lowest; k <= highest; ++k) {
        mask is_top = top == (float)k;
        store(at(k, HULL_X), pick(is_top, x, load(at(k, HULL_X))));
        store(at(k, HULL_Z), pick(is_top, z, load(at(k, HULL_Z))));
        store(at(k, HULL_SLOPE), pick(is_top, slope, load(at(k, HULL_SLOPE))));
      }
      return;
    }
    whole slot = slots(top);
    scatter(at(0, HULL_X), slot, splat(x));
    scatter(at(0, HULL_Z), slot, z);
    scatter(at(0, HULL_SLOPE), slot, slope);
  }

  // Unused places come out at x = 0, which no chord counts.
  CM_FN Point vertex(int k) const {
    mask live = top >= (float)k;
    return {pick(live, load(at(k, HULL_X)), 0.f), pick(live, load(at(k, HULL_Z)), 0.f)};
  }
  CM_FN void offer_hull(Chord& chord) const {
    for (int k = 0; k <= highest; ++k) {
      Point point = vertex(k);
      chord.consider(point.x, point.z);
    }
  }

  // On a clear path the largest edge need not be on the hull. Its size changes slowly with the
  // logarithm of the distance from either end, so samples 1, 2, 3, 5, 8, 12 ... steps from each end
  // find it.
  CM_FN static int next_rung(int rung) { return rung + (rung + 1) / 2; }
  CM_FN void offer_ladder(int step, Chord& chord) const {
    for (int rung = 1; 2 * rung <= step; rung = next_rung(rung)) {
      chord.consider(splat(rung - offset), load(at(rung, SURFACE)));
      chord.consider(splat(step - rung - offset), load(at(step - rung, SURFACE)));
    }
  }
  // The same search along the direct line, leaving its z alone: the hot path of every default run.
  CM_FN void climb_ladder(int step, Chord& line) const {
    float x = step - offset;
    for (int rung = 1; 2 * rung <= step; rung = next_rung(rung)) {
      float near = rung - offset;
      float far = x - rung;
      real first = signed_square(mad(line.slope, -near, load(at(rung, SURFACE)))) * (1.f / (near * (x - near)));
      real second = signed_square(mad(line.slope, -far, load(at(step - rung, SURFACE)))) * (1.f / (far * rung));
      real score = greater(first, second);
      line.x = pick(score > line.score, pick(second > first, far, near), line.x);
      line.score = greater(score, line.score);
    }
  }

  // Side edges often lie just beside the main one.
  CM_FN void offer_neighbours(int step, real main_x, float side, Chord& chord) const {
    for (int rung = 1; rung <= 8; rung = next_rung(rung)) {
      real x = clamp(main_x + side * rung, 1.f - offset, step - 1.f - offset);
      chord.consider(x, sample_at(x, SURFACE));
    }
  }
};

// The horizons of a ray's mast, and of a receiver at its newest sample. For each step: look, use
// them, then push.
struct Horizons {
  Trail trail;
  Point mast;
  real mast_slope, receiver_x;

  CM_FN Horizons(float* scratch, float offset) : trail(scratch, offset), mast_slope(splat(-HUGE_VALUE)) {
    level_run = splat(0.f);
    mast = last_kept = {level_run, level_run};
  }

  CM_FN void look(float x, real z, real receiver_z) {
    trail.scan(x, z, receiver_z, receiver_x, kept, kept_index);
  }

  // The line to the receiver. If that is clear, it holds the largest edge.
  CM_FN Chord sight(int step, real receiver_z, mask& clear) const {
    Chord line(splat(0.f), splat(0.f), splat(step - trail.offset), receiver_z);
    clear = mast_slope <= line.slope;
    if (any(clear)) {
      line.consider(mast.x, mast.z);
      trail.climb_ladder(step, line);
    }
    return line;
  }

  // On level ground every sample is a vertex; those who search the whole hull keep one in
  // `level_steps`.
  CM_FN void thin(int step, int level_steps, mask is_level) {
    level_run = pick(is_level, level_run + 1.f, 0.f);
    mask is_spare = (level_run >= 2.f) & (kept.x > step - trail.offset - 1.5f) & (kept_index > 0.f);
    if ((step - 1) % level_steps) {
      kept = {pick(is_spare, last_kept.x, kept.x), pick(is_spare, last_kept.z, kept.z)};
      kept_index = pick(is_spare, kept_index - 1.f, kept_index);
    }
    last_kept = kept;
  }

  CM_FN void push(int step, float x, real z) {
    trail.push(x, z, kept, kept_index);
    store(trail.at(step, Trail::SURFACE), z);
    real elevation = z * (1.f / x);
    mask higher = elevation > mast_slope;
    mast = {pick(higher, x, mast.x), pick(higher, z, mast.z)};
    mast_slope = greater(elevation, mast_slope);
  }

 private:
  Point kept, last_kept;
  real kept_index, level_run;  // the latter counts steps for which the surface has not changed
};

}  // namespace CM_NAMESPACE

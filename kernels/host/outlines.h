// Outlines of a class raster, by way of its runs: stretches of a row that have one value.
// Islands are 4-connected, and every polygon is valid by the OGC's rules.
#pragma once
#include <algorithm>
#include <cstdint>
#include <cstring>
#include <memory>
#include <numeric>
#include <vector>

#include "host/rasters.h"

namespace outlines {

struct Run { int32_t value, row, start, end; };

// Runs that are joined into islands. An island is known by its first run.
struct Islands {
  std::vector<int> parent;

  explicit Islands(size_t runs) : parent(runs) { std::iota(parent.begin(), parent.end(), 0); }
  int of(int run) {
    while (parent[run] != run) run = parent[run] = parent[parent[run]];
    return run;
  }
  void join(int a, int b) {
    a = of(a);
    b = of(b);
    parent[std::max(a, b)] = std::min(a, b);
  }
};

// Calls meet(run, other) for each run's neighbours in the row above, and on its left, in the order
// of a scan.
template <class Meet>
void for_neighbours(const std::vector<Run>& runs, int first, int last, Meet meet) {
  for (int at = first, above = first; at < last; ++at) {
    const Run& run = runs[at];
    while (runs[above].row < run.row - 1 || (runs[above].row < run.row && runs[above].end <= run.start))
      ++above;
    int next = above;
    auto overlaps = [&](int end) { return runs[next].row < run.row && runs[next].start < end; };
    if (overlaps(run.start + 1)) meet(at, next++);
    if (at > first && runs[at - 1].row == run.row && runs[at - 1].end == run.start)
      meet(at, at - 1);
    while (overlaps(run.end)) meet(at, next++);
  }
}

// Long runs are common, so it strides eight bytes at a time while it can.
template <class T> int end_of_run(const T* values, int start, int width) {
  constexpr int STRIDE = 8 / sizeof(T);
  int end = start + 1;
  while (end + STRIDE <= width && !std::memcmp(values + end, values + end - 1, 8)) end += STRIDE;
  while (end < width && values[end] == values[start]) ++end;
  return end;
}

template <class T> std::vector<Run> runs_of(const Strided<T>& cells, T nodata) {
  std::vector<Run> runs;
  for (int row = 0; row < cells.height; ++row) {
    const T* values = cells.row(row);
    for (int start = 0, end; start < cells.width; start = end) {
      end = end_of_run(values, start, cells.width);
      if (values[start] != nodata) runs.push_back({(int32_t)values[start], row, start, end});
    }
  }
  return runs;
}

// A small island takes the value of its largest neighbour, or of that one's, until one is large
// enough.
inline void despeckle(std::vector<Run>& runs, int64_t smallest) {
  int count = (int)runs.size();
  Islands islands(count);
  for_neighbours(runs, 0, count, [&](int a, int b) { if (runs[a].value == runs[b].value) islands.join(a, b); });
  std::vector<int64_t> size(count);
  for (int at = 0; at < count; ++at) size[islands.of(at)] += runs[at].end - runs[at].start;
  std::vector<int> largest(count, -1);
  auto offer = [&](int island, int other) {
    if (largest[island] < 0 || size[largest[island]] < size[other]) largest[island] = other;
  };
  for_neighbours(runs, 0, count, [&](int a, int b) {
    a = islands.of(a);
    b = islands.of(b);
    if (a != b) offer(a, b), offer(b, a);
  });
  std::vector<int> seen_by(count, -1);
  for (int at = 0; at < count; ++at) {
    int island = islands.of(at);
    int heir = island;
    while (island == at && heir >= 0 && size[heir] < smallest) {
      seen_by[heir] = at;
      heir = largest[heir] >= 0 && seen_by[largest[heir]] != at ? largest[heir] : -1;
    }
    if (heir >= 0) runs[at].value = runs[heir].value;
  }
}

// From cells to the map: a corner is at min(cell * stride + origin, limit) * size.
struct Placing {
  int64_t stride, left, top, right, bottom;
  double size;

  double col(int64_t x) const { return (double)std::min(x * stride + left, right); }
  double row(int64_t y) const { return (double)std::min(y * stride + top, bottom); }
};

struct Polygon { double value, wkb_end, cells, centre_col, centre_row; };

class Tracer {
 public:
  std::vector<Polygon> polygons;  // in the order of their values
  std::unique_ptr<uint8_t[]> wkb;
  size_t filled = 0;

  Tracer(std::vector<Run> given, const Placing& placing) : runs(sorted(given)), islands(runs.size()), to(placing) {
    int count = (int)runs.size();
    next.resize(2 * count);
    for (int first = 0, last; first < count; first = last) {
      for (last = first; last < count && runs[last].value == runs[first].value;) ++last;
      for_neighbours(runs, first, last, [&](int a, int b) { islands.join(a, b); });
      link_rows(first, last);
    }
    write_polygons();
  }

 private:
  // Side 2i is the left of run i, and is walked downward; side 2i + 1 is its right, and is walked
  // upward.
  std::vector<Run> runs;
  Islands islands;
  Placing to;
  std::vector<int> next;

  // A stable radix sort, of a field that is never negative.
  static void sort_by(std::vector<Run>& runs, int32_t Run::*field) {
    constexpr int BITS = 13;
    constexpr int MASK = (1 << BITS) - 1;
    int32_t largest = 0;
    for (const Run& run : runs) largest = std::max(largest, run.*field);
    std::vector<Run> moved(runs.size());
    for (int shift = 0; shift < 31 && largest >> shift; shift += BITS) {
      std::vector<int> places(MASK + 2);
      for (const Run& run : runs) ++places[(run.*field >> shift & MASK) + 1];
      std::partial_sum(places.begin(), places.end(), places.begin());
      for (const Run& run : runs) moved[places[run.*field >> shift & MASK]++] = run;
      runs.swap(moved);
    }
  }

  static std::vector<Run> sorted(std::vector<Run>& runs) {
    sort_by(runs, &Run::start);
    sort_by(runs, &Run::row);
    sort_by(runs, &Run::value);
    std::vector<Run> merged;
    for (const Run& run : runs) {
      Run* last = merged.empty() ? nullptr : &merged.back();
      if (last && last->value == run.value && last->row == run.row && last->end == run.start)
        last->end = run.end;
      else merged.push_back(run);
    }
    return merged;
  }

  int x_of(int side) const { return side % 2 ? runs[side / 2].end : runs[side / 2].start; }

  // Along the line between two rows, the sides that end on it pair off from left to right.
  void link_line(int upper, int upper_end, int lower, int lower_end) {
    int waiting = -1;
    while (upper < upper_end || lower < lower_end) {
      bool is_upper = lower == lower_end || (upper < upper_end && x_of(upper) < x_of(lower));
      if (upper < upper_end && lower < lower_end && x_of(upper) == x_of(lower) && upper % 2 != lower % 2) {
        // Two runs touch at a corner. One island's ring passes through it, so that no ring touches
        // itself.
        bool is_one_island = islands.of(upper / 2) == islands.of(lower / 2);
        is_upper = (upper % 2 == 1) != is_one_island;
      }
      int side = is_upper ? upper++ : lower++;
      bool arrives = is_upper == (side % 2 == 0);
      if (waiting >= 0) next[arrives ? side : waiting] = arrives ? waiting : side;
      waiting = waiting < 0 ? side : -1;
    }
  }

  void link_rows(int first, int last) {
    int above = first;
    for (int start = first, end; start < last; above = start, start = end) {
      for (end = start; end < last && runs[end].row == runs[start].row;) ++end;
      if (runs[above].row < runs[start].row - 1)
        link_line(2 * above, 2 * start, 0, 0), above = start;
      link_line(2 * above, 2 * start, 2 * start, 2 * end);
    }
    link_line(2 * above, 2 * last, 0, 0);
  }

  template <class T> size_t put(T value) {
    size_t at = filled;
    std::memcpy(&wkb[at], &value, sizeof value);
    filled += sizeof value;
    return at;
  }
  void put_corner(int x, int y) {
    struct { double x, y; } corner = {to.col(x) * to.size, to.row(y) * -to.size};
    put(corner);
  }

  void write_ring(int first) {
    size_t count_at = put<uint32_t>(0);
    for (int side = first, following; (following = next[side]) >= 0; side = following) {
      next[side] = -1;
      if (x_of(following) == x_of(side)) continue;
      int y = runs[side / 2].row + (side % 2 == 0);
      put_corner(x_of(side), y);
      put_corner(x_of(following), y);
    }
    struct { double x, y; } start;
    std::memcpy(&start, &wkb[count_at + 4], sizeof start);
    put(start);
    uint32_t corners = (uint32_t)((filled - count_at - 4) / sizeof start);
    std::memcpy(&wkb[count_at], &corners, 4);
  }

  // An island's first run has its left side on the outer ring, so that ring comes first.
  void write_polygons() {
    int count = (int)runs.size();
    // A run adds at most four corners, and starts at most two rings and one polygon.
    // Memory that is not written to costs nothing.
    wkb.reset(new uint8_t[(size_t)count * (4 * 16 + 2 * 20 + 9) + 1]);
    std::vector<int> following(count, -1), latest(count);
    for (int at = 0; at < count; ++at) {
      int island = islands.of(at);
      if (island != at) following[latest[island]] = at;
      latest[island] = at;
    }
    const uint16_t one = 1;
    for (int island = 0; island < count; ++island) {
      if (islands.of(island) != island) continue;
      put(*reinterpret_cast<const uint8_t*>(&one));  // WKB's mark of the byte order
      put<uint32_t>(3);
      size_t rings_at = put<uint32_t>(0);
      uint32_t rings = 0;
      double cells = 0;
      double cols = 0;
      double rows = 0;
      for (int at = island; at >= 0; at = following[at]) {
        for (int side : {2 * at, 2 * at + 1})
          if (next[side] >= 0) write_ring(side), ++rings;
        double left = to.col(runs[at].start);
        double right = to.col(runs[at].end);
        double top = to.row(runs[at].row);
        double bottom = to.row(runs[at].row + 1);
        double area = (right - left) * (bottom - top);
        cells += area;
        cols += area * (left + right) / 2;
        rows += area * (top + bottom) / 2;
      }
      std::memcpy(&wkb[rings_at], &rings, 4);
      polygons.push_back({(double)runs[island].value, (double)filled, cells, cols / cells, rows / cells});
    }
  }
};

}  // namespace outlines

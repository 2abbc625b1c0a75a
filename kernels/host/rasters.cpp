// Plain loops that the compiler turns into vectors. They use nothing of the standard library that
// the linker could share between widths.
#include "host/rasters.h"

#include "lanes/maths.h"

namespace CM_NAMESPACE {

static float between(float a, float b, float share) { return a + (b - a) * share; }

// With no fused multiply-add, so that every width gives the bits that NumPy does.
CM_FN real blend(real a, real b, real share) { return a + (b - a) * share; }

static void spread_row(const float* points, const ControlPoints& control, int width, float* out) {
  for (int first = 0; first < width; first += control.side, ++points)
    for (int x = 0; x < control.side; ++x)
      out[first + x] = between(points[0], points[1], (float)x / control.side);
}

// The twin of `resampled` in geo/terrain.py.
static void resample(const Strided<float>& pixels, const ControlPoints& control, int height, int width,
                     float* edges, float* out) {
  int stride = (int)pixels.row_step;
  whole first = truncate(splat(0.f));
  whole last = first + (pixels.height * stride - stride - 2);
  float* upper_cols = edges;
  float* lower_cols = edges + width;
  float* upper_rows = edges + 2 * width;
  float* lower_rows = edges + 3 * width;
  for (int top = 0, point = 0; top < height; top += control.side, point += control.across) {
    spread_row(control.cols + point, control, width, upper_cols);
    spread_row(control.cols + point + control.across, control, width, lower_cols);
    spread_row(control.rows + point, control, width, upper_rows);
    spread_row(control.rows + point + control.across, control, width, lower_rows);
    for (int y = 0; y < control.side; ++y) {
      real share = splat((float)y / control.side);
      for (int x = 0; x < width; x += CM_LANES) {
        real col = blend(load(upper_cols + x), load(lower_cols + x), share);
        real row = blend(load(upper_rows + x), load(lower_rows + x), share);
        whole at = truncate(row) * stride + truncate(col);
        at = at < first ? first : at;
        at = at > last ? last : at;
        real upper[2], lower[2];
        gather_pairs(pixels.first, at, upper);
        gather_pairs(pixels.first + stride, at, lower);
        real across = col - to_real(truncate(col));
        real down = row - to_real(truncate(row));
        real height_m = blend(blend(upper[0], upper[1], across), blend(lower[0], lower[1], across), down);
        store(out + (size_t)(top + y) * width + x, height_m);
      }
    }
  }
}

// Predictor 3 of Adobe's TIFF Technical Note 3: a row's bytes by significance, each less the one
// before it.
static void predict_floats(const Strided<float>& tile, uint32_t* __restrict bits,
                           uint8_t* __restrict out) {
  const int width = tile.width;
  for (int row = 0; row < tile.height; ++row) {
    if (tile.col_step == 1) memcpy(bits, tile.row(row), 4 * width);
    else for (int x = 0; x < width; ++x) memcpy(bits + x, tile.row(row) + x * tile.col_step, 4);
    uint8_t previous = 0;
    for (int shift = 24; shift >= 0; shift -= 8, out += width) {
      out[0] = (uint8_t)((bits[0] >> shift) - previous);
      for (int x = 1; x < width; ++x)
        out[x] = (uint8_t)((bits[x] >> shift) - (bits[x - 1] >> shift));
      previous = (uint8_t)(bits[width - 1] >> shift);
    }
  }
}

// Each column has sums of its own, so that no addition waits for the one before it.
// Nodata is NaN, or the largest whole number.
template <class T> static Moments moments_of(const Strided<T>& tile) {
  constexpr int COLUMNS = 128;
  constexpr bool IS_FLOAT = (T)0.5 != 0;
  constexpr T MOST = IS_FLOAT ? (T)(IS_FLOAT * 3e38) : (T)-1;
  constexpr T LEAST = IS_FLOAT ? (T)(IS_FLOAT * -3e38) : 0;
  double total[COLUMNS] = {};
  double squares[COLUMNS] = {};
  int cells[COLUMNS] = {};
  T low[COLUMNS], high[COLUMNS];
  for (int x = 0; x < COLUMNS; ++x) {
    low[x] = MOST;
    high[x] = LEAST;
  }
  for (int row = 0; row < tile.height; ++row)
    for (int left = 0; left < tile.width; left += COLUMNS) {
      const T* values = tile.row(row) + left;
      for (int x = 0; x < COLUMNS; ++x) {
        T value = values[x];
        bool is_real = value < MOST;
        double counted = is_real ? value : (T)0;
        T candidate = is_real ? value : LEAST;
        cells[x] += is_real;
        total[x] += counted;
        squares[x] += counted * counted;
        low[x] = value < low[x] ? value : low[x];
        high[x] = candidate > high[x] ? candidate : high[x];
      }
    }
  Moments all = {0, 0, 0, HUGE_VAL, -HUGE_VAL};
  for (int x = 0; x < COLUMNS; ++x) {
    if (!cells[x]) continue;
    all.cells += cells[x];
    all.total += total[x];
    all.squares += squares[x];
    all.low = low[x] < all.low ? low[x] : all.low;
    all.high = high[x] > all.high ? high[x] : all.high;
  }
  return all;
}

extern const RasterLoops raster_loops = {
    resample, predict_floats, moments_of<float>, moments_of<uint8_t>, moments_of<uint16_t>, moments_of<uint32_t>};

}  // namespace CM_NAMESPACE

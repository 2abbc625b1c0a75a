// A raster's tile, made ready for compression.
#pragma once
#include <cstdint>
#include <cstring>
#include <limits>
#include <vector>

namespace predictor {

struct Moments {
  double cells = 0, total = 0, squares = 0;
  double low = std::numeric_limits<double>::infinity(), high = -low;
};

// Several running sums, so that the compiler can use vectors.
template <class T> Moments moments_of(const T* values, size_t count) {
  constexpr int WAYS = 16;
  constexpr T MOST = std::numeric_limits<T>::max();
  double cells[WAYS] = {}, total[WAYS] = {}, squares[WAYS] = {};
  T low[WAYS], high[WAYS];
  for (int way = 0; way < WAYS; ++way) low[way] = MOST, high[way] = std::numeric_limits<T>::lowest();
  for (size_t first = 0; first + WAYS <= count; first += WAYS)
    for (int way = 0; way < WAYS; ++way) {
      T value = values[first + way];
      bool is_real = value < MOST;  // nodata is NaN, or the largest whole number
      double real = is_real ? value : (T)0;
      cells[way] += is_real;
      total[way] += real;
      squares[way] += real * real;
      low[way] = value < low[way] ? value : low[way];
      high[way] = is_real & (value > high[way]) ? value : high[way];
    }
  Moments all;
  for (int way = 0; way < WAYS; ++way) {
    if (!cells[way]) continue;
    all.cells += cells[way], all.total += total[way], all.squares += squares[way];
    all.low = low[way] < all.low ? low[way] : all.low;
    all.high = high[way] > all.high ? high[way] : all.high;
  }
  return all;
}

// Predictor 3 of Adobe's TIFF Technical Note 3: a row's bytes by significance, each less the one before it.
inline void predict_floats(const float* values, int rows, int width, uint8_t* out) {
  std::vector<uint8_t> row_bytes(4 * width + 1);
  uint8_t* __restrict bytes = row_bytes.data() + 1;
  for (int row = 0; row < rows; ++row, values += width, out += 4 * width) {
    for (int significance = 0; significance < 4; ++significance)
      for (int x = 0; x < width; ++x) {
        uint32_t bits;
        memcpy(&bits, values + x, 4);
        bytes[significance * width + x] = (uint8_t)(bits >> (24 - 8 * significance));
      }
    for (int at = 0; at < 4 * width; ++at) out[at] = (uint8_t)(bytes[at] - bytes[at - 1]);
  }
}

}  // namespace predictor

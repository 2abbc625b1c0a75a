// Work on finished rasters and on terrain, which stays on the CPU beside a GPU too.
// rasters.cpp is compiled once for each vector width.
#pragma once
#include <cstddef>
#include <cstdint>

// Cells of a larger array. The steps count elements.
template <class T> struct Strided {
  const T* first;
  int height, width;
  ptrdiff_t row_step, col_step;

  const T* row(int index) const { return first + index * row_step; }
};

struct Moments {
  double cells, total, squares, low, high;
};

// Where a block's control points lie among the pixels of a file.
struct ControlPoints {
  const float *cols, *rows;
  int across;  // points in a row
  int side;    // cells between two points
};

struct RasterLoops {
  // `edges` is scratch for four rows of `out`.
  void (*resample)(const Strided<float>& pixels, const ControlPoints&, int height, int width, float* edges, float* out);
  // `scratch` has room for one row of cells.
  void (*predict_floats)(const Strided<float>& tile, uint32_t* scratch, uint8_t* out);
  Moments (*moments_of_floats)(const Strided<float>&);
  Moments (*moments_of_8_bits)(const Strided<uint8_t>&);
  Moments (*moments_of_16_bits)(const Strided<uint16_t>&);
  Moments (*moments_of_32_bits)(const Strided<uint32_t>&);
};

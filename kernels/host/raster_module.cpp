// The half of covermap._native that resamples, counts, outlines and packs rasters.
// Every call releases the GIL.
#include <type_traits>
#include <vector>

#include "host/binding.h"
#include "host/outlines.h"

// Any view of an array, so that a block of a layer need not be copied.
template <class T> using View = nb::ndarray<const T, nb::ndim<2>, nb::device::cpu>;

static const RasterLoops* loops;

template <class T> static Strided<T> strided(const View<T>& view) {
  return {view.data(), (int)view.shape(0), (int)view.shape(1), view.stride(0), view.stride(1)};
}

static void resample(Floats values, Floats cols, Floats rows, Array<float> out) {
  int height = (int)out.shape(0);
  int width = (int)out.shape(1);
  int across = (int)cols.shape(1);
  ControlPoints control = {cols.data(), rows.data(), across, width / (across - 1)};
  require(cols.size() == rows.size() && width % 16 == 0, "the control points are not whole");
  require((size_t)height == (cols.shape(0) - 1) * control.side, "the control points do not match");
  int stride = (int)values.shape(1);
  Strided<float> pixels = {values.data(), (int)values.shape(0), stride, stride, 1};
  nb::gil_scoped_release unlocked;
  std::vector<float> edges(4 * width);
  loops->resample(pixels, control, height, width, edges.data(), out.data());
}

// The twin of the second half of `spread` in geo/grid.py. `out` starts `skipped` rows down.
static void spread_down(View<double> control_view, int side, int skipped, Array<double> out) {
  auto control = strided(control_view);
  int height = (int)out.shape(0);
  require(out.ndim() == 2 && out.shape(1) == control_view.shape(1), "the widths differ");
  require(side > 0 && skipped >= 0 && skipped + height <= (control.height - 1) * side, "too few control rows");
  require(control.col_step == 1 || control.width <= 1, "a row has gaps");
  nb::gil_scoped_release unlocked;
  for (int row = 0; row < height; ++row) {
    const double* upper = control.row((skipped + row) / side);
    const double* lower = upper + control.row_step;
    double share = (double)((skipped + row) % side) / side;
    double* cells = out.data() + (size_t)row * control.width;
    for (int x = 0; x < control.width; ++x) cells[x] = (lower[x] - upper[x]) * share + upper[x];
  }
}

static void predict_floats(View<float> values, Array<uint8_t> out) {
  require(out.size() == 4 * values.size(), "the bytes do not match the tile");
  nb::gil_scoped_release unlocked;
  std::vector<uint32_t> scratch(values.shape(1));
  loops->predict_floats(strided(values), scratch.data(), out.data());
}

template <class T> static Moments moments_of(const Strided<T>& tile) {
  nb::gil_scoped_release unlocked;
  if constexpr (std::is_same_v<T, float>) return loops->moments_of_floats(tile);
  else if constexpr (sizeof(T) == 1) return loops->moments_of_8_bits(tile);
  else if constexpr (sizeof(T) == 2) return loops->moments_of_16_bits(tile);
  else return loops->moments_of_32_bits(tile);
}

template <class T> static nb::tuple moments(View<T> values) {
  require(values.shape(1) % 128 == 0 && values.stride(1) == 1, "the rows are not those of a tile");
  Moments found = moments_of(strided(values));
  return nb::make_tuple(found.cells, found.total, found.squares, found.low, found.high);
}

// Adds each chosen cell's weight to the sum of its id. Neighbours mostly share an id, so a run's
// weights are first added up in a register.
template <class T>
static void add_by_id(View<T> id_view, View<bool> chosen_view, View<double> weight_view,
                      Array<double> sums) {
  for (int axis = 0; axis < 2; ++axis) {
    size_t length = id_view.shape(axis);
    require(chosen_view.shape(axis) == length && weight_view.shape(axis) == length, "the shapes differ");
  }
  auto ids = strided(id_view);
  auto chosen = strided(chosen_view);
  auto weights = strided(weight_view);
  nb::gil_scoped_release unlocked;
  size_t id = 0;
  double run = 0;
  for (int row = 0; row < ids.height; ++row)
    for (int x = 0; x < ids.width; ++x) {
      if (!chosen.row(row)[x * chosen.col_step]) continue;
      if (size_t next = ids.row(row)[x * ids.col_step]; next != id) {
        require(next < sums.size(), "an id is too large");
        sums.data()[id] += run;
        id = next;
        run = 0;
      }
      run += weights.row(row)[x * weights.col_step];
    }
  sums.data()[id] += run;
}

// Hands a vector to NumPy as rows of `Cell`, with no copy.
template <class Cell, class T> static auto as_array(std::vector<T>&& given) {
  auto* kept = new std::vector<T>(std::move(given));
  kept->reserve(1);
  nb::capsule owner(kept, [](void* vector) noexcept { delete static_cast<std::vector<T>*>(vector); });
  return nb::ndarray<nb::numpy, Cell>(kept->data(), {kept->size(), sizeof(T) / sizeof(Cell)}, owner);
}

template <class T> static auto despeckled_runs(View<T> values, int64_t smallest) {
  require(values.stride(1) == 1 || values.shape(1) == 1, "a row has gaps");
  std::vector<outlines::Run> runs;
  {
    nb::gil_scoped_release unlocked;
    runs = outlines::runs_of(strided(values), (T)-1);
    if (smallest > 1) outlines::despeckle(runs, smallest);
  }
  return as_array<int32_t>(std::move(runs));
}

static nb::tuple trace(Array<const int32_t> runs, int64_t stride, int64_t left, int64_t top,
                       int64_t right, int64_t bottom, double size) {
  require(runs.ndim() == 2 && runs.shape(1) == 4, "a run is a value, a row, a start and an end");
  auto first = reinterpret_cast<const outlines::Run*>(runs.data());
  auto tracer = [&] {
    nb::gil_scoped_release unlocked;
    return outlines::Tracer({first, first + runs.shape(0)}, {stride, left, top, right, bottom, size});
  }();
  uint8_t* bytes = tracer.wkb.release();
  nb::capsule owner(bytes, [](void* held) noexcept { delete[] static_cast<uint8_t*>(held); });
  nb::ndarray<nb::numpy, uint8_t> wkb(bytes, {tracer.filled}, owner);
  return nb::make_tuple(as_array<double>(std::move(tracer.polygons)), wkb);
}

template <class T> static void add_for_ids(nb::module_& module) {
  module.def("despeckled_runs", despeckled_runs<T>, "values"_a.noconvert(), "smallest"_a);
  module.def("moments", moments<T>, "values"_a.noconvert());
  module.def("add_by_id", add_by_id<T>, "ids"_a.noconvert(), "chosen"_a, "weights"_a, "sums"_a);
}

void add_raster_functions(nb::module_& module, const RasterLoops& widest) {
  loops = &widest;
  module.def("resample", resample);
  module.def("spread_down", spread_down);
  module.def("predict_floats", predict_floats);
  module.def("moments", moments<float>, "values"_a.noconvert());
  module.def("trace", trace);
  add_for_ids<uint8_t>(module);
  add_for_ids<uint16_t>(module);
  add_for_ids<uint32_t>(module);
}

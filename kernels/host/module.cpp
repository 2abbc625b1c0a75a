// covermap._native: the kernels on the CPU. Every call releases the GIL.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <cstring>
#include <stdexcept>
#include <thread>
#include <vector>

#include "catalogue.h"
#include "host/loops.h"
#include "host/outlines.h"
#include "host/predictor.h"
#include "surveys.h"
#if defined(CM_WITH_AVX512) || defined(CM_WITH_AVX2)
#include "host/widths.h"
#endif

namespace nb = nanobind;
using namespace nb::literals;
template <class T> using Array = nb::ndarray<T, nb::c_contig, nb::device::cpu>;
using Bytes = Array<const uint8_t>;
using Floats = Array<const float>;

static std::vector<const Loops*> usable_loops() {
  std::vector<const Loops*> found;
#ifdef CM_WITH_AVX512
  if (has_avx512()) found.push_back(&avx512::loops);
#endif
#ifdef CM_WITH_AVX2
  if (has_avx2()) found.push_back(&avx2::loops);
#endif
#ifdef CM_WITH_BASELINE
  found.push_back(&baseline::loops);
#endif
  return found;
}
static const std::vector<const Loops*> widths = usable_loops();

#define CM_NAME_OF(number, Struct) #Struct,
static const std::vector<std::string> models = {CM_MODELS(CM_NAME_OF)}, methods = {CM_METHODS(CM_NAME_OF) CM_SURVEYS(CM_NAME_OF)};

template <class T> static const T* records(const Bytes& bytes) {
  if (bytes.size() == 0 || bytes.size() % sizeof(T)) throw std::invalid_argument("a struct has the wrong size");
  return reinterpret_cast<const T*>(bytes.data());
}

static void require(bool holds, const char* what) {
  if (!holds) throw std::invalid_argument(what);
}

// Calls work(item, worker) for every item, handing out `grain` items at a time.
template <class Work> static void share_out(int items, int grain, int threads, Work work) {
  std::atomic<int> next{0};
  auto drain = [&](int worker) {
    for (int first; (first = next.fetch_add(grain)) < items;)
      for (int item = first; item < first + grain && item < items; ++item) work(item, worker);
  };
  std::vector<std::thread> helpers;
  for (int worker = 1; worker < threads && worker * grain < items; ++worker) helpers.emplace_back(drain, worker);
  drain(0);
  for (auto& helper : helpers) helper.join();
}

// The planes come in the order of the struct's fields.
static Land land_of(const std::vector<Floats>& planes, const SharedSettings& shared) {
  constexpr size_t COUNT = sizeof(Land) / sizeof(float*);
  require(planes.size() == COUNT, "the land lacks a plane");
  require(planes[0].size() == (size_t)shared.width * shared.height, "the land does not match the shared");
  const float* pointers[COUNT];
  for (size_t i = 0; i < COUNT; ++i) pointers[i] = planes[i].data();
  Land land;
  memcpy(&land, pointers, sizeof land);
  return land;
}

static void sweep_mast(int width, int method, int threads, Bytes shared, Bytes sweep, Bytes sectors,
                       std::vector<Floats> planes, Floats patterns_db, Floats corrections_db, Array<float> rays,
                       Array<uint16_t> patch, Floats rivals, int64_t rivals_at, Array<const uint16_t> wanted) {
  require(method >= 0 && method < (int)methods.size(), "there is no such method");
  const MethodLoops& loops = widths.at(width)->methods[method];
  Land land = land_of(planes, *records<SharedSettings>(shared));
  SweepArrays in = {records<SharedSettings>(shared), records<Sweep>(sweep), records<Sector>(sectors), land, patterns_db.data(),
                    corrections_db.data(), rays.data(), patch.data(), rivals_at < 0 ? nullptr : rivals.data() + rivals_at,
                    rivals_at < 0 ? 0 : (int)rivals.shape(1), wanted.size() ? wanted.data() : nullptr};
  require(!wanted.size() || wanted.size() == (size_t)in.sweep->width * in.sweep->height, "the wanted cells do not match");
  require(patch.ndim() == 3 && (int)patch.shape(1) == in.sweep->height && (int)patch.shape(2) == in.sweep->width,
          "the patch does not match the sweep");
  nb::gil_scoped_release unlocked;
  struct alignas(64) Row { float lanes[BUNDLE]; };
  size_t rows = (size_t)in.sweep->depth * TRAIL_PLANES;
  std::vector<Row> scratch(rows * threads);
  const int* bundles = in.sweep->bundles;
  share_out(bundles[0] + bundles[1] + bundles[2] + bundles[3], 4, threads,
            [&](int bundle, int worker) { loops.trace_bundle(in, bundle, scratch[rows * worker].lanes); });
  share_out((in.sweep->height + BAND_ROWS - 1) / BAND_ROWS, 1, threads, [&](int band, int) { loops.shade_band(in, band); });
}

static void fold(int width, int threads, Bytes tally, Bytes sweep, Bytes sectors,
                 Array<const uint16_t> patch, Floats surroundings, Array<float> planes) {
  const Loops& loops = *widths.at(width);
  TallyArrays out = {records<Tally>(tally), surroundings.data(), planes.data()};
  FoldArrays in = {records<Sweep>(sweep), records<Sector>(sectors), patch.data()};
  require(patch.size() == (size_t)in.sweep->patch_planes * in.sweep->width * in.sweep->height,
          "the patch does not match the sweep");
  nb::gil_scoped_release unlocked;
  share_out(in.sweep->height, 32, threads, [&](int row, int) { loops.fold_row(out, in, row); });
}

static void finish(int width, int threads, Bytes tally, Floats surroundings, Array<float> planes) {
  const Loops& loops = *widths.at(width);
  TallyArrays out = {records<Tally>(tally), surroundings.data(), planes.data()};
  nb::gil_scoped_release unlocked;
  share_out(out.tally->height, 64, threads, [&](int row, int) { loops.finish_row(out, row); });
}

static void walk(int width, int method, int threads, Bytes shared, Bytes sweep, Bytes sectors, std::vector<Floats> planes,
                 Floats patterns_db, Floats ends, Array<float> terms) {
  require(method >= 0 && method < (int)methods.size(), "there is no such method");
  const Loops& loops = *widths.at(width);
  SweepArrays in = {records<SharedSettings>(shared), records<Sweep>(sweep), records<Sector>(sectors),
                    land_of(planes, *records<SharedSettings>(shared)), patterns_db.data()};
  Walks all = {ends.data(), terms.data(), (int)ends.shape(1)};
  require(terms.size() == (size_t)(PATH_TERMS + SECTOR_TERMS * in.sweep->sectors) * all.count, "the terms do not match");
  nb::gil_scoped_release unlocked;
  share_out((all.count + loops.lanes - 1) / loops.lanes, 16, threads,
            [&](int vector, int) { loops.walks[method](in, all, vector * loops.lanes); });
}

// geo/terrain.py's `resampled`, with the same operations in the same order, and so the same bits.
static void resample(Floats values, Floats cols, Floats rows, Array<float> out) {
  int across = (int)cols.shape(1), width = (int)out.shape(1), side = width / (across - 1), stride = (int)values.shape(1);
  require(cols.size() == rows.size() && out.size() == (cols.shape(0) - 1) * side * width, "the lattice does not match");
  nb::gil_scoped_release unlocked;
  auto mix = [](float a, float b, float share) { return a + (b - a) * share; };
  int last = (int)values.size() - stride - 2;
  std::vector<float> edges(4 * width);
  for (int top = 0; top < (int)out.shape(0); top += side) {
    for (int edge = 0; edge < 4; ++edge) {  // columns, then rows; along the band's top, then its bottom
      const float* points = (edge < 2 ? cols : rows).data() + (top / side + edge % 2) * across;
      for (int x = 0; x < width; ++x)
        edges[edge * width + x] = mix(points[x / side], points[x / side + 1], (float)(x % side) / side);
    }
    for (int y = 0; y < side; ++y) {
      float share = (float)y / side, *line = out.data() + (size_t)(top + y) * width;
      for (int x = 0; x < width; ++x) {
        float col = mix(edges[x], edges[width + x], share), row = mix(edges[2 * width + x], edges[3 * width + x], share);
        const float* at = values.data() + std::clamp((int)row * stride + (int)col, 0, last);
        col -= (int)col, row -= (int)row;
        line[x] = mix(mix(at[0], at[1], col), mix(at[stride], at[stride + 1], col), row);
      }
    }
  }
}

// Hands a vector to NumPy as rows of `Cell`, with no copy.
template <class Cell, class T> static auto as_array(std::vector<T>&& given) {
  auto* kept = new std::vector<T>(std::move(given));
  kept->reserve(1);
  nb::capsule owner(kept, [](void* vector) noexcept { delete static_cast<std::vector<T>*>(vector); });
  return nb::ndarray<nb::numpy, Cell>(kept->data(), {kept->size(), sizeof(T) / sizeof(Cell)}, owner);
}

template <class T> static auto despeckled_runs(Array<const T> values, int64_t smallest) {
  std::vector<outlines::Run> runs;
  {
    nb::gil_scoped_release unlocked;
    runs = outlines::runs_of(values.data(), (int)values.shape(0), (int)values.shape(1), (T)-1);
    if (smallest > 1) outlines::despeckle(runs, smallest);
  }
  return as_array<int32_t>(std::move(runs));
}

static nb::tuple trace(Array<const int32_t> runs, int64_t stride, int64_t left, int64_t top, int64_t right,
                       int64_t bottom, double size) {
  require(runs.ndim() == 2 && runs.shape(1) == 4, "a run is a value, a row, a start and an end");
  auto first = reinterpret_cast<const outlines::Run*>(runs.data());
  auto tracer = [&] {
    nb::gil_scoped_release unlocked;
    return outlines::Tracer({first, first + runs.shape(0)}, {stride, left, top, right, bottom, size});
  }();
  return nb::make_tuple(as_array<double>(std::move(tracer.polygons)), as_array<uint8_t>(std::move(tracer.wkb)));
}

template <class T> static nb::tuple moments(Array<const T> values) {
  require(values.size() % 16 == 0, "a tile's cells come in sixteens");
  predictor::Moments found;
  {
    nb::gil_scoped_release unlocked;
    found = predictor::moments_of(values.data(), values.size());
  }
  return nb::make_tuple(found.cells, found.total, found.squares, found.low, found.high);
}

static void predict_floats(Floats values, Array<uint8_t> out) {
  require(values.ndim() == 2 && out.size() == 4 * values.size(), "the bytes do not match the tile");
  nb::gil_scoped_release unlocked;
  predictor::predict_floats(values.data(), (int)values.shape(0), (int)values.shape(1), out.data());
}

NB_MODULE(_native, module) {
  module.def("widths", [] {
    std::vector<std::string> names;
    for (const Loops* loops : widths) names.push_back(loops->name);
    return names;
  });
  module.def("models", [] { return models; });
  module.def("methods", [] { return methods; });
  module.def("sweep", sweep_mast, "width"_a, "method"_a, "threads"_a, "shared"_a, "sweep"_a, "sectors"_a, "land"_a,
             "patterns_db"_a, "corrections_db"_a, "rays"_a, "patch"_a, "rivals"_a, "rivals_at"_a, "wanted"_a);
  module.def("fold", fold, "width"_a, "threads"_a, "tally"_a, "sweep"_a, "sectors"_a, "patch"_a,
             "surroundings"_a, "planes"_a);
  module.def("finish", finish);
  module.def("walk", walk);
  module.def("resample", resample);
  module.def("despeckled_runs", despeckled_runs<uint8_t>, "values"_a.noconvert(), "smallest"_a);
  module.def("despeckled_runs", despeckled_runs<uint16_t>, "values"_a.noconvert(), "smallest"_a);
  module.def("despeckled_runs", despeckled_runs<uint32_t>, "values"_a.noconvert(), "smallest"_a);
  module.def("trace", trace);
  module.def("moments", moments<float>, "values"_a.noconvert());
  module.def("moments", moments<uint8_t>, "values"_a.noconvert());
  module.def("moments", moments<uint16_t>, "values"_a.noconvert());
  module.def("moments", moments<uint32_t>, "values"_a.noconvert());
  module.def("predict_floats", predict_floats);
}

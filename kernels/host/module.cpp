// covermap._native: the kernels on the CPU. Every call releases the GIL.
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
#include "host/binding.h"
#include "host/loops.h"
#include "surveys.h"
#if defined(CM_WITH_AVX512) || defined(CM_WITH_AVX2)
#include "host/widths.h"
#endif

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
  if (bytes.size() == 0 || bytes.size() % sizeof(T))
    throw std::invalid_argument("a struct has the wrong size");
  return reinterpret_cast<const T*>(bytes.data());
}

// Calls work(item, worker) for every item, handing out `grain` items at a time.
template <class Work> static void share_out(int items, int grain, int threads, Work work) {
  std::atomic<int> next{0};
  auto drain = [&](int worker) {
    for (int first; (first = next.fetch_add(grain)) < items;)
      for (int item = first; item < first + grain && item < items; ++item) work(item, worker);
  };
  std::vector<std::thread> helpers;
  for (int worker = 1; worker < threads && worker * grain < items; ++worker)
    helpers.emplace_back(drain, worker);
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

// Fresh memory that is first read and then written is fetched from the system twice, so this writes
// it.
static void clear(Array<float> planes, int threads) {
  constexpr size_t PIECE = 1 << 19;
  nb::gil_scoped_release unlocked;
  size_t size = planes.size();
  share_out((int)((size + PIECE - 1) / PIECE), 4, threads, [&](int piece, int) {
    size_t first = piece * PIECE;
    memset(planes.data() + first, 0, sizeof(float) * std::min(PIECE, size - first));
  });
}

static void walk(int width, int method, int threads, Bytes shared, Bytes sweep, Bytes sectors,
                 std::vector<Floats> planes, Floats patterns_db, Floats ends, Array<float> terms) {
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
  module.def("clear", clear);
  // A build for a newer CPU has no width, and then NumPy does this work too.
  if (!widths.empty()) add_raster_functions(module, *widths[0]->rasters);
}

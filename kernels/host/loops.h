// The loops over rays and cells that stand in for a GPU's grid. loops.cpp is compiled once for each
// vector width.
#pragma once
#include "host/rasters.h"
#include "layout.h"
#include "sweep/land.h"

constexpr int BAND_ROWS = 32;

struct SweepArrays {
  const SharedSettings* shared;
  const Sweep* sweep;
  const Sector* sectors;
  Land land;
  const float *patterns_db, *corrections_db;
  float* rays;
  unsigned short* patch;
  const float* rivals;
  int rivals_width;
  const unsigned short* wanted;
};

struct TallyArrays {
  const Tally* tally;
  const float* surroundings;
  float* planes;
};

struct FoldArrays {
  const Sweep* sweep;
  const Sector* sectors;
  const unsigned short* patch;
};

// For a vector of exact paths. In the catalogue's order, and then the surveys.
typedef void (*WalkLoop)(const SweepArrays&, const Walks&, int first);

struct MethodLoops {
  void (*trace_bundle)(const SweepArrays&, int bundle, float* scratch);
  void (*shade_band)(const SweepArrays&, int band);
};

struct Loops {
  const char* name;
  int lanes;
  const WalkLoop* walks;
  const MethodLoops* methods;  // in the catalogue's order, and then the surveys
  void (*fold_row)(const TallyArrays&, const FoldArrays&, int row);
  void (*finish_row)(const TallyArrays&, int row);
  const RasterLoops* rasters;
};

namespace baseline { extern const Loops loops; }
namespace avx2 { extern const Loops loops; }
namespace avx512 { extern const Loops loops; }

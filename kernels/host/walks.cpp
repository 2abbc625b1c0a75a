// Exact paths on the CPU. Compiled for each vector width, beside loops.cpp.
#include "host/loops.h"
#include "surveys.h"
#include "walk/walk.h"

namespace CM_NAMESPACE {

template <class M> static void walk_vector(const SweepArrays& in, const Walks& all, int first) {
  const SharedSettings shared = *in.shared;
  const Sweep sweep = *in.sweep;
  const Shading shading = {shared, sweep, in.sectors, in.land, in.patterns_db, nullptr, nullptr, nullptr, nullptr, 0};
  walk_paths_at<M>(shading, all, first);
}

#define CM_WALK(number, M) walk_vector<M>,
extern const WalkLoop walks[] = {CM_METHODS(CM_WALK) CM_SURVEYS(CM_WALK)};

}  // namespace CM_NAMESPACE

// The diffraction loss of exact paths, for `link`, donor links and drive tests.
#pragma once
#include "radio/method.h"

namespace CM_NAMESPACE {

// Each array is [sample][path].
struct Profiles {
  const Walk* walks;
  int count;
  float earth_radius_m;
  const float *x_m, *ground_m, *surface_m;
};

template <class M> CM_FN float walk_path(const Profiles& all, int index) {
  Profile profile = {all.x_m + index, all.ground_m + index, all.surface_m + index, all.count, all.walks[index],
                     0.5f / all.earth_radius_m};
  return M::loss_db(M::profile_edges(profile), {profile.length_m(), 0.f, all.earth_radius_m}, profile.walk.wave);
}

}  // namespace CM_NAMESPACE

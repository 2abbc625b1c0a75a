// What a model is told of the path to a cell.
#pragma once
#include "lanes/maths.h"
#include "layout.h"

namespace CM_NAMESPACE {

constexpr float HIGHEST_EFFECTIVE_M = 200.f;

// A model derives from the first if P.2108's clutter may be added to it, and from the second if it
// has a survey.
struct BareModel {};
struct ProfileModel : BareModel {};

// What a ProfileModel gives.
struct Prediction { real loss_db, floor_db; };

struct Path {
  real d_m, lg_km;
  real mean_rise_m;  // the mean ground along the path, less the ground at the site
  real environment;  // read only if the plan has land cover

  CM_FN real effective_height_m(const SharedSettings& shared, const Sweep& sweep) const {
    real mast_m = splat(sweep.mast_m);
    return shared.effective_height ? greater(lesser(mast_m - mean_rise_m, HIGHEST_EFFECTIVE_M), mast_m) : mast_m;
  }

  // The cell's own among a term's ENVIRONMENT_SLOTS values.
  CM_FN real in_environment(const SharedSettings& shared, const float* values) const {
    return in_environment(shared, environment, values);
  }
  CM_FN static real in_environment(const SharedSettings& shared, real environment,
                                   const float* values) {
    real value = splat(values[ENVIRONMENT_SLOTS - 1]);
    if (shared.has_clutter)
      for (int i = 0; i < ENVIRONMENT_SLOTS - 1; ++i)
        value = pick(environment == (float)i, values[i], value);
    return value;
  }
};

}  // namespace CM_NAMESPACE

// A receiver whose height changes from cell to cell: one that flies, or one in the clutter of
// P.2108.
#pragma once
#include "catalogue.h"
#include "radio/clutter.h"

namespace CM_NAMESPACE {

struct Terminal {
  real clutter_m;
  mask is_open;
  real antenna_m;
  static constexpr float LOWEST_FLIGHT_M = 0.5f;

  // A GPU's catalogue may hold no model that takes such a receiver, and then none of it is
  // compiled.
#define CM_IS_BARE(number, Model) __is_base_of(BareModel, Model) ||
  CM_FN static bool counts(const SharedSettings& shared) {
    return (CM_MODELS(CM_IS_BARE) false) && (shared.clutter_model || shared.is_flying);
  }
#undef CM_IS_BARE

  // The ground is from the mast's foot.
  CM_FN static Terminal of(const SharedSettings& shared, const Sweep& sweep, real environment,
                           real cover_m, real ground_m, real antenna_m) {
    real flight_m = greater((shared.altitude_m - sweep.ground_m) - ground_m, LOWEST_FLIGHT_M);
    real usual_m = Path::in_environment(shared, environment, sweep.clutter_m);
    return {pick(cover_m > 0.f, cover_m, usual_m), usual_m == 0.f, shared.is_flying ? flight_m : antenna_m};
  }

  // The height to which the path is worked out.
  CM_FN real path_end_m(const SharedSettings& shared) const {
    return shared.clutter_model == HEIGHT_GAIN ? greater(clutter_m, antenna_m) : antenna_m;
  }

  CM_FN real loss_db(const SharedSettings& shared, const Wave& wave, real lg_km) const {
    if (!shared.clutter_model) return splat(0.f);
    float f_ghz = 0.2998f / wave.wavelength_m;
    if (shared.clutter_model == STATISTICAL)
      return pick(is_open, 0.f, statistical_loss_db(f_ghz, lg_km));
    return height_gain_loss_db(f_ghz, antenna_m, clutter_m, is_open, shared.street_width_m);
  }
};

}  // namespace CM_NAMESPACE

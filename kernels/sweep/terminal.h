// The clutter round a receiver, where a plan asks for P.2108's loss.
#pragma once
#include "catalogue.h"
#include "radio/clutter.h"

namespace CM_NAMESPACE {

struct Terminal {
  real clutter_m;
  mask is_open;

  // A GPU's catalogue may hold no model that takes this loss, and then none of it is compiled.
#define CM_IS_BARE(number, Model) __is_base_of(BareModel, Model) ||
  CM_FN static bool counts(const Scene& scene) { return (CM_MODELS(CM_IS_BARE) false) && scene.clutter_model; }
#undef CM_IS_BARE

  CM_FN static Terminal of(const Scene& scene, const Sweep& sweep, real environment, real cover_m) {
    real usual_m = Path::in_environment(scene, environment, sweep.clutter_m);
    return {pick(cover_m > 0.f, cover_m, usual_m), usual_m == 0.f};
  }

  // The height to which the path is worked out.
  CM_FN real path_end_m(const Scene& scene) const {
    return scene.clutter_model == HEIGHT_GAIN ? greater(clutter_m, scene.receiver_m) : splat(scene.receiver_m);
  }

  CM_FN real loss_db(const Scene& scene, const Wave& wave, real lg_km) const {
    float f_ghz = 0.2998f / wave.wavelength_m;
    if (scene.clutter_model == STATISTICAL) return pick(is_open, 0.f, statistical_loss_db(f_ghz, lg_km));
    return height_gain_loss_db(f_ghz, scene.receiver_m, clutter_m, is_open, scene.street_width_m);
  }
};

}  // namespace CM_NAMESPACE

// Median path loss. radio/models.py names each model's form and works out `base_db` and `terms` for it.
#pragma once
#include "layout.h"
#include "maths.h"

namespace CM_NAMESPACE {

constexpr int HATA_FORM = 0;
constexpr int TWO_SLOPE_FORM = 1;
constexpr int ROOFTOP_FORM = 2;

CM_FN real model_loss_db(const Sector& sector, real base_db, real d_m, real lg_km, real lg_height) {
  const float* terms = sector.terms;
  switch (sector.form) {
    case HATA_FORM:
      return mad(mad(lg_height, -6.55f, 44.9f), lg_km, mad(lg_height, -13.82f, base_db));
    case TWO_SLOPE_FORM:  // terms: lg of the break point in km; dB per decade before it, and after
      return mad(pick(lg_km < terms[0], terms[1], terms[2]), lg_km - terms[0], base_db);
    case ROOFTOP_FORM: {  // terms: free space at 1 km, kd, and the part of ka that grows up to 500 m
      real streets_db = base_db + terms[1] * lg_km + terms[2] * lesser(d_m * 0.002f, 1.f);
      return terms[0] + 20.f * lg_km + greater(streets_db, 0.f);
    }
  }
  return not_a_number();
}

}  // namespace CM_NAMESPACE

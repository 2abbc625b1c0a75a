// What ITU-R P.1812 takes from an exact profile, as radio/p1812/reading.py does.
#pragma once
#include "radio/p1812/reading.h"
#include "walk/profile.h"

namespace CM_NAMESPACE {
namespace p1812 {

// (93): the highest ground between the horizons, over the line through the smooth surface.
CM_FN real roughness_m(const Profile& profile, const SmoothSurface::Ends& line, real first,
                       real last) {
  Chord base(splat(0.f), lesser(line.at_mast_m, 0.f), profile.steps, lesser(line.at_receiver_m, profile.end_m));
  real highest_m = splat(-HUGE_VALUE);
  int count = (int)largest(last - first);
  CM_ROLLED
  for (int i = 0; i <= count; ++i) {
    real x = lesser(first + (float)i, last);
    highest_m = greater(highest_m, base.height_over(x, profile.rise_m(x)));
  }
  return highest_m;
}

// The longest unbroken stretch of some kind of ground, in steps.
struct Stretch {
  real present, longest;
  CM_FN void add(mask holds, real steps) {
    present = pick(holds, present + steps, 0.f);
    longest = greater(longest, present);
  }
};

// Each sample owns the path from halfway to the one before to halfway to the next.
CM_FN void find_zones(const Shading& in, const Cell& cell, const Profile& profile, bool has_coast,
                      Reading& path) {
  real zero = splat(0.f);
  real sea = zero;
  real before_sea = zero;
  real after_sea = zero;
  Stretch dry = {zero, zero}, inland = dry;
  const float* at_mast = in.land.sea + in.sweep.row * in.shared.width + in.sweep.col;
  CM_ROLLED
  for (int i = 0; i <= profile.longest; ++i) {
    real x = splat((float)i);
    real share = lesser(x / profile.steps, 1.f);
    real owned = pick(x > profile.steps, 0.f, pick((x == 0.f) | (x == profile.steps), 0.5f, 1.f));
    whole col = truncate(round_down(mad(cell.x, share, in.sweep.col_offset + 0.5f)));
    whole row = truncate(round_down(mad(cell.y, share, in.sweep.row_offset + 0.5f)));
    mask is_dry = (in.shared.has_sea ? gather(at_mast, row * in.shared.width + col) : zero) == 0.f;
    sea += pick(is_dry, 0.f, owned);
    before_sea += pick(sea == 0.f, owned, 0.f);
    after_sea = pick(is_dry, after_sea + owned, 0.f);
    dry.add(is_dry, owned);
    inland.add(has_coast ? is_dry & (profile.rise_m(x) + profile.foot_m >= COASTAL_M) : is_dry, owned);
  }
  real step_km = ratio(path.d_km, profile.steps);
  path.sea_share = sea / profile.steps;  // exactly, since (49) sets in at a share of 3/4
  path.land_km = dry.longest * step_km;
  path.inland_km = inland.longest * step_km;
  path.mast.coast_km = pick(sea > 0.f, before_sea * step_km, NO_COAST_KM);
  path.receiver.coast_km = pick(sea > 0.f, after_sea * step_km, NO_COAST_KM);
}

}  // namespace p1812
}  // namespace CM_NAMESPACE

// What the ITM takes from an exact profile, as radio/itm/reading.py does. Places are in steps from
// the mast.
#pragma once
#include "walk/profile.h"

namespace CM_NAMESPACE {
namespace itm {

// Without a tenth of the path at each end.
CM_FN real middle_rise_m(const Profile& profile, real left_out) {
  real sum_m = splat(0.f);
  CM_ROLLED
  for (int i = 0; i <= profile.longest; ++i) {
    real x = splat((float)i);
    sum_m += pick((x >= left_out) & (x <= profile.steps - left_out), profile.rise_m(x), 0.f);
  }
  return ratio(sum_m, profile.steps - 2.f * left_out + 1.f);
}

// A least-squares line through a window, whose end samples weigh a half.
struct LineFit {
  real low, high;
  LongSum total, turning;

  CM_FN LineFit(real first, real last) : low(first), high(last) { total = turning = {splat(0.f), splat(0.f)}; }

  CM_FN void add(real x, real z_m) {
    real weight = 0.5f * (pick((x >= low) & (x < high), 1.f, 0.f) + pick((x > low) & (x <= high), 1.f, 0.f));
    total.add(weight * z_m);
    turning.add(weight * z_m * (x - 0.5f * (low + high)));
  }

  CM_FN real slope_m() const {
    real steps = greater(high - low, 1.f);
    return ratio(12.f * (turning.high + turning.low), steps * mad(steps, steps, 2.f));
  }

  CM_FN real at_m(real x) const {
    return mad(slope_m(), x - 0.5f * (low + high), ratio(total.high + total.low, greater(high - low, 1.f)));
  }
};

// Of evenly spaced samples between two places, about their line: from the lowest tenth to the
// highest.
CM_FN real spread_m(const Profile& profile, real first, real last) {
  constexpr int MOST_RANK = 25;
  real rank = clamp(round_down(0.1f * (last - first + 8.f) + 1e-5f), 4.f, (float)MOST_RANK);
  real gaps = 10.f * rank - 6.f;
  real gap = ratio(last - first, gaps), highest[MOST_RANK], lowest[MOST_RANK];
  LineFit line(splat(0.f), gaps);
  // Places that a lower rank does not need are taken at the start, so the answer always ends up
  // last.
  CM_UNROLLED
  for (int k = 0; k < MOST_RANK; ++k)
    highest[k] = lowest[k] = pick(rank < (float)(MOST_RANK - k), HUGE_VALUE, -HUGE_VALUE);
  int count = (int)largest(gaps) + 1;
  CM_ROLLED
  for (int is_ranking = 0; is_ranking < 2; ++is_ranking) {
    real slope_m = line.slope_m();
    CM_ROLLED
    for (int i = 0; i < count; ++i) {
      real place = lesser(mad(gap, (float)i, first), last);
      real below = round_down(place);
      real z_m = mix(profile.rise_m(below), profile.rise_m(below + 1.f), place - below);
      if (!is_ranking) {
        line.add(splat((float)i), z_m);
        continue;
      }
      real residual_m = mad(slope_m, (float)-i, z_m);
      keep_largest<MOST_RANK>(highest, pick(gaps >= (float)i, residual_m, -HUGE_VALUE));
      keep_largest<MOST_RANK>(lowest, pick(gaps >= (float)i, -residual_m, -HUGE_VALUE));
    }
  }
  return highest[MOST_RANK - 1] + lowest[MOST_RANK - 1];
}

}  // namespace itm
}  // namespace CM_NAMESPACE

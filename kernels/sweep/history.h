// Every sample of the bare ground behind a ray, for the ITM's line fits and its irregularity.
#pragma once
#include "sweep/trail.h"

namespace CM_NAMESPACE {

// A running sum in two floats (Knuth's two-sum), since a short window far out is the difference of
// two large sums.
struct LongSum {
  real high, low;

  CM_FN void add(real value) {
    real sum = high + value;
    real part = sum - high;
    low += (high - (sum - part)) + (value - part);
    high = sum;
  }
};

// `best` holds the COUNT largest values so far, in falling order.
template <int COUNT> CM_FN void keep_largest(real* best, real value) {
  CM_UNROLLED
  for (int k = 0; k < COUNT; ++k) {
    real loser = lesser(best[k], value);
    best[k] = greater(best[k], value);
    value = loser;
  }
}

struct History {
  // sums are by the trapezoid rule, of z and of step times z
  enum { GROUND, SUM, MOMENT = SUM + 2 };
  static constexpr int SAMPLES = 64;
  static constexpr int RANK = 7;

  Trail planes;
  LongSum sum, moment;
  real last_m;

  CM_FN explicit History(float* scratch) : planes(scratch, 0.f), last_m(splat(0.f)) {
    sum = moment = {last_m, last_m};
    keep(0);
  }

  CM_FN void add(int step, real ground_m) {
    sum.add(0.5f * (last_m + ground_m));
    moment.add(0.5f * (last_m * (step - 1.f) + ground_m * (float)step));
    last_m = ground_m;
    keep(step);
  }

  // At `step`, the least-squares line through a window whose end samples weigh a half.
  CM_FN real line_m(float step, real low, real high) const {
    whole from = Trail::slots(low);
    whole to = Trail::slots(high);
    real steps = greater(high - low, 1.f);
    real centre = 0.5f * (low + high);
    real total = window(SUM, from, to);
    real turning = window(MOMENT, from, to) - centre * total;
    return ratio(total + ratio(12.f * (step - centre) * turning, mad(steps, steps, 2.f)), steps);
  }

  // Between two places: the spread about their line, from the RANK-th lowest of SAMPLES samples to
  // the RANK-th highest.
  CM_FN real spread_m(real first, real last) const {
    const float LAST = SAMPLES - 1;
    real gap = (last - first) * (1.f / LAST);
    real turning = splat(0.f);
    real highest[RANK];
    real lowest[RANK];
    CM_ROLLED
    for (int i = 0; i < SAMPLES; ++i)
      turning = mad(sample_m(first, gap, i), (i - 0.5f * LAST) * (i % (SAMPLES - 1) ? 1.f : 0.5f), turning);
    real slope = turning * (12.f / (LAST * (LAST * LAST + 2.f)));
    CM_UNROLLED
    for (int k = 0; k < RANK; ++k) highest[k] = lowest[k] = splat(-HUGE_VALUE);
    CM_ROLLED
    for (int i = 0; i < SAMPLES; ++i) {
      real residual_m = mad(slope, (float)-i, sample_m(first, gap, i));
      keep_largest<RANK>(highest, residual_m);
      keep_largest<RANK>(lowest, -residual_m);
    }
    return highest[RANK - 1] + lowest[RANK - 1];
  }

 private:
  CM_FN void keep(int step) const {
    store(planes.at(step, GROUND), last_m);
    store(planes.at(step, SUM), sum.high), store(planes.at(step, SUM + 1), sum.low);
    store(planes.at(step, MOMENT), moment.high), store(planes.at(step, MOMENT + 1), moment.low);
  }
  CM_FN real window(int plane, whole from, whole to) const {
    const float* high = planes.at(0, plane);
    const float* low = planes.at(0, plane + 1);
    return (gather(high, to) - gather(high, from)) + (gather(low, to) - gather(low, from));
  }
  CM_FN real sample_m(real first, real gap, int i) const {
    return planes.sample_at(first + gap * (float)i, GROUND);
  }
};

}  // namespace CM_NAMESPACE

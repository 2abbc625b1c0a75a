// The curves of ITU-R P.1546-6, taken to a path's distance, height, frequency and time, as
// radio/p1546/curves.py does.
#pragma once
#include "lanes/maths.h"

namespace CM_NAMESPACE {
namespace p1546 {

constexpr int HEIGHTS = 8;
constexpr int DISTANCES = 78;
constexpr int SHEET = HEIGHTS * DISTANCES;
constexpr int TIMES = 3;
constexpr int KIND = 3 * TIMES * SHEET;
constexpr float LOWEST_AT_SEA_M = 3.f;

// The share of the way from a to b, in the logarithm.
CM_FN real share_of(real x, real a, real b) { return ratio(lg(ratio(x, a)), lg(ratio(b, a))); }

// J, (12a).
CM_FN real edge_db(real nu) {
  real shifted = greater(nu, -0.7806f) - 0.1f;
  return pick(nu > -0.7806f, mad(lg(root(mad(shifted, shifted, 1.f)) + shifted), 20.f, 6.9f), 0.f);
}

// (41).
CM_FN real clearance_km(float f_mhz, real first_m, real second_m) {
  first_m = greater(first_m, 0.f);
  real by_zone_km = (3.89e-5f * f_mhz) * first_m * second_m;
  real by_horizon_km = 4.1f * (root(first_m) + root(second_m));
  return greater(ratio(by_zone_km * by_horizon_km, by_zone_km + by_horizon_km), 0.001f);
}

// (1) to (3) and (42).
CM_FN real top_dbuv_m(real x_km, real sea_share, float lg_rarity) {
  real at_sea_db = (2.38f * lg_rarity) * sea_share * (1.f - power_of_e(x_km * (-1.f / 8.94f)));
  return mad(lg(x_km), -20.f, 106.9f) + at_sea_db;
}

// A distance among the rows of a sheet, (13).
struct Row {
  real x_km, share;
  whole at;

  CM_FN explicit Row(real km) : x_km(km) {
    real first = pick(km < 20.f, 0.f, pick(km < 100.f, 19.f, pick(km < 200.f, 35.f, 45.f)));
    real first_km = pick(km < 20.f, 1.f, pick(km < 100.f, 20.f, pick(km < 200.f, 100.f, 200.f)));
    real gap_km = pick(km < 20.f, 1.f, pick(km < 100.f, 5.f, pick(km < 200.f, 10.f, 25.f)));
    real gaps = clamp(round_down(ratio(km - first_km, gap_km)), 0.f, 31.f);
    real low_km = mad(gaps, gap_km, first_km);
    share = share_of(km, low_km, low_km + gap_km);
    at = truncate(first + gaps) * HEIGHTS;
  }

  // Of a column and the next.
  CM_FN void read(const float* sheet, whole column, real* fields) const {
    real nearer[2], farther[2];
    gather_pairs(sheet, at + column, nearer);
    gather_pairs(sheet + HEIGHTS, at + column, farther);
    fields[0] = mix(nearer[0], farther[0], share);
    fields[1] = mix(nearer[1], farther[1], share);
  }
};

// Of land or of sea.
template <class Terms> struct Curves {
  const Terms& terms;
  const float* sheets;
  bool is_sea;
  real height_m, most_dbuv_m, height_share;
  whole column;

  CM_FN Curves(const Terms& own, const float* tables, bool over_sea, real h1_m, real most)
      : terms(own), sheets(tables + over_sea * KIND), is_sea(over_sea), most_dbuv_m(most) {
    height_m = over_sea ? greater(h1_m, LOWEST_AT_SEA_M) : h1_m;
    real index = pick(height_m < 20.f, 0.f, 1.f);
    real low_m = mad(index, 10.f, 10.f);
    CM_UNROLLED
    for (int i = 2; i < HEIGHTS - 1; ++i) {
      float tabulated_m = 37.5f * (1 << (i - 2));
      index = pick(height_m >= tabulated_m, (float)i, index);
      low_m = pick(height_m >= tabulated_m, tabulated_m, low_m);
    }
    column = truncate(index);
    height_share = share_of(greater(height_m, 1.f), low_m, pick(index == 1.f, 37.5f, 2.f * low_m));
  }

  CM_FN real top(real x_km) const { return top_dbuv_m(x_km, splat(1.f), terms.lg_rarity); }

  // (12).
  CM_FN static real shadow_db(int nominal, real h_m) {
    float weight = nominal == 0 ? 1.35f : nominal == 1 ? 3.31f : 6.f;
    return 6.03f - edge_db(weight * angle_deg(-h_m, splat(9000.f)));
  }

  // `fields` are those of 10 and 20 m.
  CM_FN real under_10_m(const float* sheet, int nominal, const Row& row, const real* fields) const {
    real at_0_m = fields[0] + 0.5f * (fields[0] - fields[1] + shadow_db(nominal, splat(-10.f)));
    real low = mix(at_0_m, fields[0], 0.1f * height_m);  // (9)
    if (!is_sea) return pick(height_m >= 0.f, low, at_0_m + shadow_db(nominal, height_m));
    float nominal_mhz = nominal == 0 ? 100.f : nominal == 1 ? 600.f : 2000.f;
    real near_km = clearance_km(nominal_mhz, height_m, splat(10.f)), far_fields[2];  // (10)
    real far_km = clearance_km(nominal_mhz, splat(20.f), splat(10.f));
    Row(far_km).read(sheet, column, far_fields);
    real at_far = mix(far_fields[0], far_fields[1], height_share);
    real between = mix(top(near_km), at_far, share_of(row.x_km, near_km, far_km));  // (11)
    real beyond = mix(low, mix(fields[0], fields[1], height_share), ratio(far_km, row.x_km));
    return pick(row.x_km <= near_km, most_dbuv_m, pick(row.x_km < far_km, between, beyond));
  }

  CM_FN real between_frequencies(int time, const Row& row) const {
    real sum = splat(0.f);
    CM_ROLLED
    for (int upper = 0; upper < 2; ++upper) {
      int nominal = (int)terms.frequency + upper;
      const float* sheet = sheets + (nominal * TIMES + time) * SHEET;
      real fields[2];
      row.read(sheet, column, fields);
      real field = lesser(mix(fields[0], fields[1], height_share), most_dbuv_m);  // (8)
      if (any(height_m < 10.f))
        field = pick(height_m < 10.f, under_10_m(sheet, nominal, row, fields), field);
      sum = mad(field, upper ? terms.frequency_share : 1.f - terms.frequency_share, sum);  // (14)
    }
    return terms.f_mhz > 2000.f ? lesser(sum, most_dbuv_m) : sum;
  }

  CM_FN real at_frequency(int time, const Row& row) const {
    real field = between_frequencies(time, row);
    if (!is_sea || terms.f_mhz >= 100.f) return field;
    real near_km = clearance_km(terms.f_mhz, height_m, splat(10.f));
    real far_km = clearance_km(600.f, height_m, splat(10.f));
    // (15)
    real between = mix(top(near_km), between_frequencies(time, Row(far_km)), share_of(row.x_km, near_km, far_km));
    return pick(row.x_km >= far_km, field, pick(row.x_km <= near_km, top(row.x_km), between));
  }

  CM_FN real field_dbuv_m(const Row& row) const {
    real sum = splat(0.f);
    CM_ROLLED
    for (int upper = 0; upper < 2; ++upper) {
      float weight = upper ? terms.time_share : 1.f - terms.time_share;  // (16)
      if (weight != 0.f) sum = mad(at_frequency((int)terms.time + upper, row), weight, sum);
    }
    return sum;
  }
};

}  // namespace p1546
}  // namespace CM_NAMESPACE

// What ITU-R P.1812 takes from a profile. Distances are in km, heights in m and angles in mrad.
#pragma once
#include "radio/method.h"

namespace CM_NAMESPACE {
namespace p1812 {

constexpr float BETA_RADIUS_M = 3 * 6371e3f;  // (7b)
constexpr float COASTAL_M = 100.f;            // land below this can be coastal
constexpr float NO_COAST_KM = 500.f;

struct End {
  real amsl_m;       // hts, hrs
  real angle_mrad;   // of the horizon
  real horizon_km;   // dlt, dlr
  real effective_m;  // hte, hre
  real coast_km;     // dct, dcr
};

struct Reading {
  Span span;  // at the median radius
  End mast, receiver;
  Edges edges, beta_edges;
  real d_km, latitude_deg, roughness_m;
  real sea_share, land_km, inland_km;  // omega, dtm, dlm
};

}  // namespace p1812
}  // namespace CM_NAMESPACE

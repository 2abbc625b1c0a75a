// The diffraction loss of exact profiles, every sample considered. One lane walks one path.
#pragma once
#include "diffraction.h"

namespace CM_NAMESPACE {

// Arrays are [sample][path]. This file is compiled one lane wide only.
struct Profile {
  const float *x_m, *ground_m, *surface_m;
  int stride, points;
  float curve;

  CM_FN float x(int i) const { return x_m[(long long)i * stride]; }
  CM_FN float ground(int i) const { return ground_m[(long long)i * stride] - ground_m[0]; }
  CM_FN float lowered(int i, bool level) const {
    return (level ? 0.f : surface_m[(long long)i * stride] - ground_m[0]) - curve * x(i) * x(i);
  }
  CM_FN Chord search(Chord chord, bool level) const {
    for (int i = 1; i < points - 1; ++i) chord.consider(x(i), lowered(i, level));
    return chord;
  }
  CM_FN float bullington(const Chord& line, bool level) const {
    float first = 0.f, second = 0.f;
    for (int i = 1; i < points - 1; ++i) {
      float over_m = line.height_over(x(i), lowered(i, level));
      first = greater(first, over_m / x(i));
      second = greater(second, over_m / (line.to_x - x(i)));
    }
    return first > 0.f ? root(first * second * line.to_x) : search(line, level).edge(1.f);
  }
};

CM_FN float profile_loss_db(const Profile& profile, const Path& path, int method, float earth_radius_m) {
  int last = profile.points - 1;
  float d_m = profile.x(last), drop_m = profile.curve * d_m * d_m, end_m = profile.ground(last);
  float receiver_z = end_m + path.receiver_m - drop_m;
  Chord line(0.f, path.transmitter_m, d_m, receiver_z);
  Edges edges = {NO_EDGE, NO_EDGE, NO_EDGE, NO_EDGE};
  if (method == KNIFE_EDGE || method == DEYGOUT) {
    Chord top = profile.search(line, false);
    edges.main = top.edge(1.f);
    if (method == DEYGOUT) {
      edges.first = profile.search(Chord(0.f, path.transmitter_m, top.x, top.z), false).edge(1.f);
      edges.second = profile.search(Chord(top.x, top.z, d_m, receiver_z), false).edge(1.f);
    }
  } else {
    edges.main = profile.bullington(line, false);
  }
  if (method == DELTA_BULLINGTON) {
    SmoothSurface surface;
    Chord flat(0.f, path.transmitter_m, d_m, end_m + path.receiver_m);
    for (int i = 1; i <= last; ++i) {
      surface.add_segment(profile.x(i - 1), profile.ground(i - 1), profile.x(i), profile.ground(i));
      if (i < last) surface.add_obstacle(profile.x(i), d_m, flat.height_over(profile.x(i), profile.ground(i)));
    }
    surface.find_ends(d_m, edges);
    surface.lift_antennas(end_m, path.transmitter_m, path.receiver_m, edges);
    edges.smooth = profile.bullington(Chord(0.f, edges.first, d_m, edges.second - drop_m), true);
  }
  return diffraction_db(method, edges, d_m, earth_radius_m, path.wave);
}

CM_FN void walk_path(const Path* paths, int count, int index, int method, float earth_radius_m, const float* x_m,
                     const float* ground_m, const float* surface_m, float* loss_db) {
  Profile profile = {x_m + index, ground_m + index, surface_m + index, count, paths[index].points,
                     0.5f / earth_radius_m};
  loss_db[index] = profile_loss_db(profile, paths[index], method, earth_radius_m);
}

}  // namespace CM_NAMESPACE

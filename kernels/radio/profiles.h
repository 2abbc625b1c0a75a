// One exact profile, every sample considered. One lane walks one path, so this runs one lane wide only.
#pragma once
#include "layout.h"
#include "radio/edges.h"

namespace CM_NAMESPACE {

// Arrays are [sample][path].
struct Profile {
  const float *x_m, *ground_m, *surface_m;
  int stride;
  const Walk& walk;
  float curve;

  CM_FN int last() const { return walk.points - 1; }
  CM_FN real x(int i) const { return splat(x_m[(long long)i * stride]); }
  CM_FN real length_m() const { return x(last()); }
  CM_FN real drop_m(int i) const { return curve * x(i) * x(i); }
  CM_FN real ground(int i) const { return splat(ground_m[(long long)i * stride] - ground_m[0]); }
  CM_FN real lowered(int i, bool level) const {
    return (level ? 0.f : surface_m[(long long)i * stride] - ground_m[0]) - drop_m(i);
  }
  CM_FN real receiver_z() const { return ground(last()) + walk.receiver_m - drop_m(last()); }
  CM_FN Chord line_of_sight() const { return Chord(splat(0.f), splat(walk.mast_m), length_m(), receiver_z()); }

  // With `level`, over a smooth Earth in place of the ground.
  CM_FN Chord search(Chord chord, bool level = false) const {
    for (int i = 1; i < last(); ++i) chord.consider(x(i), lowered(i, level));
    return chord;
  }
};

}  // namespace CM_NAMESPACE

// The arc of free fall between two positions, by collocation. screener/objects/arcs.py gives the
// nodes and their integrals. In km and seconds.
#pragma once

#include <cmath>

namespace screener {

constexpr int kArcNodes = 8;

// From the acceleration at the nodes of a unit step to something at each node.
using NodeMatrix = double[kArcNodes][kArcNodes];
using AtNodes = double[3][kArcNodes];  // by axis

struct Collocation {
  const double* shares;  // where the nodes lie in a step
  const NodeMatrix& to_offset;
  const NodeMatrix& to_rate;
};

struct Gravity {
  double mu_km3_s2;
  double j2_km2;  // J2 times the square of the Earth's radius
};

struct Arc {
  AtNodes position_km;
  AtNodes velocity_km_s;
  AtNodes acceleration_km_s2;
};

inline void set_accelerations(const Gravity& gravity, Arc& arc) {
  for (int k = 0; k < kArcNodes; ++k) {
    const double x = arc.position_km[0][k];
    const double y = arc.position_km[1][k];
    const double z = arc.position_km[2][k];
    const double per_radius2 = 1 / (x * x + y * y + z * z);
    const double pull = -gravity.mu_km3_s2 * per_radius2 * std::sqrt(per_radius2);
    const double flattening = 1.5 * gravity.j2_km2 * per_radius2;
    const double sideways = pull * (1 + flattening * (1 - 5 * z * z * per_radius2));
    arc.acceleration_km_s2[0][k] = sideways * x;
    arc.acceleration_km_s2[1][k] = sideways * y;
    arc.acceleration_km_s2[2][k] = (sideways + 2 * flattening * pull) * z;
  }
}

inline double weighted_sum(const double* weights, const double* values) {
  double sum = 0;
  for (int k = 0; k < kArcNodes; ++k) sum += weights[k] * values[k];
  return sum;
}

// Starts from the chord, and lets the arc sag under its own accelerations until it settles. If it
// does not, its velocities are not numbers.
inline Arc falling_arc(const Collocation& method, const Gravity& gravity, const double* from_km,
                       const double* to_km, double step_s) {
  constexpr int kMostRounds = 40;
  constexpr double kSettledKm = 1e-5;
  Arc arc;
  AtNodes chord_km;
  for (int axis = 0; axis < 3; ++axis) {
    for (int k = 0; k < kArcNodes; ++k) {
      chord_km[axis][k] = from_km[axis] + method.shares[k] * (to_km[axis] - from_km[axis]);
      arc.position_km[axis][k] = chord_km[axis][k];
    }
  }

  bool settled = false;
  for (int round = 0; round < kMostRounds && !settled; ++round) {
    set_accelerations(gravity, arc);
    settled = true;
    for (int axis = 0; axis < 3; ++axis) {
      for (int k = 1; k < kArcNodes - 1; ++k) {
        const double sag = weighted_sum(method.to_offset[k], arc.acceleration_km_s2[axis]);
        const double better_km = chord_km[axis][k] + step_s * step_s * sag;
        settled &= std::fabs(better_km - arc.position_km[axis][k]) < kSettledKm;
        arc.position_km[axis][k] = better_km;
      }
    }
  }

  for (int axis = 0; axis < 3; ++axis) {
    const double along_chord_km_s = settled ? (to_km[axis] - from_km[axis]) / step_s : NAN;
    for (int k = 0; k < kArcNodes; ++k) {
      const double rate = weighted_sum(method.to_rate[k], arc.acceleration_km_s2[axis]);
      arc.velocity_km_s[axis][k] = along_chord_km_s + step_s * rate;
    }
  }
  return arc;
}

}  // namespace screener

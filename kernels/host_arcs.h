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
  double shares[kArcNodes];  // where the nodes lie in a step
  NodeMatrix to_offset;
  NodeMatrix to_rate;
  double to_last_terms[2][kArcNodes];  // the offsets that the two highest Chebyshev terms give
};

struct Gravity {
  double mu_km3_s2;
  double j2_km2;  // J2 times the square of the Earth's radius
};

// Starts from the chord, and sags under its own accelerations until it settles. If it does not,
// its velocities are not numbers.
class Arc {
 public:
  Arc(const Collocation& method, const Gravity& gravity, const double* from_km, const double* to_km,
      double step_s)
      : method_(method), step_s_(step_s) {
    constexpr int kMostRounds = 40;
    for (int axis = 0; axis < 3; ++axis) {
      for (int k = 0; k < kArcNodes; ++k) {
        chord_km_[axis][k] = from_km[axis] + method.shares[k] * (to_km[axis] - from_km[axis]);
        position_km_[axis][k] = chord_km_[axis][k];
      }
    }
    bool settled = false;
    for (int round = 0; round < kMostRounds && !settled; ++round) {
      set_accelerations(gravity);
      settled = sag();
    }
    for (int axis = 0; axis < 3; ++axis) {
      along_chord_km_s_[axis] = settled ? (to_km[axis] - from_km[axis]) / step_s : NAN;
    }
  }

  double position_km(int axis, int node) const { return position_km_[axis][node]; }

  double velocity_km_s(int axis, int node) const {
    return along_chord_km_s_[axis] + step_s_ * weighted_km_s2(method_.to_rate[node], axis);
  }

  // What the nodes are too few to show.
  double unresolved_km() const {
    double sum_km_s2 = 0;
    for (const double* weights : method_.to_last_terms) {
      const double x = weighted_km_s2(weights, 0);
      const double y = weighted_km_s2(weights, 1);
      const double z = weighted_km_s2(weights, 2);
      sum_km_s2 += std::sqrt(x * x + y * y + z * z);
    }
    return step_s_ * step_s_ * sum_km_s2;
  }

 private:
  const Collocation& method_;
  double step_s_;
  AtNodes chord_km_;
  AtNodes position_km_;
  AtNodes acceleration_km_s2_;
  double along_chord_km_s_[3];

  double weighted_km_s2(const double* weights, int axis) const {
    const double* values = acceleration_km_s2_[axis];
    double even = 0;  // two sums share a vector register
    double odd = 0;
    for (int k = 0; k < kArcNodes; k += 2) {
      even += weights[k] * values[k];
      odd += weights[k + 1] * values[k + 1];
    }
    return even + odd;
  }

  void set_accelerations(const Gravity& gravity) {
    for (int k = 0; k < kArcNodes; ++k) {
      const double x = position_km_[0][k];
      const double y = position_km_[1][k];
      const double z = position_km_[2][k];
      const double per_radius2 = 1 / (x * x + y * y + z * z);
      const double pull = -gravity.mu_km3_s2 * per_radius2 * std::sqrt(per_radius2);
      const double flattening = 1.5 * gravity.j2_km2 * per_radius2;
      const double sideways = pull * (1 + flattening * (1 - 5 * z * z * per_radius2));
      acceleration_km_s2_[0][k] = sideways * x;
      acceleration_km_s2_[1][k] = sideways * y;
      acceleration_km_s2_[2][k] = (sideways + 2 * flattening * pull) * z;
    }
  }

  // Says whether every node stayed where it was.
  bool sag() {
    constexpr double kSettledKm = 1e-5;
    bool settled = true;
    for (int axis = 0; axis < 3; ++axis) {
      for (int k = 1; k < kArcNodes - 1; ++k) {
        const double sag_km = step_s_ * step_s_ * weighted_km_s2(method_.to_offset[k], axis);
        const double better_km = chord_km_[axis][k] + sag_km;
        settled &= std::fabs(better_km - position_km_[axis][k]) < kSettledKm;
        position_km_[axis][k] = better_km;
      }
    }
    return settled;
  }
};

}  // namespace screener

// Two-body motion in equinoctial elements, with its derivatives by them. Host only.
// The symbols are those of screener/risk/equinoctial.py.
#pragma once

#include <array>

#include "host_plane.h"

namespace screener::host {

using Six = std::array<double, 6>;
using SixBySix = std::array<Six, 6>;

enum Element { kMeanMotion, kAlongF, kAlongG, kTiltP, kTiltQ, kMeanLongitude };

// A value, and its derivatives by the six elements, which arithmetic carries along.
struct Dual {
  double value;
  Six slope{};
};

// A function of `a`, given the function's value and derivative there.
inline Dual chained(double value, double by_a, const Dual& a) {
  Dual result{value};
  for (int i = 0; i < 6; ++i) result.slope[i] = by_a * a.slope[i];
  return result;
}

inline Dual chained(double value, double by_a, const Dual& a, double by_b, const Dual& b) {
  Dual result{value};
  for (int i = 0; i < 6; ++i) result.slope[i] = by_a * a.slope[i] + by_b * b.slope[i];
  return result;
}

inline Dual operator+(const Dual& a, const Dual& b) {
  return chained(a.value + b.value, 1, a, 1, b);
}
inline Dual operator-(const Dual& a, const Dual& b) {
  return chained(a.value - b.value, 1, a, -1, b);
}
inline Dual operator*(const Dual& a, const Dual& b) {
  return chained(a.value * b.value, b.value, a, a.value, b);
}
inline Dual operator*(double factor, const Dual& a) { return chained(factor * a.value, factor, a); }
inline Dual inverse(const Dual& a) { return chained(1 / a.value, -1 / square(a.value), a); }

inline Dual square_root(const Dual& a) {
  const double root = sqrt(a.value);
  return chained(root, 0.5 / root, a);
}

// Solves Kepler's equation by Newton's method.
inline double eccentric_longitude(double mean_longitude, double k, double h) {
  constexpr double kDanbyStart = 0.85;  // it converges from so many eccentricities towards apogee
  constexpr int kMostSteps = 30;
  constexpr double kSolvedRad = 1e-9;
  const double towards_apogee = k * sin(mean_longitude) - h * cos(mean_longitude);
  double longitude = mean_longitude + copysign(kDanbyStart * sqrt(h * h + k * k), towards_apogee);
  for (int round = 0; round < kMostSteps; ++round) {
    const double sine = sin(longitude);
    const double cosine = cos(longitude);
    const double excess = longitude + h * cosine - k * sine - mean_longitude;
    const double step = excess / (1 - h * sine - k * cosine);
    longitude -= step;
    if (!(fabs(step) > kSolvedRad)) break;
  }
  return longitude;
}

struct DualAngle {
  Dual sine, cosine;
};

// The derivatives are those that keep Kepler's equation true.
inline DualAngle eccentric_angle(const Dual& mean_longitude, const Dual& k, const Dual& h) {
  const double longitude = eccentric_longitude(mean_longitude.value, k.value, h.value);
  const double sine = sin(longitude);
  const double cosine = cos(longitude);
  const double axis_over_radius = 1 / (1 - h.value * sine - k.value * cosine);
  const Dual change = axis_over_radius * (mean_longitude + sine * k - cosine * h);
  return {chained(sine, cosine, change), chained(cosine, -sine, change)};
}

// An inertial state, each part with its row of the Jacobian.
using DualState = std::array<Dual, 6>;

inline DualState state_after(const Six& elements, double time_s, double mu_km3_s2) {
  const auto variable = [&](Element element) {
    Dual dual{elements[element]};
    dual.slope[element] = 1;
    return dual;
  };
  const Dual one{1};
  const Dual n = variable(kMeanMotion);
  const Dual k = variable(kAlongF);
  const Dual h = variable(kAlongG);
  const Dual p = variable(kTiltP);
  const Dual q = variable(kTiltQ);
  const auto [sine, cosine] = eccentric_angle(variable(kMeanLongitude) + time_s * n, k, h);
  const double size_km = cbrt(mu_km3_s2 / square(n.value));
  const Dual axis_km = chained(size_km, -2 * size_km / (3 * n.value), n);
  const Dual speed_scale_km_s = n * axis_km * inverse(one - h * sine - k * cosine);

  // This symmetric matrix squeezes a circle into the orbit's ellipse.
  const Dual beta = inverse(one + square_root(one - h * h - k * k));
  const Dual squeeze_ff = one - h * h * beta;
  const Dual squeeze_gg = one - k * k * beta;
  const Dual squeeze_fg = h * k * beta;
  const Dual x_km = axis_km * (squeeze_ff * cosine + squeeze_fg * sine - k);
  const Dual y_km = axis_km * (squeeze_gg * sine + squeeze_fg * cosine - h);
  const Dual x_km_s = speed_scale_km_s * (squeeze_fg * cosine - squeeze_ff * sine);
  const Dual y_km_s = speed_scale_km_s * (squeeze_gg * cosine - squeeze_fg * sine);

  const Dual scale = inverse(one + p * p + q * q);
  const Dual f[3] = {one - p * p + q * q, 2 * p * q, -2 * p};
  const Dual g[3] = {2 * p * q, one + p * p - q * q, 2 * q};
  DualState state;
  for (int axis = 0; axis < 3; ++axis) {
    state[axis] = scale * (x_km * f[axis] + y_km * g[axis]);
    state[axis + 3] = scale * (x_km_s * f[axis] + y_km_s * g[axis]);
  }
  return state;
}

}  // namespace screener::host

// One Monte Carlo trial: the least distance between two Keplerian orbits. Host only.
#pragma once

#include "host_equinoctial.h"

namespace screener::host {

// An orbit without derivatives, with all that is the same at every time worked out once.
class Ellipse3d {
 public:
  Ellipse3d(const Six& elements, double mu_km3_s2) : elements_(elements) {
    const auto [n, k, h, p, q, mean_longitude] = elements;
    const double scale_km = cbrt(mu_km3_s2 / (n * n)) / (1 + p * p + q * q);
    const Vector f_km = Vector{1 - p * p + q * q, 2 * p * q, -2 * p} * scale_km;
    const Vector g_km = Vector{2 * p * q, 1 + p * p - q * q, 2 * q} * scale_km;
    const double beta = 1 / (1 + sqrt(1 - h * h - k * k));
    by_cosine_km_ = f_km * (1 - h * h * beta) + g_km * (h * k * beta);
    by_sine_km_ = f_km * (h * k * beta) + g_km * (1 - k * k * beta);
    centre_km_ = f_km * -k + g_km * -h;
  }

  Motion at(double time_s) const {
    const auto [n, k, h, p, q, mean_longitude] = elements_;
    const double longitude = eccentric_longitude(mean_longitude + n * time_s, k, h);
    const double sine = sin(longitude);
    const double cosine = cos(longitude);
    const double rate_rad_s = n / (1 - h * sine - k * cosine);
    return {centre_km_ + by_cosine_km_ * cosine + by_sine_km_ * sine,
            (by_sine_km_ * cosine - by_cosine_km_ * sine) * rate_rad_s};
  }

 private:
  Six elements_;
  Vector centre_km_, by_cosine_km_, by_sine_km_;
};

struct Separation {
  double time_s;
  double distance_km;
  double opening_km2_s;  // the distance times its rate: zero at a minimum
};

inline Separation separation_at(const Ellipse3d& one, const Ellipse3d& other, double time_s) {
  const Motion relative = relative_motion({{one.at(time_s), other.at(time_s)}});
  return {time_s, length(relative.position_km), dot(relative.position_km, relative.velocity_km_s)};
}

// The minimum between a closing and an opening moment, by the Illinois rule of false position.
inline double minimum_between_km(const Ellipse3d& one, const Ellipse3d& other, Separation older,
                                 Separation newer) {
  constexpr int kMostRounds = 40;
  constexpr double kSettledKm = 1e-7;
  for (int round = 0; round < kMostRounds; ++round) {
    const double share = newer.opening_km2_s / (newer.opening_km2_s - older.opening_km2_s);
    const double time_s = newer.time_s + share * (older.time_s - newer.time_s);
    const Separation next = separation_at(one, other, time_s);
    const bool is_settled = fabs(next.distance_km - newer.distance_km) < kSettledKm;
    if ((next.opening_km2_s < 0) == (newer.opening_km2_s < 0)) {
      older.opening_km2_s /= 2;
    } else {
      older = newer;
    }
    newer = next;
    if (is_settled) break;
  }
  return newer.distance_km;
}

// Within `reach_s` of the epoch. Each of the even steps must hold at most one minimum.
inline double least_distance_km(const Ellipse3d& one, const Ellipse3d& other, double reach_s,
                                int steps) {
  Separation before = separation_at(one, other, -reach_s);
  double least_km = before.distance_km;
  for (int step = 1; step <= steps; ++step) {
    const Separation after = separation_at(one, other, reach_s * (2.0 * step / steps - 1));
    least_km = fmin(least_km, after.distance_km);
    if (before.opening_km2_s < 0 && after.opening_km2_s >= 0) {
      least_km = fmin(least_km, minimum_between_km(one, other, before, after));
    }
    before = after;
  }
  return least_km;
}

}  // namespace screener::host

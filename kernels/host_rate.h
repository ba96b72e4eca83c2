// The rate of collision of two uncertain orbits at one time (Hall 2021). Host only.
// screener/risk/rate.py chooses the times, and sums over them.
#pragma once

#include <algorithm>
#include <limits>

#include "host_equinoctial.h"

namespace screener::host {

// Two objects, each a Gaussian in equinoctial elements.
struct UncertainPair {
  Six mean[2];
  SixBySix covariance[2];
  double mu_km3_s2;
};

// The Gaussian of the second object's state less the first's.
struct RelativeGaussian {
  Six mean;
  SixBySix covariance;
  double miss_sigmas;  // the Mahalanobis distance; infinite if no meeting point was found
};

inline Vector three_of(const Six& six, int first) {
  return {six[first], six[first + 1], six[first + 2]};
}

inline double dot_of_six(const Six& a, const Six& b) {
  double sum = 0;
  for (int i = 0; i < 6; ++i) sum += a[i] * b[i];
  return sum;
}

// The positions' part of a covariance as L D L', which stays exact for a needle-shaped one.
class PositionFactors {
 public:
  explicit PositionFactors(const SixBySix& covariance) {
    variance_.x = covariance[0][0];
    y_by_x_ = covariance[1][0] / variance_.x;
    z_by_x_ = covariance[2][0] / variance_.x;
    variance_.y = covariance[1][1] - y_by_x_ * covariance[1][0];
    const double yz_given_x = covariance[2][1] - z_by_x_ * covariance[1][0];
    z_by_y_ = yz_given_x / variance_.y;
    variance_.z = covariance[2][2] - z_by_x_ * covariance[2][0] - z_by_y_ * yz_given_x;
    weight_ = {1 / variance_.x, 1 / variance_.y, 1 / variance_.z};
  }

  double determinant() const { return variance_.x * variance_.y * variance_.z; }

  double sigmas2(const Vector& offset) const {
    const Vector own = independent_parts(offset);
    return square(own.x) * weight_.x + square(own.y) * weight_.y + square(own.z) * weight_.z;
  }

  // The covariance's inverse, times the offset.
  Vector weighted(const Vector& offset) const {
    const Vector own = independent_parts(offset);
    const double z = own.z * weight_.z;
    const double y = own.y * weight_.y - z_by_y_ * z;
    return {own.x * weight_.x - y_by_x_ * y - z_by_x_ * z, y, z};
  }

 private:
  Vector independent_parts(const Vector& offset) const {
    const double y = offset.y - y_by_x_ * offset.x;
    return {offset.x, y, offset.z - z_by_x_ * offset.x - z_by_y_ * y};
  }

  Vector variance_, weight_;
  double y_by_x_, z_by_x_, z_by_y_;
};

// One object's Gaussian at a time, with its motion linearised about guessed elements.
struct Linearised {
  Six mean;
  SixBySix covariance;
  SixBySix state_with_elements;  // their covariance
};

inline Linearised linearised(const UncertainPair& pair, int side, const Six& guess, double time_s) {
  const DualState state = state_after(guess, time_s, pair.mu_km3_s2);
  Six from_guess;
  for (int i = 0; i < 6; ++i) from_guess[i] = pair.mean[side][i] - guess[i];
  Linearised object;
  for (int row = 0; row < 6; ++row) {
    object.mean[row] = state[row].value + dot_of_six(state[row].slope, from_guess);
    Six& with_elements = object.state_with_elements[row];
    for (int i = 0; i < 6; ++i) {
      with_elements[i] = dot_of_six(state[row].slope, pair.covariance[side][i]);
    }
    for (int column = 0; column <= row; ++column) {
      object.covariance[row][column] = dot_of_six(with_elements, state[column].slope);
      object.covariance[column][row] = object.covariance[row][column];
    }
  }
  return object;
}

inline RelativeGaussian difference(const Linearised& first, const Linearised& second) {
  constexpr double kFloorKm2 = 1e-14;  // keeps the positions' part invertible
  RelativeGaussian relative;
  for (int row = 0; row < 6; ++row) {
    relative.mean[row] = second.mean[row] - first.mean[row];
    for (int i = 0; i < 6; ++i) {
      relative.covariance[row][i] = first.covariance[row][i] + second.covariance[row][i];
    }
    if (row < 3) relative.covariance[row][row] += kFloorKm2;
  }
  relative.miss_sigmas = std::numeric_limits<double>::infinity();
  return relative;
}

// The likeliest elements, given a pull on the position of the miss over its covariance.
inline Six pulled(Six elements, const Linearised& object, const Vector& pull) {
  const SixBySix& with = object.state_with_elements;
  for (int i = 0; i < 6; ++i) elements[i] += dot(Vector{with[0][i], with[1][i], with[2][i]}, pull);
  return elements;
}

inline bool is_well_closed(const Six& guess, const Six& mean) {
  constexpr double kLeastMeanMotionShare = 0.1;
  constexpr double kMostEccentricity = 0.99;
  return guess[kMeanMotion] > kLeastMeanMotionShare * mean[kMeanMotion] &&
         square(guess[kAlongF]) + square(guess[kAlongG]) < square(kMostEccentricity);
}

// The relative state, linearised about the likeliest place for the two to meet. Each round
// linearises both orbits about a guess, and then moves the guess to the likeliest elements that
// would bring the two together, until the distance settles.
inline RelativeGaussian relative_at(const UncertainPair& pair, double time_s) {
  constexpr int kMostRounds = 40;
  constexpr double kSettled = 1e-6;
  Six guess[2] = {pair.mean[0], pair.mean[1]};
  double last_sigmas = std::numeric_limits<double>::infinity();
  RelativeGaussian relative;
  for (int round = 0; round < kMostRounds; ++round) {
    const Linearised first = linearised(pair, 0, guess[0], time_s);
    const Linearised second = linearised(pair, 1, guess[1], time_s);
    relative = difference(first, second);
    const PositionFactors factors(relative.covariance);
    const Vector miss_km = three_of(relative.mean, 0);
    const double sigmas = sqrt(fabs(factors.sigmas2(miss_km)));
    if (fabs(sigmas - last_sigmas) < kSettled * (1 + sigmas)) {
      relative.miss_sigmas = sigmas;
      break;
    }
    last_sigmas = sigmas;
    const Vector pull = factors.weighted(miss_km);
    guess[0] = pulled(pair.mean[0], first, pull);
    guess[1] = pulled(pair.mean[1], second, pull * -1.0);
    if (!is_well_closed(guess[0], pair.mean[0]) || !is_well_closed(guess[1], pair.mean[1])) break;
  }
  return relative;
}

// The expectation of max(x, 0) for a Gaussian x.
inline double mean_of_positive_part(double mean, double sigma) {
  const double sigmas = mean / sigma;
  return mean * erfc(-sigmas / sqrt(2.0)) / 2 + sigma * exp(-square(sigmas) / 2) / sqrt(2 * kPi);
}

struct Matrix {
  Vector row[3];

  Vector times(const Vector& a) const { return {dot(row[0], a), dot(row[1], a), dot(row[2], a)}; }
  double trace() const { return row[0].x + row[1].y + row[2].z; }
};

// The Gaussian of the relative velocity, given the position's offset from its mean.
struct VelocityGivenPosition {
  Matrix per_offset, covariance;

  VelocityGivenPosition(const SixBySix& whole, const PositionFactors& factors) {
    const Matrix with_position{
        {three_of(whole[3], 0), three_of(whole[4], 0), three_of(whole[5], 0)}};
    for (int axis = 0; axis < 3; ++axis) {
      per_offset.row[axis] = factors.weighted(with_position.row[axis]);
      covariance.row[axis] =
          three_of(whole[3 + axis], 3) - with_position.times(per_offset.row[axis]);
    }
  }
};

// A point of a rule on the unit sphere.
struct SpherePoint {
  Vector normal;
  double weight;
};

// The probability that enters the hard-body sphere each second: at each point of the rule, the
// density times the expected inward speed. It is zero where the two cannot meet.
inline double flux_per_s(const RelativeGaussian& relative, double radius_km,
                         const SpherePoint* rule, size_t points) {
  constexpr double kLeastVarianceKm2S2 = 1e-30;
  constexpr double kSureSigmas = 9;  // beyond this, a speed's other sign is lost in rounding
  if (std::isinf(relative.miss_sigmas)) return 0;
  const PositionFactors factors(relative.covariance);
  const VelocityGivenPosition velocity(relative.covariance, factors);
  const Vector miss_km = three_of(relative.mean, 0);
  const Vector mean_km_s = three_of(relative.mean, 3);
  const double sure_km_s = kSureSigmas * sqrt(fabs(velocity.covariance.trace()));
  double sum = 0;
  for (size_t point = 0; point < points; ++point) {
    const auto& [normal, weight] = rule[point];
    const Vector offset_km = normal * radius_km - miss_km;
    double inward_km_s = -dot(normal, mean_km_s + velocity.per_offset.times(offset_km));
    if (inward_km_s < -sure_km_s) continue;
    if (inward_km_s < sure_km_s) {
      const double variance = dot(normal, velocity.covariance.times(normal));
      const double sigma_km_s = sqrt(std::max(variance, kLeastVarianceKm2S2));
      inward_km_s = mean_of_positive_part(inward_km_s, sigma_km_s);
    }
    sum += weight * inward_km_s * exp(-factors.sigmas2(offset_km) / 2);
  }
  return square(radius_km) * sum / sqrt(fabs(factors.determinant()) * pow(2 * kPi, 3));
}

}  // namespace screener::host

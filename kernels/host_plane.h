// The encounter plane of a pair: it is normal to the relative velocity. Host only.
// RTN is radial, in-track and cross-track.
#pragma once

#include "real.h"

namespace screener::host {

using Vector = Vec3<double>;

struct Motion {
  Vector position_km, velocity_km_s;
};

struct MotionPair {
  Motion object[2];
};

// Two unit vectors that span a plane. The first points along the miss.
struct PlaneAxes {
  Vector along_miss, aside;
};

struct RtnAxes {
  Vector radial, in_track, cross_track;
};

// The axes of a pair's plane, as seen in the RTN frame of each of its objects.
struct PlaneInRtn {
  PlaneAxes object[2];
};

// A symmetric matrix along PlaneAxes, stored whole.
struct PlaneCovariance {
  double along_km2, mixed_km2, mixed_again_km2, aside_km2;
};

inline Vector cross(const Vector& a, const Vector& b) {
  return {a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}

inline double length(const Vector& a) { return sqrt(length2(a)); }

inline Vector unit(const Vector& a) { return a * (1 / length(a)); }

inline Motion relative_motion(const MotionPair& pair) {
  return {pair.object[1].position_km - pair.object[0].position_km,
          pair.object[1].velocity_km_s - pair.object[0].velocity_km_s};
}

inline RtnAxes rtn_axes(const Motion& motion) {
  const Vector radial = unit(motion.position_km);
  const Vector normal = unit(cross(motion.position_km, motion.velocity_km_s));
  return {radial, cross(normal, radial), normal};
}

inline Vector in_rtn(const RtnAxes& axes, const Vector& a) {
  return {dot(axes.radial, a), dot(axes.in_track, a), dot(axes.cross_track, a)};
}

inline Vector least_parallel_axis(const Vector& a) {
  if (fabs(a.x) <= fabs(a.y) && fabs(a.x) <= fabs(a.z)) return {1, 0, 0};
  if (fabs(a.y) <= fabs(a.z)) return {0, 1, 0};
  return {0, 0, 1};
}

// With no speed or no miss, any direction serves.
inline PlaneAxes plane_axes(const Motion& relative) {
  constexpr double kDirectHitKm = 1e-12;
  const bool is_moving = length2(relative.velocity_km_s) > 0;
  const Vector ahead = is_moving ? unit(relative.velocity_km_s) : Vector{1, 0, 0};
  Vector aside = cross(ahead, relative.position_km);
  if (length2(aside) < square(kDirectHitKm)) aside = cross(ahead, least_parallel_axis(ahead));
  aside = unit(aside);
  return {cross(aside, ahead), aside};
}

inline PlaneInRtn plane_in_rtn(const PlaneAxes& plane, const MotionPair& pair) {
  PlaneInRtn seen;
  for (int side = 0; side < 2; ++side) {
    const RtnAxes axes = rtn_axes(pair.object[side]);
    seen.object[side] = {in_rtn(axes, plane.along_miss), in_rtn(axes, plane.aside)};
  }
  return seen;
}

// The two objects' errors are independent, so their variances, given along RTN, add.
inline PlaneCovariance combined_in_plane(const PlaneInRtn& plane, const Vector* variances_km2) {
  PlaneCovariance sum{0, 0, 0, 0};
  for (int side = 0; side < 2; ++side) {
    const Vector& variance = variances_km2[side];
    const auto weighted = [&](const Vector& a, const Vector& b) {
      return a.x * b.x * variance.x + a.y * b.y * variance.y + a.z * b.z * variance.z;
    };
    const PlaneAxes& axes = plane.object[side];
    sum.along_km2 += weighted(axes.along_miss, axes.along_miss);
    sum.mixed_km2 += weighted(axes.along_miss, axes.aside);
    sum.aside_km2 += weighted(axes.aside, axes.aside);
  }
  sum.mixed_again_km2 = sum.mixed_km2;
  return sum;
}

// One covariance, plus another whose sigmas are stretched.
inline PlaneCovariance with_stretched(const PlaneCovariance& fixed, const PlaneCovariance& other,
                                      double stretch) {
  const double factor = square(stretch);
  const double mixed_km2 = fixed.mixed_km2 + factor * other.mixed_km2;
  return {fixed.along_km2 + factor * other.along_km2, mixed_km2, mixed_km2,
          fixed.aside_km2 + factor * other.aside_km2};
}

// A Gaussian in the plane: its sigmas, and the other object's place along its axes.
struct Ellipse {
  double minor_km, major_km, along_minor_km, along_major_km;
};

inline Ellipse ellipse_of(const PlaneCovariance& covariance, double miss_km) {
  constexpr double kLeastVarianceKm2 = 1e-18;
  // The eigenvalues lie either side of their mean, and their product is the determinant.
  const double mixed = covariance.mixed_km2;
  const double mean = (covariance.along_km2 + covariance.aside_km2) / 2;
  const double excess = (covariance.along_km2 - covariance.aside_km2) / 2;
  const double half_gap = sqrt(square(excess) + square(mixed));
  const double determinant = covariance.along_km2 * covariance.aside_km2 - square(mixed);
  // In this order of arguments, not-a-number stays.
  const double major_km2 = greater(kLeastVarianceKm2, mean + half_gap);
  const double minor_km2 = greater(kLeastVarianceKm2, determinant / major_km2);

  // The major axis, by whichever of its two formulas has no cancellation. A circle's is the miss.
  const double larger = half_gap > 0 ? half_gap + fabs(excess) : 1;
  const double along_miss = excess >= 0 ? larger : fabs(mixed);
  const double aside = excess >= 0 ? mixed : copysign(larger, mixed);
  const double scale = miss_km / sqrt(square(along_miss) + square(aside));
  return {sqrt(minor_km2), sqrt(major_km2), -aside * scale, along_miss * scale};
}

}  // namespace screener::host

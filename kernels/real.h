// Arithmetic that reads the same for one number (a GPU thread) and for a pack of CPU lanes.
// NVRTC has no standard headers, so nothing here may need one on the device.
#pragma once

#if defined(__CUDACC__)
#define INLINE __device__ __forceinline__
#define OUTLINE __device__ __noinline__
#define UNROLL _Pragma("unroll")
#else
#include <math.h>
#if defined(__GNUC__) || defined(__clang__)
#define INLINE inline __attribute__((always_inline))
#define OUTLINE inline __attribute__((noinline, flatten))  // one copy, with its lambdas inside
#define UNROLL _Pragma("GCC unroll 16")
#else
#define INLINE __forceinline
#define OUTLINE inline __declspec(noinline)
#define UNROLL
#endif
#endif

namespace screener {

using Index = long long;

constexpr double kPi = 3.14159265358979323846;
constexpr double kTwoPi = 2 * kPi;

// lanes.h gives packs the same operations.
template <class Real>
struct Lanes {
  static constexpr int count = 1;
  INLINE static Real load(const Real* from) { return *from; }
  INLINE static void store(Real* to, Real value) { *to = value; }
};

#define SCREENER_SCALAR_OPERATIONS(T, SQRT, ABS)                       \
  INLINE T root(T x) { return SQRT(x); }                               \
  INLINE T magnitude(T x) { return ABS(x); }                           \
  INLINE T lesser(T a, T b) { return a < b ? a : b; }                  \
  INLINE T greater(T a, T b) { return a > b ? a : b; }                 \
  INLINE T if_less(T a, T b, T yes, T no) { return a < b ? yes : no; } \
  INLINE unsigned lanes_less(T a, T b) { return a < b; }
SCREENER_SCALAR_OPERATIONS(double, sqrt, fabs)
SCREENER_SCALAR_OPERATIONS(float, sqrtf, fabsf)

// Not-a-number becomes `low`.
template <class Real, class Bound>
INLINE Real clamp(Real x, Bound low, Bound high) {
  return lesser(greater(x, Real(low)), Real(high));
}

template <class Real>
INLINE Real square(Real x) {
  return x * x;
}

// Adding 1.5 * 2^52 pushes the fraction out of a double.
template <class Real>
INLINE Real nearest_whole(Real x) {
  return (x + 6755399441055744.0) - 6755399441055744.0;
}

template <class Real>
struct Vec3 {
  Real x, y, z;
};

template <class Real>
INLINE Vec3<Real> operator+(const Vec3<Real>& a, const Vec3<Real>& b) {
  return {a.x + b.x, a.y + b.y, a.z + b.z};
}
template <class Real>
INLINE Vec3<Real> operator-(const Vec3<Real>& a, const Vec3<Real>& b) {
  return {a.x - b.x, a.y - b.y, a.z - b.z};
}
template <class Real, class Scale>
INLINE Vec3<Real> operator*(const Vec3<Real>& a, Scale k) {
  return {a.x * k, a.y * k, a.z * k};
}
template <class Real>
INLINE Real dot(const Vec3<Real>& a, const Vec3<Real>& b) {
  return a.x * b.x + a.y * b.y + a.z * b.z;
}
template <class Real>
INLINE Real length2(const Vec3<Real>& a) {
  return dot(a, a);
}

// An angle kept as its sine and cosine, so that sums of angles cost a few products.
template <class Real>
struct Angle {
  Real sin, cos;
};

template <class Real>
INLINE Angle<Real> operator+(const Angle<Real>& a, const Angle<Real>& b) {
  return {a.sin * b.cos + a.cos * b.sin, a.cos * b.cos - a.sin * b.sin};
}

template <class Real>
INLINE Angle<Real> doubled(const Angle<Real>& a) {
  const Real twice_sin = a.sin + a.sin;
  return {twice_sin * a.cos, 1.0 - twice_sin * a.sin};
}

// Taylor series of a quarter of the angle, doubled twice: no branch and no table, good to 1e-15.
template <class Real>
INLINE Angle<Real> angle(Real radians) {
  const Real x = (radians - nearest_whole(radians * (1 / kTwoPi)) * kTwoPi) * 0.25, q = x * x;
  Real s = q * (-1.0 / 1307674368000) + 1.0 / 6227020800,
       c = q * (-1.0 / 87178291200) + 1.0 / 479001600;
  s = s * q - 1.0 / 39916800, c = c * q - 1.0 / 3628800;
  s = s * q + 1.0 / 362880, c = c * q + 1.0 / 40320;
  s = s * q - 1.0 / 5040, c = c * q - 1.0 / 720;
  s = s * q + 1.0 / 120, c = c * q + 1.0 / 24;
  s = s * q - 1.0 / 6, c = c * q - 0.5;
  return doubled(doubled(Angle<Real>{x + x * q * s, 1.0 + q * c}));
}

// The same for an angle that is usually small. No lane's result depends on its neighbours.
template <class Real>
INLINE Angle<Real> small_angle(Real x) {
  const Real q = x * x, limit = Real(0.06 * 0.06);
  Angle<Real> a{x + x * q * ((q * (-1.0 / 5040) + 1.0 / 120) * q - 1.0 / 6),
                1.0 + q * ((q * (-1.0 / 720) + 1.0 / 24) * q - 0.5)};
  if (lanes_less(limit, q)) {
    const Angle<Real> full = angle(x);
    a = {if_less(limit, q, full.sin, a.sin), if_less(limit, q, full.cos, a.cos)};
  }
  return a;
}

}  // namespace screener

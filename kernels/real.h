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

// Keeps a short loop whole, so that a CPU's compiler turns it into vector instructions.
#if defined(__CUDACC__) || !(defined(__GNUC__) || defined(__clang__))
#define VECTORIZE
#elif defined(__clang__)
#define VECTORIZE _Pragma("clang loop vectorize(enable) unroll(disable)")
#else
#define VECTORIZE _Pragma("GCC unroll 1")
#endif

namespace screener {

using Index = long long;

constexpr double kPi = 3.14159265358979323846;
constexpr double kTwoPi = 2 * kPi;

// `Real` is one number or a pack of them, its "lanes". This moves lanes to and from an array of
// `count` numbers. lanes.h gives packs the same operations.
template <class Real>
struct Lanes {
  static constexpr int count = 1;
  INLINE static Real load(const Real* from) { return *from; }
  INLINE static void store(Real* to, Real value) { *to = value; }
};

// Lanes cannot branch apart, so they choose: `if_less` is `a < b ? yes : no` in each lane.
// `lanes_less` sets bit i where lane i has a < b; as a condition it means "in any lane".
#define SCREENER_SCALAR_OPERATIONS(T, SQRT, ABS)                       \
  INLINE T root(T x) { return SQRT(x); }                               \
  INLINE T magnitude(T x) { return ABS(x); }                           \
  INLINE T lesser(T a, T b) { return a < b ? a : b; }                  \
  INLINE T greater(T a, T b) { return a > b ? a : b; }                 \
  INLINE T if_less(T a, T b, T yes, T no) { return a < b ? yes : no; } \
  INLINE unsigned lanes_less(T a, T b) { return a < b; }
SCREENER_SCALAR_OPERATIONS(double, sqrt, fabs)
SCREENER_SCALAR_OPERATIONS(float, sqrtf, fabsf)

// The bits of the first `count` lanes, of which there are fewer than 32.
INLINE unsigned lowest_bits(int count) { return (1u << count) - 1; }

// Calls visit(lane) for each bit that is set, from the lowest.
template <class Visit>
INLINE void for_each_bit(unsigned bits, Visit visit) {
  for (; bits; bits &= bits - 1) {
#if defined(__GNUC__) && !defined(__CUDACC__)
    visit(__builtin_ctz(bits));
#else
    int lane = 0;
    while (!(bits >> lane & 1)) ++lane;
    visit(lane);
#endif
  }
}

// Not-a-number becomes `low`.
template <class Real, class Bound>
INLINE Real clamp(Real x, Bound low, Bound high) {
  return lesser(greater(x, Real(low)), Real(high));
}

template <class Real>
INLINE Real square(Real x) {
  return x * x;
}

// polynomial(x, k0, k1, k2, ...) is k0 + k1 x + k2 x^2 + ..., by Horner's rule.
template <class Real, class Term>
INLINE Real polynomial(const Real&, const Term& constant) {
  return Real(constant);
}
template <class Real, class Term, class... Higher>
INLINE Real polynomial(const Real& x, const Term& constant, const Higher&... higher) {
  return constant + x * polynomial(x, higher...);
}

// For doubles below 2^51.
template <class Real>
INLINE Real nearest_whole(Real x) {
  constexpr double kNoRoomForFraction = 6755399441055744.0;  // 1.5 * 2^52: a sum with it is whole
  return (x + kNoRoomForFraction) - kNoRoomForFraction;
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
// The square of the length.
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

// The sine and cosine of any angle, good to 1e-15, with no branch and no table: the Taylor series
// of a quarter of the angle, doubled twice.
template <class Real>
INLINE Angle<Real> angle(Real radians) {
  const Real turns = nearest_whole(radians * (1 / kTwoPi));
  const Real x = (radians - turns * kTwoPi) * 0.25;  // within 45 degrees of zero
  const Real x2 = x * x;

  // Horner's rule over factorials, for sin x = x + x^3 sin_tail and cos x = 1 + x^2 cos_tail.
  // The two take turns, so that the processor works on both at once.
  Real sin_tail = x2 * (-1.0 / 1307674368000) + 1.0 / 6227020800;
  Real cos_tail = x2 * (-1.0 / 87178291200) + 1.0 / 479001600;
  sin_tail = sin_tail * x2 - 1.0 / 39916800;
  cos_tail = cos_tail * x2 - 1.0 / 3628800;
  sin_tail = sin_tail * x2 + 1.0 / 362880;
  cos_tail = cos_tail * x2 + 1.0 / 40320;
  sin_tail = sin_tail * x2 - 1.0 / 5040;
  cos_tail = cos_tail * x2 - 1.0 / 720;
  sin_tail = sin_tail * x2 + 1.0 / 120;
  cos_tail = cos_tail * x2 + 1.0 / 24;
  sin_tail = sin_tail * x2 - 1.0 / 6;
  cos_tail = cos_tail * x2 - 0.5;
  const Angle<Real> quarter{x + x * x2 * sin_tail, 1.0 + x2 * cos_tail};
  return doubled(doubled(quarter));
}

// The same for an angle of `x` radians that is usually small, where a shorter series will do.
// Only the lanes that need the full series take it, so no lane's result depends on its neighbours.
template <class Real>
INLINE Angle<Real> small_angle(Real x) {
  constexpr double kMostSmallRadians = 0.06;
  const Real x2 = x * x;
  const Real limit2 = Real(kMostSmallRadians * kMostSmallRadians);
  Angle<Real> result{x + x * x2 * polynomial(x2, -1.0 / 6, 1.0 / 120, -1.0 / 5040),
                     polynomial(x2, 1.0, -0.5, 1.0 / 24, -1.0 / 720)};
  if (lanes_less(limit2, x2)) {
    const Angle<Real> full = angle(x);
    result.sin = if_less(limit2, x2, full.sin, result.sin);
    result.cos = if_less(limit2, x2, full.cos, result.cos);
  }
  return result;
}

}  // namespace screener

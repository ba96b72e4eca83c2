// Packs of CPU vector lanes with the operations of real.h. Host only.
// A pack may span several registers: their independent work hides the latency of long formulas.
#pragma once

#include "real.h"

#if defined(__GNUC__) || defined(__clang__)
#include <string.h>
#if defined(__SSE2__)
#include <immintrin.h>
#endif

namespace screener {

#if defined(__AVX512F__)
constexpr int kRegisterBytes = 64;
#elif defined(__AVX2__)
constexpr int kRegisterBytes = 32;
#else
constexpr int kRegisterBytes = 16;
#endif

typedef double DoubleRegister __attribute__((vector_size(kRegisterBytes)));
typedef float FloatRegister __attribute__((vector_size(kRegisterBytes)));

// `register_root` is each lane's square root. `register_less` sets bit i where a[i] < b[i].
#if defined(__AVX512F__)
INLINE DoubleRegister register_root(DoubleRegister x) { return _mm512_maskz_sqrt_pd(0xff, x); }
INLINE FloatRegister register_root(FloatRegister x) { return _mm512_maskz_sqrt_ps(0xffff, x); }
INLINE unsigned register_less(DoubleRegister a, DoubleRegister b) {
  return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ);
}
INLINE unsigned register_less(FloatRegister a, FloatRegister b) {
  return _mm512_cmp_ps_mask(a, b, _CMP_LT_OQ);
}
#elif defined(__AVX2__)
INLINE DoubleRegister register_root(DoubleRegister x) { return _mm256_sqrt_pd(x); }
INLINE FloatRegister register_root(FloatRegister x) { return _mm256_sqrt_ps(x); }
INLINE unsigned register_less(DoubleRegister a, DoubleRegister b) {
  return _mm256_movemask_pd(__m256d(a < b));
}
INLINE unsigned register_less(FloatRegister a, FloatRegister b) {
  return _mm256_movemask_ps(__m256(a < b));
}
#else
template <class Register>
INLINE Register register_root(Register x) {
  constexpr int kLanes = sizeof x / sizeof x[0];
  UNROLL
  for (int i = 0; i < kLanes; ++i) x[i] = root(x[i]);
  return x;
}
template <class Register>
INLINE unsigned register_less(Register a, Register b) {
  constexpr int kLanes = sizeof a / sizeof a[0];
  unsigned bits = 0;
  UNROLL
  for (int i = 0; i < kLanes; ++i) bits |= unsigned(a[i] < b[i]) << i;
  return bits;
}
#endif

// The body of a function that returns a Pack whose register i is `expression`.
#define RETURN_EACH_REGISTER(expression)                           \
  Pack out;                                                        \
  UNROLL                                                           \
  for (int i = 0; i < kRegisters; ++i) out.part[i] = (expression); \
  return out

// `kRegisters` registers full of numbers of type T. Every operation works lane by lane.
template <class T, class Register, int kRegisters>
struct Pack {
  static constexpr int kPerRegister = sizeof(Register) / sizeof(T);
  Register part[kRegisters];

  Pack() = default;

  // The same number in every lane. Not explicit, so that formulas can mix packs and numbers.
  INLINE Pack(T x) {
    const Register zeros{};
    UNROLL
    for (int i = 0; i < kRegisters; ++i) part[i] = x - zeros;  // a sum would turn -0 into +0
  }

  friend INLINE Pack operator+(const Pack& a, const Pack& b) {
    RETURN_EACH_REGISTER(a.part[i] + b.part[i]);
  }
  friend INLINE Pack operator-(const Pack& a, const Pack& b) {
    RETURN_EACH_REGISTER(a.part[i] - b.part[i]);
  }
  friend INLINE Pack operator*(const Pack& a, const Pack& b) {
    RETURN_EACH_REGISTER(a.part[i] * b.part[i]);
  }
  friend INLINE Pack operator/(const Pack& a, const Pack& b) {
    RETURN_EACH_REGISTER(a.part[i] / b.part[i]);
  }
  friend INLINE Pack operator-(const Pack& a) { RETURN_EACH_REGISTER(-a.part[i]); }
  friend INLINE Pack root(const Pack& a) { RETURN_EACH_REGISTER(register_root(a.part[i])); }
  friend INLINE Pack if_less(const Pack& a, const Pack& b, const Pack& yes, const Pack& no) {
    RETURN_EACH_REGISTER(a.part[i] < b.part[i] ? yes.part[i] : no.part[i]);
  }
  friend INLINE Pack lesser(const Pack& a, const Pack& b) { return if_less(a, b, a, b); }
  friend INLINE Pack greater(const Pack& a, const Pack& b) { return if_less(b, a, a, b); }
  friend INLINE Pack magnitude(const Pack& a) { return greater(a, -a); }
  friend INLINE unsigned lanes_less(const Pack& a, const Pack& b) {
    unsigned bits = 0;
    UNROLL
    for (int i = 0; i < kRegisters; ++i) {
      const int first_lane = i * kPerRegister;
      bits |= register_less(a.part[i], b.part[i]) << first_lane;
    }
    return bits;
  }
};

#undef RETURN_EACH_REGISTER

// The arrays need no alignment.
template <class T, class Register, int kRegisters>
struct Lanes<Pack<T, Register, kRegisters>> {
  using Real = Pack<T, Register, kRegisters>;
  static constexpr int count = Real::kPerRegister * kRegisters;
  INLINE static Real load(const T* from) {
    Real out;
    UNROLL
    for (int i = 0; i < kRegisters; ++i) {
      memcpy(&out.part[i], from + i * Real::kPerRegister, sizeof(Register));
    }
    return out;
  }
  INLINE static void store(T* to, const Real& value) {
    UNROLL
    for (int i = 0; i < kRegisters; ++i) {
      memcpy(to + i * Real::kPerRegister, &value.part[i], sizeof(Register));
    }
  }
};

INLINE void prefetch(const void* address) { __builtin_prefetch(address); }

constexpr int kShortPackRegisters = kRegisterBytes == 64 ? 1 : 2;

using Doubles = Pack<double, DoubleRegister, 4>;  // long runs of times of one object
using StencilDoubles = Pack<double, DoubleRegister, kShortPackRegisters>;   // a few times
using TwoStencils = Pack<double, DoubleRegister, 2 * kShortPackRegisters>;  // those of a pair
using FewDoubles = Pack<double, DoubleRegister, 1>;                         // a pair at one time
using Floats = Pack<float, FloatRegister, 1>;                               // neighbouring objects

}  // namespace screener

#else  // A compiler without vector types runs one lane, as a GPU thread does.
namespace screener {
INLINE void prefetch(const void*) {}
using Doubles = double;
using StencilDoubles = double;
using TwoStencils = double;
using FewDoubles = double;
using Floats = float;
}  // namespace screener
#endif

#pragma once

// Logarithms and powers that are accurate to about four digits. That is all that ranking needs, and
// they cost a fraction of the standard library's.

#include <algorithm>
#include <bit>
#include <cstdint>

namespace sepia::eviction {

// For x > 0.
inline float fast_log2(float x) {
  const auto bits = std::bit_cast<std::int32_t>(x);
  const float m = std::bit_cast<float>((bits & 0x7fffff) | 0x3f800000) - 1;
  const float fraction = m * (1.4380676F + m * (-0.6746666F + m * (0.3169693F + m * -0.0803703F)));
  return static_cast<float>((bits >> 23) - 127) + fraction;
}

// Clamps x to [-120, 120].
inline float fast_exp2(float x) {
  const float biased = std::clamp(x, -120.0F, 120.0F) + 127;
  const auto whole = static_cast<std::int32_t>(biased);
  const float f = biased - static_cast<float>(whole);
  return std::bit_cast<float>(whole << 23) *
         (1 + f * (0.6951786F + f * (0.2261586F + f * 0.0786628F)));
}

inline constexpr float kLn2 = 0.6931472F;

inline float fast_log(float x) {
  return fast_log2(x) * kLn2;
}
inline float fast_exp(float x) {
  return fast_exp2(x * (1 / kLn2));
}

}  // namespace sepia::eviction

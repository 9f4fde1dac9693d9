// Tests the accuracy of the fast logarithm and exponential.

#include "fast_math.hpp"

#include <cmath>

#include <gtest/gtest.h>

namespace sepia::eviction {
namespace {

TEST(FastMath, IsGoodToThreeDigits) {
  for (int i = -3000; i <= 3000; ++i) {
    const float x = static_cast<float>(i) / 97;
    ASSERT_NEAR(fast_exp(x) / std::exp(x), 1, 1e-3);
    ASSERT_NEAR(fast_log(std::exp(x)), x, 1e-3);
  }
}

}  // namespace
}  // namespace sepia::eviction

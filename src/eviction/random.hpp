#pragma once

// A small seeded random generator, so that a replay gives the same result every time.

#include <cstdint>

#include "sepia/util/hash.hpp"

namespace sepia::eviction {

// SplitMix64. Unlike the standard distributions, it gives the same draws on every platform.
class Random {
 public:
  explicit Random(std::uint64_t seed) : state_(mix64(seed)) {}

  std::uint64_t next() { return mix64(state_ += 0x9e3779b97f4a7c15ULL); }
  // In [0, bound), for a bound of up to 2^32.
  std::uint32_t below(std::uint64_t bound) {
    return static_cast<std::uint32_t>(((next() >> 32) * bound) >> 32);
  }
  // In [0, 1).
  float unit() { return static_cast<float>(next() >> 40) * 0x1p-24F; }

 private:
  std::uint64_t state_;
};

}  // namespace sepia::eviction

#pragma once

// The `sepia` policy's record of one object, and the logarithmic buckets in which it keeps
// quantities.

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>

#include "containers.hpp"

namespace sepia::eviction {

// What is remembered of one object, stored or not. There are about three records for each stored
// object, so the fields are packed.
struct ObjectRecord {
  static constexpr float kCountUnit = 64;

  bool stored() const { return position != kNoSlot; }

  ObjectId id = 0;
  Slot chain = kNoSlot;
  std::uint32_t last = 0;            // When it was last requested. Wraps around.
  std::uint32_t position = kNoSlot;  // With `partition`, the index of its entry in the cache.
  std::uint32_t digest = kNoSlot;    // The index of its PageDigest. Only stored pages have one.
  std::uint32_t directory : 24 = 0;  // A hash, like the extension and the host.
  std::uint32_t extension : 7 = 0;
  std::uint32_t in_use : 1 = 0;
  std::uint16_t host = 0;
  std::uint16_t requests = 0;  // Saturates. Zero if it came without a request.
  // Requests as of `last`, decayed by the medium and the long half-life, times kCountUnit.
  std::array<std::uint16_t, 2> counts{};
  // The bucketed result of ContentSignals::similarity(), as of `last`. Zero if it has no terms.
  std::array<std::uint8_t, 2> similarity{};
  std::uint16_t gap : 4 = 0;  // The bucket of the time between its last two requests.
  std::uint16_t size_bits : 7 = 0;
  std::uint16_t partition : 5 = 0;
};
static_assert(sizeof(ObjectRecord) == 40);

// Buckets by powers of two: 0 below 2^lowest, and `buckets` - 1 at most. For x >= 0.
inline std::uint32_t log2_bucket(float x, int lowest, int buckets) {
  const int exponent = (std::bit_cast<std::int32_t>(x) >> 23) - 127;
  return std::clamp(exponent - lowest + 1, 0, buckets - 1);
}

// The same, with two buckets to each power of two.
inline std::uint32_t half_log2_bucket(float x, int lowest, int buckets) {
  const int halves = (std::bit_cast<std::int32_t>(x) >> 22) - 2 * 127;
  return std::clamp(halves - 2 * lowest + 1, 0, buckets - 1);
}

}  // namespace sepia::eviction

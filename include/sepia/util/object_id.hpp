#pragma once

// The 64-bit id by which the store, the cache and the eviction policies refer to a response.

#include <cstdint>

namespace sepia {

// Identifies one stored response. The high bits are a hash of its URL, and the low bits tell the
// URL's variants apart. Hashes can collide, so readers must also compare the whole cache key.
using ObjectId = std::uint64_t;

inline constexpr int kVariantBits = 20;
inline constexpr ObjectId kVariantMask = (ObjectId{1} << kVariantBits) - 1;

// The id that all variants of a URL share. It is also the id of a response without variants.
constexpr ObjectId resource_of(ObjectId id) {
  return id & ~kVariantMask;
}

}  // namespace sepia

#pragma once

// Converts between a URL's number in the trace and the ObjectId that a policy sees. Policies expect
// ids that look like hashes. Multiplying by an odd constant gives such ids without collisions, and
// can be inverted without a table.

#include <cstdint>

#include "sepia/util/object_id.hpp"

namespace sepia::simulate {

inline constexpr std::uint64_t kIdFactor = 0x9e3779b97f5;

inline constexpr std::uint64_t kIdInverse = [] {
  std::uint64_t inverse = kIdFactor;
  // Newton's method doubles the number of correct bits in each step.
  for (int step = 0; step < 5; ++step) inverse *= 2 - kIdFactor * inverse;
  return inverse;
}();
static_assert(kIdFactor * kIdInverse == 1);

constexpr ObjectId id_of_url(std::uint64_t url) {
  return ((url + 1) * kIdFactor) << kVariantBits;
}

// As in the proxy, a part of a file never crosses a multiple of this offset.
inline constexpr std::uint64_t kSliceSize = kVariantMask + 1;

// The id of the part that starts at `offset` in its file. `slice` is a number that the caller gives
// to that slice of that file alone. As in the proxy, the parts of one slice differ only in their
// variant bits. No part has a URL's id.
constexpr ObjectId id_of_part(std::uint64_t slice, std::uint64_t offset) {
  return id_of_url((std::uint64_t{1} << 32) + slice) | (offset % kSliceSize);
}

constexpr std::uint64_t url_of_id(ObjectId id) {
  return ((resource_of(id) * kIdInverse) >> kVariantBits) - 1;
}

}  // namespace sepia::simulate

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

constexpr std::uint64_t url_of_id(ObjectId id) {
  return ((id * kIdInverse) >> kVariantBits) - 1;
}

}  // namespace sepia::simulate

// Implements hash64() with the xxHash library.

#include "sepia/util/hash.hpp"

#include <xxhash.h>

namespace sepia {

std::uint64_t hash64(std::string_view data, std::uint64_t seed) {
  return XXH3_64bits_withSeed(data.data(), data.size(), seed);
}

}  // namespace sepia

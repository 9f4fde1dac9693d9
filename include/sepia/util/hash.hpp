#pragma once

// Fast non-cryptographic hashes of strings and integers.

#include <cstdint>
#include <string_view>

namespace sepia {

// XXH3. Stable across runs and releases, so results may be stored.
std::uint64_t hash64(std::string_view data, std::uint64_t seed = 0);

// Spreads the bits of an integer key (the SplitMix64 finaliser).
constexpr std::uint64_t mix64(std::uint64_t x) {
  x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9ULL;
  x = (x ^ (x >> 27)) * 0x94d049bb133111ebULL;
  return x ^ (x >> 31);
}

// Lets a container keyed by std::string be searched with a std::string_view.
struct StringHash {
  using is_transparent = void;
  std::size_t operator()(std::string_view text) const { return hash64(text); }
};

}  // namespace sepia

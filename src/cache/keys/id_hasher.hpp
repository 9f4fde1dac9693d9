#pragma once

#include <string_view>

#include "sepia/util/hash.hpp"
#include "sepia/util/object_id.hpp"

namespace sepia::cache {

// Computes object ids from cache keys. Ids are stored, so this scheme is part of the disk format.
// The seed is the store's secret, so a client cannot craft a URL whose id collides with another's.
//
// Of the variant bits, 6 are a hash of the Vary field (zero for none) and 14 of the selector.
class IdHasher {
 public:
  explicit IdHasher(std::uint64_t seed) : seed_(seed) {}

  std::uint64_t seed() const { return seed_; }

  ObjectId resource(std::string_view key) const { return resource_of(hash64(key, seed_)); }

  // `selector` is as http::variant_selector() gives it, not hashed.
  ObjectId variant(ObjectId resource, std::string_view vary, std::string_view selector) const {
    if (vary.empty()) return resource;
    const std::uint64_t names = hash64(vary, seed_);
    return resource | (1 + names % 63) << kSelectorBits |
           (hash64(selector, names) & ((1U << kSelectorBits) - 1));
  }

  // Whether two variants of a resource come from the same Vary field, barring a collision.
  static bool vary_alike(ObjectId a, ObjectId b) {
    return a >> kSelectorBits == b >> kSelectorBits;
  }

 private:
  static constexpr int kSelectorBits = 14;
  std::uint64_t seed_;
};

}  // namespace sepia::cache

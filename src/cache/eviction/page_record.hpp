#pragma once

#include <optional>
#include <string>
#include <vector>

#include "sepia/eviction/policy.hpp"
#include "sepia/semantics/summary.hpp"

#include "keys/id_hasher.hpp"

namespace sepia::cache {

// A page's summary as it is stored with the object: URLs are reduced to ids.
struct PageRecord {
  eviction::Page page;
  std::vector<std::string> top_words;  // Its few most frequent terms, as people spell them.
  std::size_t stored_size = 0;         // What it takes on disk, once known.

  static PageRecord from(const semantics::Summary& summary, const IdHasher& ids);
  std::string encode() const;
  static std::optional<PageRecord> decode(std::string_view annotation);
};

}  // namespace sepia::cache

#pragma once

// The result of analysing an HTML page, in the form that is stored for the semantic eviction
// policies.

#include <optional>
#include <string>
#include <vector>

#include "sepia/eviction/policy.hpp"
#include "sepia/semantics/summary.hpp"

#include "keys/id_hasher.hpp"

namespace sepia::cache {

// A page's summary as it is stored with the object. Its URLs are reduced to resource ids.
struct PageRecord {
  eviction::Page page;
  std::vector<std::string> top_words;  // The most frequent terms, as written and not stemmed.
  std::size_t stored_size = 0;         // The encoded size in bytes, or zero if not yet known.

  static PageRecord from(const semantics::Summary& summary, const IdHasher& ids);
  std::string encode() const;
  static std::optional<PageRecord> decode(std::string_view annotation);
};

}  // namespace sepia::cache

#pragma once

// The `sepia` policy's content signals: what the requested pages reveal about the demand for other
// objects.

#include <array>
#include <cstdint>

#include "sepia/eviction/policy.hpp"
#include "sepia/util/hash.hpp"

#include "document_frequencies.hpp"
#include "learned/decaying_counters.hpp"

namespace sepia::eviction {

// A fixed-size summary of a stored page: its strongest terms, and a sample of the objects that it
// embeds and links to.
struct PageDigest {
  static constexpr std::size_t kMaxTerms = 32;
  static constexpr std::size_t kMaxTargets = 80;
  static constexpr std::size_t kMaxEmbedded = 40;

  std::array<std::uint16_t, kMaxTerms> terms{};
  std::array<std::uint8_t, kMaxTerms> weights{};     // A unit tf-idf vector, times 255.
  std::array<std::uint32_t, kMaxTargets> targets{};  // Embedded objects, then links.
  std::uint8_t term_count = 0;
  std::uint8_t embedded_count = 0;
  std::uint8_t link_count = 0;
};

// Tracks which terms are in demand, and how much credit each object has. A request for a page gives
// credit to the objects that the page links to and embeds, even to those that the cache has never
// seen.
class ContentSignals {
 public:
  explicit ContentSignals(const Options& options);

  bool enabled() const { return use_terms_ || use_links_ || use_embedding_; }

  // Only a `new_page` adds to the document frequencies.
  PageDigest make_digest(const Page& page, bool new_page);

  // Counts `requests` requests for the page, towards its terms, its links and its embedded objects.
  void count_requests(const PageDigest& page, float requests);

  // The page's mean cosine similarity with recently requested pages, under a short and a medium
  // half-life. `own_requests` are its own decayed requests, which are left out.
  std::array<float, 2> similarity(const PageDigest& page,
                                  const std::array<float, 2>& own_requests) const;

  DecayingCounters::Sums link_credit(ObjectId id) const { return links_.get(key_of(id)); }
  DecayingCounters::Sums embedding_credit(ObjectId id) const { return embedding_.get(key_of(id)); }
  bool has_links() const { return use_links_ && !links_.empty(); }
  bool has_embedding() const { return use_embedding_ && !embedding_.empty(); }
  bool uses_terms() const { return use_terms_; }
  void prefetch(ObjectId id) const {
    links_.prefetch(key_of(id));
    embedding_.prefetch(key_of(id));
  }

  // Lets `time` pass. The counters may grow in proportion to the number of stored pages.
  void advance(float time, std::size_t stored_pages);

  void save(Encoder& out) const;
  void load(Decoder& in);

 private:
  static std::uint32_t key_of(ObjectId id) {
    return static_cast<std::uint32_t>(mix64(resource_of(id)));
  }
  void digest_terms(const Page& page, bool new_page, PageDigest& digest);

  bool use_terms_;
  bool use_links_;
  bool use_embedding_;
  DocumentFrequencies frequencies_;
  DecayingCounters terms_;
  DecayingCounters page_requests_;  // All requests for pages with terms, under a single key.
  DecayingCounters links_;
  DecayingCounters embedding_;
};

}  // namespace sepia::eviction

#pragma once

// The vector model behind LSR-VM, which measures how similar each stored object is to the incoming
// one.

#include <cstdint>
#include <list>
#include <memory>
#include <unordered_map>
#include <vector>

#include "order.hpp"

namespace sepia::eviction {

// Holds the stored pages as tf-idf vectors, and knows which objects each page embeds. Document
// frequencies are updated on every insertion and removal.
class Corpus final : public Observer {
 public:
  // Unless `exact`, an embedded object is scored by only the newest few pages that embed it.
  Corpus(const StoredObjects& stored, bool exact);

  void before_insert(Slot slot, const Candidate& candidate, Occasion occasion) override;
  void on_summary(Slot slot, const Page& page, std::vector<Slot>& changed) override;
  void on_remove(Slot slot) override;

  // Makes the incoming object the query that score() compares with. For an object without text, the
  // query is built from the pages that embed it or, if there are none, from the latest page.
  // Returns a number that changes whenever the scores may have changed.
  std::uint64_t set_query(Slot newcomer);

  // From 0 to 1: a page's cosine with the query, or the mean over the pages that embed an object.
  double score(Slot slot) const;

  std::size_t pages_embedding(Slot slot) const;
  std::size_t terms_in(Slot slot) const;

 private:
  struct Word {
    ObjectId id = 0;  // The hash of the stem.
    Slot chain = kNoSlot;
    std::uint32_t documents = 0;
    float log_documents = 0;
    float query_weight = 0;
  };
  struct Occurrence {
    Slot word;
    float frequency;  // Relative to the page's most frequent term.
  };
  using Referrers = std::list<Slot>;  // The pages that embed an object, newest first.
  struct Document {
    std::vector<Occurrence> terms;
    std::vector<std::pair<ObjectId, Referrers::iterator>> embedded;
  };

  void add(Slot slot, const Page& page);
  void count_document(Slot word, int change);
  const Document* document(Slot slot) const;
  const Referrers* referrers(Slot slot) const;

  float idf(Slot word) const { return log_documents_ - words_[word].log_documents; }
  void add_to_query(Slot word, float weight);
  void query_from_latest_page();
  void query_from_referrers(const Referrers& pages);
  double cosine(Slot page) const;

  const StoredObjects& stored_;
  const std::size_t max_referrers_;
  IdTable<Word> words_;
  ChunkedArray<std::unique_ptr<Document>> documents_;
  std::unordered_map<ObjectId, Referrers> referrers_;
  std::uint32_t document_count_ = 0;
  float log_documents_ = 0;

  // The latest page's term frequencies. They are kept by hash, not by slot, because the page may be
  // evicted and its words erased.
  std::vector<std::pair<ObjectId, float>> latest_page_;
  std::vector<Slot> query_words_;
  double query_norm_ = 0;
  Slot query_object_ = kNoSlot;
  std::uint64_t arrivals_ = 0;
  std::uint64_t query_set_at_ = 0;
};

}  // namespace sepia::eviction

// Maintains LSR-VM's tf-idf vectors, builds the query vector, and computes cosine similarities.

#include "semantic/corpus.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace sepia::eviction {
namespace {

constexpr std::size_t kSampledReferrers = 8;

}  // namespace

Corpus::Corpus(const StoredObjects& stored, bool exact)
    : stored_(stored),
      max_referrers_(exact ? std::numeric_limits<std::size_t>::max() : kSampledReferrers) {}

void Corpus::before_insert(Slot slot, const Candidate& candidate, Occasion /*occasion*/) {
  ++arrivals_;
  if (candidate.page != nullptr) add(slot, *candidate.page);
}

void Corpus::on_summary(Slot slot, const Page& page, std::vector<Slot>& /*changed*/) {
  on_remove(slot);
  add(slot, page);
}

void Corpus::add(Slot slot, const Page& page) {
  auto added = std::make_unique<Document>();
  std::uint32_t highest = 1;
  for (const Page::Term& term : page.terms) highest = std::max(highest, term.count);

  latest_page_.clear();
  added->terms.reserve(page.terms.size());
  for (const Page::Term& term : page.terms) {
    const ObjectId hash = hash64(term.stem);
    Slot word = words_.find(hash);
    if (word == kNoSlot) word = words_.insert(hash);
    count_document(word, 1);
    const float frequency = static_cast<float>(term.count) / static_cast<float>(highest);
    added->terms.push_back({word, frequency});
    latest_page_.emplace_back(hash, frequency);
  }
  added->embedded.reserve(page.embedded.size());
  for (const ObjectId target : page.embedded) {
    Referrers& pages = referrers_[target];
    added->embedded.emplace_back(target, pages.insert(pages.begin(), slot));
  }
  documents_.ensure(slot) = std::move(added);
  log_documents_ = std::log(static_cast<float>(++document_count_));
}

void Corpus::on_remove(Slot slot) {
  if (query_object_ == slot) query_object_ = kNoSlot;
  const Document* leaving = document(slot);
  if (leaving == nullptr) return;
  for (const Occurrence& term : leaving->terms) count_document(term.word, -1);
  for (const auto& [target, position] : leaving->embedded) {
    const auto pages = referrers_.find(target);
    pages->second.erase(position);
    if (pages->second.empty()) referrers_.erase(pages);
  }
  documents_[slot].reset();
  log_documents_ = std::log(static_cast<float>(std::max(--document_count_, 1U)));
}

void Corpus::count_document(Slot word, int change) {
  Word& counted = words_[word];
  counted.documents += change;
  if (counted.documents == 0) {
    words_.erase(word);
  } else {
    counted.log_documents = std::log(static_cast<float>(counted.documents));
  }
}

const Corpus::Document* Corpus::document(Slot slot) const {
  return slot < documents_.size() ? documents_[slot].get() : nullptr;
}

const Corpus::Referrers* Corpus::referrers(Slot slot) const {
  const auto pages = referrers_.find(resource_of(stored_[slot].id));
  return pages == referrers_.end() ? nullptr : &pages->second;
}

std::uint64_t Corpus::set_query(Slot newcomer) {
  if (query_set_at_ == arrivals_) return query_set_at_;
  query_set_at_ = arrivals_;
  query_object_ = newcomer;
  for (const Slot word : query_words_) words_[word].query_weight = 0;
  query_words_.clear();

  const Referrers* pages = document(newcomer) == nullptr ? referrers(newcomer) : nullptr;
  if (pages != nullptr) {
    query_from_referrers(*pages);
  } else {
    query_from_latest_page();
  }

  double squares = 0;
  for (const Slot word : query_words_) squares += std::pow(words_[word].query_weight, 2);
  query_norm_ = std::sqrt(squares);
  return query_set_at_;
}

void Corpus::add_to_query(Slot word, float weight) {
  if (weight <= 0) return;
  if (words_[word].query_weight == 0) query_words_.push_back(word);
  words_[word].query_weight += weight;
}

void Corpus::query_from_latest_page() {
  for (const auto& [hash, frequency] : latest_page_) {
    const Slot word = words_.find(hash);
    if (word != kNoSlot) add_to_query(word, (0.5F + 0.5F * frequency) * idf(word));
  }
}

void Corpus::query_from_referrers(const Referrers& pages) {
  std::size_t used = 0;
  for (auto page = pages.begin(); page != pages.end() && used < max_referrers_; ++page, ++used) {
    const std::vector<Occurrence>& terms = document(*page)->terms;
    float squares = 0;
    for (const auto [word, frequency] : terms) {
      squares += frequency * idf(word) * frequency * idf(word);
    }
    if (squares == 0) continue;
    const float norm = std::sqrt(squares);
    for (const auto [word, frequency] : terms) add_to_query(word, frequency * idf(word) / norm);
  }
}

double Corpus::cosine(Slot page) const {
  if (page == query_object_) return 1;  // So that a page does not evict its own images.
  double product = 0;
  double squares = 0;
  for (const auto [word, frequency] : document(page)->terms) {
    const double weight = frequency * idf(word);
    product += weight * words_[word].query_weight;
    squares += weight * weight;
  }
  return product > 0 ? product / (std::sqrt(squares) * query_norm_) : 0;
}

double Corpus::score(Slot slot) const {
  if (document(slot) != nullptr) return cosine(slot);
  const Referrers* pages = referrers(slot);
  if (pages == nullptr) return 0;
  double sum = 0;
  std::size_t used = 0;
  for (auto page = pages->begin(); page != pages->end() && used < max_referrers_; ++page, ++used) {
    sum += cosine(*page);
  }
  return sum / static_cast<double>(used);
}

std::size_t Corpus::pages_embedding(Slot slot) const {
  const Referrers* pages = referrers(slot);
  return pages == nullptr ? 0 : pages->size();
}

std::size_t Corpus::terms_in(Slot slot) const {
  return document(slot) == nullptr ? 0 : document(slot)->terms.size();
}

}  // namespace sepia::eviction

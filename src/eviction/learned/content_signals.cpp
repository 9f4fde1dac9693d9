// Reduces a page to its digest, and counts requests towards the digest's terms, links and embedded
// objects.

#include "learned/content_signals.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <span>

#include "learned/time_scale.hpp"

namespace sepia::eviction {
namespace {

constexpr DecayingCounters::Sums kContentHalfLives{time_scale::kShort, time_scale::kMedium,
                                                   time_scale::kLong};
constexpr std::size_t kMaxTermsRead = 256;
constexpr std::size_t kTermCells = 1 << 15;
constexpr std::size_t kMinLinkCells = 1 << 15;
constexpr std::size_t kMinEmbeddingCells = 1 << 15;
constexpr std::size_t kCellsPerPage = 4;
// The credit that one request for a page divides among its links.
constexpr float kLinkCredit = 10;
constexpr float kWeightUnit = 255;

}  // namespace

ContentSignals::ContentSignals(const Options& options)
    : use_terms_(options.use_terms),
      use_links_(options.use_links),
      use_embedding_(options.use_embedding),
      terms_(kContentHalfLives, 0),
      page_requests_(kContentHalfLives, 0),
      links_(kContentHalfLives, time_scale::kCreditDelay),
      embedding_(kContentHalfLives, time_scale::kCreditDelay) {}

PageDigest ContentSignals::make_digest(const Page& page, bool new_page) {
  PageDigest digest;
  if (use_terms_) digest_terms(page, new_page, digest);

  std::size_t kept = 0;
  // Takes up to `limit` ids, evenly spaced through the document.
  const auto keep = [&](const std::vector<ObjectId>& ids, std::size_t limit) {
    const std::size_t count = std::min(ids.size(), limit);
    for (std::size_t i = 0; i < count; ++i) {
      digest.targets[kept++] = key_of(ids[i * ids.size() / count]);
    }
    return static_cast<std::uint8_t>(count);
  };
  if (use_embedding_) digest.embedded_count = keep(page.embedded, PageDigest::kMaxEmbedded);
  if (use_links_) digest.link_count = keep(page.links, PageDigest::kMaxTargets - kept);
  return digest;
}

void ContentSignals::digest_terms(const Page& page, bool new_page, PageDigest& digest) {
  const std::size_t count = std::min(page.terms.size(), kMaxTermsRead);
  std::array<DocumentFrequencies::Term, kMaxTermsRead> terms;
  for (std::size_t i = 0; i < count; ++i) {
    terms[i] = static_cast<DocumentFrequencies::Term>(hash64(page.terms[i].stem));
  }
  if (new_page && count > 0) frequencies_.add({terms.data(), count});

  std::array<float, kMaxTermsRead> weights;
  std::array<float, kMaxTermsRead> ranked;
  for (std::size_t i = 0; i < count; ++i) {
    ranked[i] = weights[i] = static_cast<float>(page.terms[i].count) * frequencies_.idf(terms[i]);
  }
  float threshold = 0;
  if (count > PageDigest::kMaxTerms) {
    float* cut = &ranked[PageDigest::kMaxTerms - 1];
    std::nth_element(ranked.data(), cut, ranked.data() + count, std::greater{});
    threshold = *cut;
  }

  float squares = 0;
  std::size_t kept = 0;
  for (std::size_t i = 0; i < count && kept < PageDigest::kMaxTerms; ++i) {
    if (weights[i] < threshold || weights[i] <= 0) continue;
    squares += weights[i] * weights[i];
    digest.terms[kept] = terms[i];
    weights[kept++] = weights[i];
  }
  digest.term_count = static_cast<std::uint8_t>(kept);
  for (std::size_t i = 0; i < kept; ++i) {
    digest.weights[i] = static_cast<std::uint8_t>(weights[i] / std::sqrt(squares) * kWeightUnit);
  }
}

void ContentSignals::count_requests(const PageDigest& page, float requests) {
  if (page.term_count > 0) page_requests_.add(1, requests);
  for (std::size_t i = 0; i < page.term_count; ++i) terms_.prefetch(page.terms[i]);
  for (std::size_t i = 0; i < page.term_count; ++i) {
    terms_.add(page.terms[i], requests * static_cast<float>(page.weights[i]) / kWeightUnit);
  }
  const std::span targets(page.targets);
  for (const std::uint32_t key : targets.first(page.embedded_count)) embedding_.add(key, requests);
  const float credit = requests * kLinkCredit / static_cast<float>(page.link_count + 1);
  for (const std::uint32_t key : targets.subspan(page.embedded_count, page.link_count)) {
    links_.add(key, credit);
  }
}

std::array<float, 2> ContentSignals::similarity(const PageDigest& page,
                                                const std::array<float, 2>& own_requests) const {
  std::array<float, 2> similarity{};
  for (std::size_t i = 0; i < page.term_count; ++i) {
    const DecayingCounters::Sums demand = terms_.get(page.terms[i]);
    const float weight = static_cast<float>(page.weights[i]) / kWeightUnit;
    for (std::size_t j = 0; j < similarity.size(); ++j) {
      similarity[j] += weight * std::max(demand[j] - weight * own_requests[j], 0.0F);
    }
  }
  const DecayingCounters::Sums requests = page_requests_.get(1);
  for (std::size_t j = 0; j < similarity.size(); ++j) similarity[j] /= requests[j] + 1;
  return similarity;
}

void ContentSignals::advance(float time, std::size_t stored_pages) {
  terms_.advance(time, kTermCells);
  page_requests_.advance(time, 0);
  links_.advance(time, std::max(kMinLinkCells, kCellsPerPage * stored_pages));
  embedding_.advance(time, std::max(kMinEmbeddingCells, kCellsPerPage * stored_pages));
}

void ContentSignals::save(Encoder& out) const {
  frequencies_.save(out);
  for (const DecayingCounters* counters : {&terms_, &page_requests_, &links_, &embedding_})
    counters->save(out);
}

void ContentSignals::load(Decoder& in) {
  frequencies_.load(in);
  for (DecayingCounters* counters : {&terms_, &page_requests_, &links_, &embedding_})
    counters->load(in);
}

}  // namespace sepia::eviction

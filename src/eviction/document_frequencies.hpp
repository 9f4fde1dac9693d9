#pragma once

// Approximate document frequencies, for weighting a page's terms by tf-idf.

#include <algorithm>
#include <cstdint>
#include <span>
#include <vector>

#include "sepia/util/codec.hpp"

#include "fast_math.hpp"

namespace sepia::eviction {

// How many recent pages held each term, in fixed memory. Terms are hashed to 16 bits, and all
// counts halve from time to time, so the estimates follow the traffic.
class DocumentFrequencies {
 public:
  using Term = std::uint16_t;

  void add(std::span<const Term> page) {
    for (const Term term : page) {
      if (counts_[term] < kMaxPages) ++counts_[term];
    }
    if (++pages_ < kMaxPages) return;
    pages_ /= 2;
    for (std::uint16_t& count : counts_) count /= 2;
  }

  std::uint32_t count(Term term) const { return counts_[term]; }
  // The inverse document frequency. It is always above zero, so that even the first pages have
  // non-zero vectors.
  float idf(Term term) const {
    return fast_log(static_cast<float>(std::max(pages_, counts_[term]) + 2) /
                    static_cast<float>(counts_[term] + 1));
  }

  void save(Encoder& out) const {
    out.fixed(pages_);
    for (const std::uint16_t count : counts_) out.varint(count);
  }
  void load(Decoder& in) {
    pages_ = in.fixed<std::uint16_t>();
    if (pages_ >= kMaxPages) in.fail();
    for (std::uint16_t& count : counts_) count = static_cast<std::uint16_t>(in.varint());
  }

 private:
  static constexpr std::uint16_t kMaxPages = 1 << 15;
  std::vector<std::uint16_t> counts_ = std::vector<std::uint16_t>(1 << 16);
  std::uint16_t pages_ = 0;
};

}  // namespace sepia::eviction

#pragma once

// The input and output of page analysis: an HTML document, and its terms, embedded objects and
// links.

#include <cstdint>
#include <string>
#include <vector>

namespace sepia::semantics {

// An HTML response as the origin sent it. The body may have been cut at a size limit.
struct Document {
  std::string url;
  std::string content_type;      // The field's value, with any charset.
  std::string content_encoding;  // The field's value; empty for none.
  std::string body;
};

// The limits on the size of a summary.
inline constexpr std::size_t kMaxTerms = 64;
inline constexpr std::size_t kMaxTermLength = 48;
inline constexpr std::size_t kMaxEmbedded = 256;
inline constexpr std::size_t kMaxLinks = 512;
inline constexpr std::size_t kMaxUrlLength = 2048;

// URLs are absolute http or https URLs without a fragment, spelled as a browser would request
// them, each listed once, in document order.
struct Summary {
  struct Term {
    std::string stem;
    std::uint32_t count = 0;
    std::string word;  // The stem's most frequent spelling, to show to people.
    bool operator==(const Term&) const = default;
  };
  std::vector<Term> terms;  // Most frequent first.
  std::vector<std::string> embedded;
  std::vector<std::string> links;
  std::vector<std::string> eager;  // The embedded objects that every browser fetches at once.
  bool operator==(const Summary&) const = default;
};

}  // namespace sepia::semantics

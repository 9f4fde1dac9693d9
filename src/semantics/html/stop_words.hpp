#pragma once

// Stop words, which are left out of a page's terms and also reveal its language.

#include <span>
#include <string_view>
#include <unordered_set>

namespace sepia::semantics {

// The words of a language that say nothing about a page's subject, case-folded.
struct StopWords {
  std::string_view language;  // ISO 639-1.
  std::unordered_set<std::string_view> words;
};

// English comes first.
std::span<const StopWords> stop_word_lists();

}  // namespace sepia::semantics

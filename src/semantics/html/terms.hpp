#pragma once

// Extraction of the terms that say what a page is about.

#include <string_view>
#include <vector>

#include "sepia/semantics/summary.hpp"

namespace sepia::semantics {

// The kMaxTerms most frequent stems in UTF-8 text; ties go in alphabetical order. `language_tag` is
// a `lang` attribute's value. Without one, the language is the one whose stop words occur most.
// Not thread-safe.
std::vector<Summary::Term> extract_terms(std::string_view text, std::string_view language_tag);

}  // namespace sepia::semantics

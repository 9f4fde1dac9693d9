#pragma once

// The entry point of page analysis inside the child process.

#include <optional>

#include "sepia/semantics/summary.hpp"

namespace sepia::semantics {

// The whole analysis, in this process; see parse_markup() for why only the child may call it.
// Null if the body cannot be decoded.
std::optional<Summary> summarise(Document document, std::size_t max_page_size);

}  // namespace sepia::semantics

#pragma once

// Decides which of a page's references a browser is sure to fetch. Prefetch takes only those.

#include <string_view>

#include <gumbo.h>

namespace sepia::semantics {

// The reference that this element makes a browser fetch, whatever its screen size and scroll
// position. Empty if there is none, or if browsers may skip it.
std::string_view eager_reference(const GumboNode& node);

}  // namespace sepia::semantics

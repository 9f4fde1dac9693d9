#pragma once

// The HTML parser, which extracts text and references from a page.

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace sepia::semantics {

// The references are not yet resolved against the page's URL.
struct Markup {
  std::string text;  // What a reader sees.
  std::string language;
  std::optional<std::string> base;
  std::vector<std::string> embedded;
  std::vector<std::string> links;
  std::vector<std::string> eager;  // See eager_reference().
  std::string security_policy;     // From meta elements, as in the Content-Security-Policy field.
};

// Parses UTF-8 with Gumbo. On hostile input it may abort, run for minutes or exhaust memory, so
// only the child calls it.
Markup parse_markup(std::string_view html);

}  // namespace sepia::semantics

#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace sepia::semantics {

// What a page holds, with references as its author wrote them.
struct Markup {
  std::string text;  // What a reader sees.
  std::string language;
  std::optional<std::string> base;
  std::vector<std::string> embedded;
  std::vector<std::string> links;
  std::vector<std::string> eager;
};

// Parses UTF-8 with Gumbo. On hostile input it may abort, run for minutes or exhaust memory, so
// only the child calls it.
Markup parse_markup(std::string_view html);

}  // namespace sepia::semantics

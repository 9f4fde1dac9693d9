#pragma once

// Helpers that read the attributes of an element in Gumbo's tree.

#include <algorithm>
#include <string_view>

#include <gumbo.h>

#include "sepia/util/text.hpp"

namespace sepia::semantics {

inline constexpr std::string_view kHtmlSpace = " \t\n\f\r";

bool is_among(const auto& list, const auto& value) {
  return std::ranges::find(list, value) != list.end();
}

inline void skip_any(std::string_view& text, std::string_view characters) {
  text.remove_prefix(std::min(text.find_first_not_of(characters), text.size()));
}

inline std::string_view take_until(std::string_view& text, std::string_view characters) {
  const std::string_view taken = text.substr(0, text.find_first_of(characters));
  text.remove_prefix(taken.size());
  return taken;
}

// Whether a space-separated list holds any of `wanted`, which are in lower case.
bool has_token(std::string_view list, const auto& wanted) {
  for (skip_any(list, kHtmlSpace); !list.empty(); skip_any(list, kHtmlSpace)) {
    if (is_among(wanted, to_lower(take_until(list, kHtmlSpace)))) return true;
  }
  return false;
}

inline bool has_attribute(const GumboElement& element, const char* name) {
  return gumbo_get_attribute(&element.attributes, name) != nullptr;
}

// Empty if the element has no such attribute.
inline std::string_view attribute(const GumboElement& element, const char* name) {
  const GumboAttribute* found = gumbo_get_attribute(&element.attributes, name);
  return found == nullptr ? "" : found->value;
}

}  // namespace sepia::semantics

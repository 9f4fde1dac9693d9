#pragma once

// Small helpers for field names and field lines, private to the http module.

#include <algorithm>
#include <initializer_list>
#include <string_view>

#include "sepia/http/fields.hpp"
#include "sepia/util/text.hpp"

namespace sepia::http {

constexpr bool is_one_of(std::string_view name, std::initializer_list<std::string_view> names) {
  return std::ranges::any_of(names, [&](std::string_view other) { return iequals(name, other); });
}

constexpr bool is_blank(char c) {
  return c == ' ' || c == '\t';
}

// A tab counts as white space, not as a control character.
constexpr bool is_control(char c) {
  return (c >= '\0' && c < ' ' && c != '\t') || c == '\x7f';
}

// The field in a line that may have white space before its colon. Null if the line holds none.
inline std::optional<Field> split_sloppy_field(std::string_view line) {
  const std::string_view name = line.substr(0, token_length(line));
  const std::string_view rest = trim(line.substr(name.size()));
  if (name.empty() || !rest.starts_with(':')) return std::nullopt;
  return Field{name, trim(rest.substr(1))};
}

}  // namespace sepia::http

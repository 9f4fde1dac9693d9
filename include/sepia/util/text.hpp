#pragma once

// Helpers for comparing, splitting, parsing and escaping ASCII text. None depends on the locale.

#include <algorithm>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace sepia {

constexpr bool is_digit(char c) {
  return c >= '0' && c <= '9';
}
constexpr char to_lower(char c) {
  return c >= 'A' && c <= 'Z' ? static_cast<char>(c + ('a' - 'A')) : c;
}
constexpr bool is_alpha(char c) {
  return to_lower(c) >= 'a' && to_lower(c) <= 'z';
}
// The value of a hexadecimal digit, or -1.
constexpr int hex_value(char c) {
  if (is_digit(c)) return c - '0';
  return to_lower(c) >= 'a' && to_lower(c) <= 'f' ? to_lower(c) - 'a' + 10 : -1;
}
constexpr bool iequals(std::string_view a, std::string_view b) {
  return a.size() == b.size() && std::equal(a.begin(), a.end(), b.begin(), [](char x, char y) {
           return to_lower(x) == to_lower(y);
         });
}
constexpr bool istarts_with(std::string_view text, std::string_view prefix) {
  return iequals(text.substr(0, prefix.size()), prefix);
}

std::string to_lower(std::string_view text);

// Removes leading and trailing spaces, tabs and line ends.
std::string_view trim(std::string_view text);

// Every piece between separators, empty ones included.
std::vector<std::string_view> split(std::string_view text, char separator);

// Parses decimal digits. Returns null for a sign, a space or an overflow.
std::optional<std::uint64_t> parse_unsigned(std::string_view text);

// Escapes text for use as HTML element text or inside a quoted attribute.
std::string escape_html(std::string_view text);

// Makes text safe for a terminal or a one-line message. Every byte that is not printable ASCII
// becomes \xNN.
std::string printable(std::string_view text);

}  // namespace sepia

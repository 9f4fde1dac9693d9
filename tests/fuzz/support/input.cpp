// Reports broken properties, and splits a fuzzer's input into values.

#include "fuzz/support/input.hpp"

#include <algorithm>
#include <functional>
#include <stdexcept>

#include <fmt/ranges.h>

#include "sepia/util/text.hpp"

namespace sepia::fuzz {

void require(bool holds, const char* property, std::source_location where) {
  if (holds) return;
  throw std::logic_error(
      fmt::format("{}:{}: broken property: {}", where.file_name(), where.line(), property));
}

std::string Parts::join(std::initializer_list<std::string_view> parts) {
  return fmt::to_string(fmt::join(parts, kSeparator));
}

std::string_view Parts::text() {
  const std::string_view part = rest_.substr(0, rest_.find(kSeparator));
  rest_.remove_prefix(std::min(part.size() + kSeparator.size(), rest_.size()));
  return part;
}

std::uint64_t Parts::number() {
  const std::string_view part = text();
  std::uint64_t bytes = 0;
  for (const unsigned char byte : part.substr(0, sizeof bytes)) bytes = bytes << 8 | byte;
  return parse_unsigned(part).value_or(bytes);
}

bool is_printable(std::string_view text) {
  return std::ranges::all_of(text, [](char c) { return c >= ' ' && c <= '~'; });
}

bool lies_within(std::string_view part, std::string_view whole) {
  const std::less_equal<> not_after;
  return part.empty() ||
         (not_after(whole.begin(), part.begin()) && not_after(part.end(), whole.end()));
}

}  // namespace sepia::fuzz

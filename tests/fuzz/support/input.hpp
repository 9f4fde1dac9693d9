#pragma once

// Helpers for fuzz targets: stating properties, and splitting one input into several values.

#include <cstdint>
#include <initializer_list>
#include <source_location>
#include <string>
#include <string_view>

#include "sepia/util/clock.hpp"

namespace sepia::fuzz {

// Throws std::logic_error, naming the property and its place, unless it holds.
void require(bool holds, const char* property,
             std::source_location where = std::source_location::current());

// 2024-03-01T00:00:00Z.
inline constexpr Time kNow{std::chrono::seconds(1'709'251'200)};

// An input that holds several values, with a separator between them. Past its end, all are empty.
class Parts {
 public:
  static constexpr std::string_view kSeparator = "~~";

  explicit Parts(std::string_view input) : rest_(input) {}

  // The input that reads back as these parts.
  static std::string join(std::initializer_list<std::string_view> parts);

  std::string_view text();
  // A part in decimal; else its first eight bytes, so that any part is some number.
  std::uint64_t number();
  // All that is left, separators included.
  std::string_view rest() const { return rest_; }

 private:
  std::string_view rest_;
};

// Printable ASCII, the space included.
bool is_printable(std::string_view text);

// Whether `part` is empty or points into `whole`.
bool lies_within(std::string_view part, std::string_view whole);

}  // namespace sepia::fuzz

#pragma once

// Percentages, capacities, warm-ups and dates, as `sepia simulate` takes them, and their parsers.

#include <cstdint>
#include <optional>
#include <string_view>
#include <variant>

#include "sepia/util/clock.hpp"

namespace sepia::simulate {

// Held exactly, so that 29% of 100 is 29.
struct Percent {
  static constexpr std::uint64_t kOne = 1'000'000;
  std::uint64_t millionths = 0;  // Of one percent.

  std::uint64_t of(std::uint64_t whole) const;  // Rounded down.
  double fraction() const { return static_cast<double>(millionths) / (100 * kOne); }
};

// Bytes, or a share of the trace's unique bytes.
using Capacity = std::variant<std::uint64_t, Percent>;
// Requests, a share of them, or a span of the log's time.
using WarmUp = std::variant<std::uint64_t, Percent, Duration>;

// "12.5%", or "12.5".
std::optional<Percent> parse_percent(std::string_view text);
// "4%" or "500MiB"; above zero.
std::optional<Capacity> parse_capacity(std::string_view text);
// "50000", "10%" or "6h".
std::optional<WarmUp> parse_warm_up(std::string_view text);

// The stretch of time that a date names: a day, a minute or a second.
struct Period {
  Time start;
  Time end;  // Exclusive.
};
// "2024-03-01", "2024-03-01T08:30", "2024-03-01 08:30:15-03:00", or Unix seconds. UTC by default.
std::optional<Period> parse_period(std::string_view text);

}  // namespace sepia::simulate

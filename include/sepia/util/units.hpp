#pragma once

// Parses and formats sizes and durations as they are written in settings and reports.

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "sepia/util/clock.hpp"

namespace sepia {

inline constexpr std::uint64_t kKiB = 1024;
inline constexpr std::uint64_t kMiB = 1024 * kKiB;
inline constexpr std::uint64_t kGiB = 1024 * kMiB;

// "512", "1.5 GiB", "10MB". No unit means bytes; KiB to TiB are powers of 1024, and kB to TB
// powers of 1000. Letter case is ignored.
std::optional<std::uint64_t> parse_size(std::string_view text);

// Formats a size for reading, such as "1.5 GiB". The result may be rounded.
std::string format_size(std::uint64_t bytes);

// "250ms", "30s", "5m", "6h", "7d". A unit is required, except for "0".
std::optional<Duration> parse_duration(std::string_view text);

// Uses the largest unit that is exact, so that parse_duration() gives the same value back.
std::string format_duration(Duration duration);

}  // namespace sepia

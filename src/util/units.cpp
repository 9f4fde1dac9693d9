// The tables of size and duration units, and the parsing and formatting that use them.

#include "sepia/util/units.hpp"

#include <array>
#include <charconv>
#include <cmath>
#include <span>

#include <fmt/format.h>

#include "sepia/util/text.hpp"

namespace sepia {
namespace {

struct Unit {
  std::string_view name;
  std::uint64_t factor;
};

constexpr auto kSizeUnits = std::to_array<Unit>({{"", 1},
                                                 {"B", 1},
                                                 {"KiB", kKiB},
                                                 {"MiB", kMiB},
                                                 {"GiB", kGiB},
                                                 {"TiB", 1024 * kGiB},
                                                 {"kB", 1'000},
                                                 {"MB", 1'000'000},
                                                 {"GB", 1'000'000'000},
                                                 {"TB", 1'000'000'000'000}});

constexpr auto kDurationUnits = std::to_array<Unit>(
    {{"d", 86'400'000}, {"h", 3'600'000}, {"m", 60'000}, {"s", 1'000}, {"ms", 1}});

std::optional<std::uint64_t> parse_quantity(std::string_view text, std::span<const Unit> units,
                                            double limit) {
  text = trim(text);
  if (text.empty() || !is_digit(text.front())) return std::nullopt;
  double number = 0;
  const auto [end, error] =
      std::from_chars(text.begin(), text.end(), number, std::chars_format::fixed);
  if (error != std::errc{}) return std::nullopt;
  for (const Unit& unit : units) {
    if (!iequals(trim({end, text.end()}), unit.name)) continue;
    const double value = number * static_cast<double>(unit.factor);
    if (value > limit || (unit.factor == 1 && value != std::floor(value))) return std::nullopt;
    return std::llround(value);
  }
  return std::nullopt;
}

}  // namespace

std::optional<std::uint64_t> parse_size(std::string_view text) {
  return parse_quantity(text, kSizeUnits, 0x1p53);
}

std::string format_size(std::uint64_t bytes) {
  constexpr std::array kNames{"B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"};
  auto value = static_cast<double>(bytes);
  std::size_t unit = 0;
  for (; value >= 1024; value /= 1024) ++unit;
  return fmt::format("{:g} {}", std::round(value * 10) / 10, kNames.at(unit));
}

std::optional<Duration> parse_duration(std::string_view text) {
  if (trim(text) == "0") return Duration{0};
  // Durations are limited to a century, which still fits in the steady clock's nanoseconds.
  constexpr double kCentury = 100 * 365.25 * 86'400'000;
  const auto value = parse_quantity(text, kDurationUnits, kCentury);
  if (!value) return std::nullopt;
  return Duration(*value);
}

std::string format_duration(Duration duration) {
  const auto count = static_cast<std::uint64_t>(duration.count());
  for (const Unit& unit : kDurationUnits) {
    if (count != 0 && count % unit.factor == 0) {
      return fmt::format("{}{}", count / unit.factor, unit.name);
    }
  }
  return "0s";
}

}  // namespace sepia

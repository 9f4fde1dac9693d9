// Parses percentages, capacities and warm-ups. Dates are parsed in calendar.cpp.

#include "sepia/simulate/arguments.hpp"

#include <algorithm>
#include <string>

#include "sepia/util/text.hpp"
#include "sepia/util/units.hpp"

namespace sepia::simulate {

std::uint64_t Percent::of(std::uint64_t whole) const {
  const __uint128_t part = __uint128_t{whole} * millionths / (100 * kOne);
  return static_cast<std::uint64_t>(std::min<__uint128_t>(part, std::uint64_t{1} << 62));
}

std::optional<Percent> parse_percent(std::string_view text) {
  text = trim(text);
  if (text.ends_with('%')) text = trim(text.substr(0, text.size() - 1));
  const std::size_t dot = std::min(text.find('.'), text.size());
  std::string decimals(text.substr(std::min(dot + 1, text.size())));
  if (dot > 6 || decimals.size() > 6 || dot + decimals.size() == 0) return std::nullopt;
  decimals.resize(6, '0');
  const auto millionths = parse_unsigned(std::string(text.substr(0, dot)) + decimals);
  return millionths ? std::optional(Percent{*millionths}) : std::nullopt;
}

std::optional<Capacity> parse_capacity(std::string_view text) {
  if (trim(text).ends_with('%')) {
    const std::optional<Percent> percent = parse_percent(text);
    if (percent && percent->millionths > 0) return *percent;
  } else if (const std::optional<std::uint64_t> bytes = parse_size(text); bytes && *bytes > 0) {
    return *bytes;
  }
  return std::nullopt;
}

std::optional<WarmUp> parse_warm_up(std::string_view text) {
  text = trim(text);
  if (const std::optional<std::uint64_t> requests = parse_unsigned(text)) return *requests;
  if (const std::optional<Duration> span = parse_duration(text)) return *span;
  if (const std::optional<Percent> percent = parse_percent(text); percent && text.ends_with('%')) {
    return *percent;
  }
  return std::nullopt;
}

}  // namespace sepia::simulate

// Parses byte ranges, and merges those that overlap.

#include "sepia/http/range.hpp"

#include <algorithm>

#include <fmt/format.h>

#include "sepia/http/fields.hpp"

namespace sepia::http {
namespace {

// A position too large for 64 bits is still past the end of any body.
std::optional<std::uint64_t> parse_position(std::string_view text) {
  if (text.empty() || !std::ranges::all_of(text, is_digit)) return std::nullopt;
  return parse_unsigned(text).value_or(UINT64_MAX);
}

std::optional<RangeSpec> parse_range_spec(std::string_view text) {
  const std::size_t dash = text.find('-');
  if (dash == std::string_view::npos || text.size() == 1) return std::nullopt;
  const RangeSpec spec{parse_position(text.substr(0, dash)), parse_position(text.substr(dash + 1))};
  if ((dash > 0 && !spec.first) || (dash + 1 < text.size() && !spec.last)) return std::nullopt;
  if (spec.first && spec.last && *spec.last < *spec.first) return std::nullopt;
  return spec;
}

std::vector<ByteRange> merge_overlapping(std::vector<ByteRange> ranges) {
  std::ranges::sort(ranges, {}, &ByteRange::offset);
  std::vector<ByteRange> merged;
  for (const ByteRange& range : ranges) {
    if (merged.empty() || range.offset >= merged.back().end()) {
      merged.push_back(range);
    } else {
      merged.back().length = std::max(merged.back().end(), range.end()) - merged.back().offset;
    }
  }
  return merged;
}

}  // namespace

std::vector<RangeSpec> parse_range(std::string_view value) {
  constexpr std::string_view kUnit = "bytes=";
  if (!istarts_with(value, kUnit)) return {};
  value.remove_prefix(kUnit.size());
  std::vector<RangeSpec> specs;
  for (auto item = next_element(value); !item.empty(); item = next_element(value)) {
    const auto spec = parse_range_spec(item);
    if (!spec) return {};
    specs.push_back(*spec);
  }
  return specs;
}

std::vector<ByteRange> resolve_ranges(const std::vector<RangeSpec>& specs, std::uint64_t size) {
  std::vector<ByteRange> ranges;
  for (const RangeSpec& spec : specs) {
    const std::uint64_t first = spec.first ? *spec.first : size - std::min(*spec.last, size);
    if (first >= size) continue;
    const std::uint64_t last = spec.first && spec.last ? std::min(*spec.last, size - 1) : size - 1;
    ranges.push_back({first, last - first + 1});
  }
  auto merged = merge_overlapping(ranges);
  return merged.size() < ranges.size() ? merged : ranges;
}

std::optional<ContentRange> parse_content_range(std::string_view value) {
  constexpr std::string_view kUnit = "bytes ";
  const std::size_t slash = value.find('/');
  if (!istarts_with(value, kUnit) || slash == std::string_view::npos) return std::nullopt;
  const auto spec = parse_range_spec(value.substr(kUnit.size(), slash - kUnit.size()));
  const auto total = parse_unsigned(value.substr(slash + 1));
  if (!spec || !spec->first || !spec->last || !total || *spec->last >= *total) return std::nullopt;
  return ContentRange{{*spec->first, *spec->last - *spec->first + 1}, *total};
}

std::string format_content_range(const ContentRange& value) {
  return fmt::format("bytes {}-{}/{}", value.range.offset, value.range.end() - 1, value.total);
}

}  // namespace sepia::http

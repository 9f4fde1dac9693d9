#pragma once

// Parses Range and Content-Range, and resolves byte ranges against a body (RFC 9110, 14).

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace sepia::http {

// One element of a Range field: "5-9", "5-" or, with no `first`, the final `last` bytes.
struct RangeSpec {
  std::optional<std::uint64_t> first;
  std::optional<std::uint64_t> last;
};

struct ByteRange {
  std::uint64_t offset = 0;
  std::uint64_t length = 0;
  std::uint64_t end() const { return offset + length; }
  bool operator==(const ByteRange&) const = default;
};

// Empty if the field is to be ignored: it is malformed, or its unit is not bytes.
std::vector<RangeSpec> parse_range(std::string_view value);

// The satisfiable ranges in a body of `size` bytes, in the order asked for. If any overlap, they
// are sorted and merged, so the answer is never larger than the body.
std::vector<ByteRange> resolve_ranges(const std::vector<RangeSpec>& specs, std::uint64_t size);

struct ContentRange {
  ByteRange range;
  std::uint64_t total = 0;
  bool whole() const { return range.length == total; }
};

// Null unless it is a valid byte range of a known total.
std::optional<ContentRange> parse_content_range(std::string_view value);
std::string format_content_range(const ContentRange& value);

}  // namespace sepia::http
